"""A multiple of the identity that shortens Newton steps after one had to be cut hard, as a trust region would."""

from __future__ import annotations

from npasa_cli.arrays import Vector

HARD_CUT = 0.1  # a step cut to less than this shows that the quadratic model misleads
LARGEST = 1e4  # in sizes, more would leave no step at all


class Damping:
    def __init__(self) -> None:
        self.value = self._peak = 0.0

    def update(self, share_taken: float, step: Vector, descent: Vector) -> None:
        """`descent` is the negative gradient, from which the curvature along the step follows."""
        if share_taken > 0.9:
            self.value = self.value / 4 if self.value > 1e-4 * self._peak else 0.0
        elif share_taken >= HARD_CUT:
            self.value *= 2
        elif (square := float(step.dot(step))) > 0:
            curvature = abs(float(descent.dot(step))) / square
            self._peak = min(3 * HARD_CUT * curvature / max(share_taken, 1e-6), LARGEST)
            self.value = max(self.value, self._peak)
        self.value = min(self.value, LARGEST)
