"""Inside a worker process: take tasks from stdin until it closes, and answer each on stdout."""

from __future__ import annotations

import _thread
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import NoReturn

from npasa_cli.batch.task import Outcome, Task

READY = "ready"
SECONDS_TO_UNWIND = 1.0

Handler = Callable[[Task, Callable[[float], None]], Outcome]


def serve(handle: Handler) -> NoReturn:
    """`handle` gets a task, and a function to call with the time limit once it knows a spec's own."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a stray print must not corrupt the replies

    def reply(message: object) -> None:
        pickle.dump(message, replies)
        replies.flush()

    tasks: SimpleQueue[Task] = SimpleQueue()
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    sys.unraisablehook = _exit_again
    threading.Thread(target=_receive, args=(tasks,), daemon=True).start()
    try:
        reply(READY)
        while True:
            reply(handle(tasks.get(), reply))
    except (SystemExit, BrokenPipeError):
        os._exit(128 + signal.SIGTERM)


def _exit_again(lost: sys.UnraisableHookArgs) -> None:
    """Python drops an exception in a weak reference's callback, even the one by which SIGTERM ends the worker."""
    if lost.exc_type is SystemExit:
        threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGTERM)).start()
    else:
        sys.__unraisablehook__(lost)


def _receive(tasks: SimpleQueue[Task]) -> NoReturn:
    """Stdin closes when the batch stops and also when it is killed, so no worker outlives it."""
    # Not sys.stdin: Python aborts at exit if a daemon thread holds that one's lock.
    with os.fdopen(os.dup(0), "rb") as stream:
        try:
            while True:
                tasks.put(pickle.load(stream))
        except (EOFError, OSError, pickle.UnpicklingError):
            _thread.interrupt_main(signal.SIGTERM)  # unwinding removes a half-written temporary file
            tasks.put(Task("", {}, {}))  # wakes an idle main thread, to take the signal
            time.sleep(SECONDS_TO_UNWIND)
            os._exit(128 + signal.SIGTERM)
