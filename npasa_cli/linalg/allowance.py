"""What the compiled part of the present run may use: its threads, and its time."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from npasa_cli.native import _kernels, _tape

MOST_THREADS_UNASKED = 8  # the thin columns have no more parts than this
MOST_THREADS = 64  # nor the panels many more subtrees

_check: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)


@contextmanager
def allowing(threads: int, check: Callable[[], None]) -> Iterator[None]:
    """Long orderings, factorisations and solves call `check`, which may raise. Zero threads means the default.

    Helper threads start when a loop first needs them, and end with the outermost allowance.
    """
    count = min(threads or _default_threads(), MOST_THREADS)
    token, before = _check.set(check), _kernels.allow_threads(count)
    _tape.allow_threads(count)
    try:
        yield
    finally:
        _check.reset(token)
        _kernels.allow_threads(before)
        _tape.allow_threads(before)


def check_limits() -> None:
    _check.get()()


def _default_threads() -> int:
    for name in ("RAYON_NUM_THREADS", "OMP_NUM_THREADS"):
        asked = os.environ.get(name, "")
        if asked.isdecimal() and int(asked):
            return int(asked)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, MOST_THREADS_UNASKED)
