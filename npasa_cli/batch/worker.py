"""A long-lived solver process, seen from outside. If it dies or overruns, that costs the one model."""

from __future__ import annotations

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from typing import IO, cast

from npasa_cli.batch.task import Outcome, Task, failure

_THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "RAYON_NUM_THREADS",
)
_TIME_LIMIT = 401
_SECONDS_TO_STOP = 2.0
_AHEAD: dict[str, subprocess.Popen[bytes]] = {}  # by module: a process that no `Worker` has taken yet


def overrun_allowance(time_limit: float) -> float:
    """How long a model may take in all. The solver stops itself at the limit, and then has files to write."""
    return time_limit + max(5.0, 0.25 * time_limit)


@contextlib.contextmanager
def started_ahead(module: str) -> Iterator[None]:
    """The first worker loads the solver while the batch is still being planned. It is ended if it was not needed."""
    with contextlib.suppress(OSError):  # `Worker` tries again, and says why it failed
        _AHEAD[module] = _start(module)
    try:
        yield
    finally:
        if unused := _AHEAD.pop(module, None):
            unused.kill()
            unused.communicate()


class Worker:
    """Runs `python -m module`, which calls `serving.serve`, and starts it again whenever it has died."""

    def __init__(self, module: str) -> None:
        self._module = module
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()  # `stop` comes from another thread than `solve`
        self._stopped = False

    def solve(self, task: Task) -> Outcome:
        try:
            process = self._live_process()
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            return failure(f"a worker could not start: {error}", redo=True)
        requests, replies = cast("IO[bytes]", process.stdin), cast("IO[bytes]", process.stdout)
        began = time.monotonic()
        watchdog = _Watchdog(process)
        try:
            watchdog.set(float(task.options.get("time_limit", math.inf)))
            pickle.dump(task, requests)
            requests.flush()
            while not isinstance(reply := pickle.load(replies), Outcome):
                watchdog.set(reply)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            reply = None
        finally:
            watchdog.cancel()
        if reply is None or watchdog.fired:
            _end(process)
        if reply is not None:
            return reply
        seconds = time.monotonic() - began
        if watchdog.fired:
            return Outcome("limit", _TIME_LIMIT, f"stopped for overrunning its limit of {watchdog.limit:g} s", seconds)
        return failure(f"its worker died: {_cause_of_death(process.returncode)}", seconds, redo=True)

    def stop(self) -> None:
        """Ask the process to end, dropping the model in hand."""
        with self._lock:
            self._stopped = True
            if self._process is not None:
                with contextlib.suppress(OSError):
                    cast("IO[bytes]", self._process.stdin).close()

    def close(self) -> None:
        self.stop()
        if self._process is not None:
            _end(self._process)

    def _live_process(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._stopped:
                raise OSError("the batch has stopped")
            if self._process is not None:
                if self._process.poll() is None:
                    return self._process
                _end(self._process)
            process = self._process = _AHEAD.pop(self._module, None) or _start(self._module)
        try:
            pickle.load(cast("IO[bytes]", process.stdout))  # start-up does not count against a model's limit
        except (EOFError, ValueError):
            _end(process)
            raise OSError(_cause_of_death(process.returncode)) from None
        return process


class _Watchdog:
    """Kills a process that is still at work well after its time limit, as it may be inside one long native call."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self._process = process
        self._timer: threading.Timer | None = None
        self.limit = math.inf
        self.fired = False

    def set(self, limit: float) -> None:
        self.cancel()
        self.limit = limit
        if overrun_allowance(limit) < threading.TIMEOUT_MAX:
            self._timer = threading.Timer(overrun_allowance(limit), self._fire)
            self._timer.daemon = True
            self._timer.start()

    def cancel(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer.join()

    def _fire(self) -> None:
        self.fired = True
        self._process.kill()


def _start(module: str) -> subprocess.Popen[bytes]:
    environment = {**os.environ, **dict.fromkeys(_THREAD_SETTINGS, "1")}
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    # In a session of its own, so that Ctrl-C reaches the batch alone and that decides what to keep.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        start_new_session=True,
    )


def _end(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(OSError):
        cast("IO[bytes]", process.stdin).close()
    killer = threading.Timer(_SECONDS_TO_STOP, process.kill)  # `wait` with a timeout would poll
    killer.start()
    process.wait()
    killer.cancel()
    cast("IO[bytes]", process.stdout).close()


def _cause_of_death(status: int) -> str:
    if status >= 0:
        return f"exit status {status}"
    hint = ", as when memory runs out" if -status == signal.SIGKILL else ""
    return f"signal {-status} ({signal.strsignal(-status)}){hint}"
