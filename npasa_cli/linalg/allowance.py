"""What the linear algebra of the present run may use: its threads, and its time."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

MOST_THREADS_UNASKED = 8  # the thin columns and the solves are serial, so more would add little
FLOPS_FOR_A_THREAD = 2e7  # about a millisecond, which repays starting it

_allowance: ContextVar[tuple[int, Callable[[], None]]] = ContextVar("allowance", default=(0, lambda: None))


@contextmanager
def allowing(threads: int, check: Callable[[], None]) -> Iterator[None]:
    """Long orderings, factorisations and solves call `check`, which may raise. Zero threads means the default."""
    token = _allowance.set((threads, check))
    try:
        yield
    finally:
        _allowance.reset(token)


def check_limits() -> None:
    _allowance.get()[1]()


def threads_for(flops: float) -> int:
    useful = int(flops / FLOPS_FOR_A_THREAD)
    return min(useful, _allowance.get()[0] or _default_threads()) if useful > 1 else 1


def _default_threads() -> int:
    for name in ("RAYON_NUM_THREADS", "OMP_NUM_THREADS"):
        asked = os.environ.get(name, "")
        if asked.isdecimal() and int(asked):
            return int(asked)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, MOST_THREADS_UNASKED)
