"""How a run tells its caller what it is doing, and how the caller stops it."""

from __future__ import annotations

from npasa_cli.arrays import Vector
from npasa_cli.model.result import Stage, Step


class Observer:
    """Silent, and never asks to stop. Override what you need."""

    wants_duals = False

    def duals(self, duals: Vector) -> None:
        """The rows' multipliers for the next `iteration`, as in a result. Only called if `wants_duals` is set."""

    def iteration(self, number: int, x: Vector, objective: float, violation: float) -> None:
        """x has moved, within a step. `x` is in the user's units, and valid only during the call."""

    def step(self, step: Step) -> None:
        """A global or local step has ended."""

    def stage(self, stage: Stage) -> None:
        """A search for integers has a better answer, or has gone on for a few seconds. It reports no steps."""

    def note(self, text: str) -> None:
        """The method has changed course, for the reason given."""

    def interrupted(self) -> bool:
        """Asked at least once an iteration. True ends the run at its best point, under a limit status."""
        return False
