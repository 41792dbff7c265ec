"""How an answer met what its spec expects. A batch and `convert` use this without NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

_MOST_MISSES = 10


class Check(NamedTuple):
    name: str
    value: float | str  # a word, for the status
    expected: float | str
    met: bool
    message: str  # empty if it is met


def misses(checks: Sequence[Check]) -> list[str]:
    found = [check.message for check in checks if not check.met]
    more = len(found) - _MOST_MISSES
    return found[:_MOST_MISSES] + [f"{more:,} more expectations are missed"] * (more > 0)


def expects_status(checks: Sequence[Check], status: str) -> bool:
    return any(check.expected == status for check in checks)


def ends_well(status: str, checks: Sequence[Check]) -> bool:
    """A model must be solved, unless it expects another status."""
    return (status == "solved" or expects_status(checks, status)) and all(check.met for check in checks)
