"""Running tasks on this machine."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Generator, Sequence
from queue import SimpleQueue

from npasa_cli.batch.task import Outcome, Task
from npasa_cli.batch.worker import Worker


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(tasks: Sequence[Task], module: str, jobs: int) -> Generator[tuple[int, Outcome], None, None]:
    """Each task's index and outcome, as they finish. Closing the generator stops the workers."""
    waiting = deque(enumerate(tasks))
    finished: SimpleQueue[tuple[int, Outcome] | BaseException] = SimpleQueue()

    def feed(worker: Worker) -> None:
        while True:
            try:
                index, task = waiting.popleft()
            except IndexError:
                worker.stop()
                return
            try:
                finished.put((index, worker.solve(task)))
            except BaseException as error:  # the main thread would otherwise wait for ever
                finished.put(error)
                return

    workers = [Worker(module) for _ in range(min(jobs, len(tasks)))]
    try:
        for worker in workers:
            threading.Thread(target=feed, args=(worker,), daemon=True).start()
        for _ in tasks:
            item = finished.get()
            if isinstance(item, BaseException):
                raise item
            yield item
    finally:
        waiting.clear()
        for worker in workers:
            worker.stop()
        for worker in workers:
            worker.close()
