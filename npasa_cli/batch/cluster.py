"""Running tasks on a Dask cluster. Files travel with the tasks, so no file system need be shared."""

from __future__ import annotations

import contextlib
import logging
import os
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from queue import Empty, SimpleQueue
from typing import Any

from npasa_cli.batch.remote import Parcel, pack, solve_parcel
from npasa_cli.batch.task import Outcome, Task, failure
from npasa_cli.exceptions import InputError
from npasa_cli.formats.files import write_atomically

SECONDS_TO_CONNECT = 5
SECONDS_BETWEEN_LOOKS = 2.0  # at the cluster's size, while nothing finishes
TASKS_PER_THREAD = 4  # enough to keep a worker busy, without holding every model in memory


class ClusterLost(ConnectionError):
    def __str__(self) -> str:
        return "the connection to the Dask scheduler was lost"


def connect(address: str) -> Any:
    """A Dask client. An address is always given, so no local cluster starts and nothing listens."""
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Run `pip install distributed`, or in a checkout `pip install ".[cluster]"`'
        ) from None
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://HOST:8786")
    for logger in ("distributed", "distributed.client"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)  # its tracebacks only repeat what we report
    warnings.filterwarnings("ignore", message="Sending large graph")
    try:
        get_address_host_port(address)  # the client would keep trying a malformed one
        return Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, ImportError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def run_on_cluster(
    tasks: Sequence[Task], module: str, client: Any, jobs: int | None, notify: Callable[[str], None]
) -> Generator[tuple[int, Outcome], None, None]:
    """Each task's index and outcome, as they finish, with its files written. `jobs` caps the models in flight."""
    waiting = deque(enumerate(tasks))
    running: dict[Any, int] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    threads, had_workers = _count_threads(client), True
    while waiting or running:
        if had_workers and not threads:
            notify("The cluster has no workers. Waiting for one.")
        had_workers = threads > 0
        while waiting and len(running) < (jobs or TASKS_PER_THREAD * max(1, threads)):
            index, task = waiting.popleft()
            try:
                parcel = pack(task)
            except OSError as error:
                yield index, failure(f"{error.filename}: cannot read: {error.strerror}", code=511)
                continue
            future = _submit(client, parcel, module)
            running[future] = index
            future.add_done_callback(finished.put)
        if not running:
            break
        try:
            future = finished.get(timeout=SECONDS_BETWEEN_LOOKS)
        except Empty:
            pass
        else:
            index = running.pop(future)
            yield index, _collect(future, tasks[index])
        threads = _count_threads(client)


def _count_threads(client: Any) -> int:
    try:
        return sum(client.nthreads().values())
    except Exception as error:  # a closed client fails in many ways
        raise ClusterLost from error


def _submit(client: Any, parcel: Parcel, module: str) -> Any:
    try:
        return client.submit(solve_parcel, parcel, module, pure=False)
    except Exception as error:
        raise ClusterLost from error


def _collect(future: Any, task: Task) -> Outcome:
    """Dask itself moves a task whose worker died, and gives up on one that has lost several."""
    if future.cancelled():
        raise ClusterLost
    try:
        outcome, files = future.result()
    except Exception as error:
        if future.cancelled():
            raise ClusterLost from error
        return failure(f"the cluster could not run it: {type(error).__name__}: {error}", redo=True)
    finally:
        future.release()
    try:
        for option, path in task.outputs.items():
            if option in files:
                write_atomically(path, files[option])
    except InputError as error:
        for path in task.outputs.values():
            with contextlib.suppress(OSError):
                os.unlink(path)
        return failure(str(error), outcome.seconds, redo=True)
    return outcome
