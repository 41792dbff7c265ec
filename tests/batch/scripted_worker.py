"""A worker that misbehaves as its task's model name says."""

import os
import signal
import time

from npasa_cli.batch.serving import serve
from npasa_cli.batch.task import Outcome


def handle(task, announce_limit):
    if task.model == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if task.model == "hang with its own limit":
        announce_limit(0.25)
    if task.model.startswith("hang"):
        time.sleep(600)
    if task.model == "print":
        os.write(1, b"noise from a library\n")
    return Outcome("solved", 0, f"{os.getpid()} {os.environ['OPENBLAS_NUM_THREADS']}", 0.0, answered=True)


if __name__ == "__main__":
    serve(handle)
