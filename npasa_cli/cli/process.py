"""What only the owner of the process may do: set its threads and its garbage collector, and end it."""

from __future__ import annotations

import atexit
import contextlib
import gc
import io
import os
import sys
from collections.abc import Iterator
from typing import Any

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_UNFREED: list[BaseException] = []


def use_one_blas_thread() -> None:
    """Call before NumPy loads. Starting a pool slows a short run, and threaded sums vary with the core count."""
    if not any(name in os.environ for name in (*_BLAS_THREADS, "OMP_NUM_THREADS")):  # the last would limit ours too
        os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))


def use_one_heap() -> None:
    """Call before a solve starts threads. What any of them has freed then serves the next array, of any size."""
    from npasa_cli.native import _kernels

    _kernels.use_one_heap()


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """Imports make many objects and no garbage, so the collector need not visit them, now or at exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def prepare_streams() -> None:
    """Help and names in any script must print on a terminal of any encoding, or on none."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def finish_streams() -> None:
    """Python would complain, and change the exit status, about output left for a pipe that has closed."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _Output(io.FileIO):
    """Standard output, which remembers that it had no room. Whoever prints may then carry on with the work."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            raise
        except OSError as error:
            self.failure = error
            return len(data)


def lost_output() -> OSError | None:
    """Why the file behind standard output lacks some of what was printed."""
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    return getattr(getattr(getattr(sys.stdout, "buffer", None), "raw", None), "failure", None)


def watch_output() -> None:
    """For `lost_output`. A terminal cannot fill up, and Windows writes to one in a way of its own."""
    if isinstance(old := sys.stdout, io.TextIOWrapper) and not old.isatty():
        buffer = io.BufferedWriter(_Output(old.fileno(), "w", closefd=False))
        sys.stdout = io.TextIOWrapper(buffer, old.encoding, line_buffering=old.write_through)


def leave_to_the_system(error: BaseException) -> None:
    """Keep all that its traceback holds. Freeing a half-built model object by object can take seconds."""
    _UNFREED[:] = [error]


def leave(status: int) -> None:
    """Ends the process without taking its modules apart, unless a thread or an exit handler may still have work."""
    handlers, threading = getattr(atexit, "_ncallbacks", lambda: 1)(), sys.modules.get("threading")
    if handlers or sys.getprofile() or sys.gettrace() or (threading and threading.active_count() > 1):
        sys.exit(status)
    os._exit(status)
