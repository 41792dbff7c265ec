"""The way back onto curved rows after a step along their tangent. Each method brings its own Newton step on h."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

Trial = TypeVar("Trial")


def back_onto_rows(
    trial: Trial | None, correct: Callable[[Trial], Trial | None], passes: Callable[[Trial], bool], most: int
) -> Trial | None:
    """The first that passes, of the trial and its `most` corrections in turn. None stands for a dead end."""
    for corrections in range(most + 1):
        if trial is None or passes(trial):
            return trial
        trial = correct(trial) if corrections < most else None
    return None
