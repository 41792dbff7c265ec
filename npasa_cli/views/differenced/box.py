"""Steps for differences that stay inside the bounds."""

from __future__ import annotations

from typing import Any

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.problem import EPSILON

SAMPLE_DISTANCE = 1e-2  # far enough to show any dependence above rounding, and near enough to stay in the domain


class Box:
    """The bounds on x, and steps that respect them. `roundoff` is that of the functions to be differenced."""

    def __init__(self, lower: Vector, upper: Vector, roundoff: float = EPSILON) -> None:
        self.lower, self.upper, self.roundoff = lower, upper, roundoff
        self.free = lower < upper
        self._least_scale = np.minimum(1, np.subtract(upper, lower, where=self.free, out=np.zeros(len(lower))))

    def scale(self, x: Vector) -> Vector:
        return np.maximum(np.abs(x), self._least_scale)

    def steps(self, x: Vector, relative: float | Vector, count: int = 1) -> Vector:
        """For each variable, a signed step that it can take `count` times. It is 0 for a fixed variable."""
        size = relative * self.scale(x)
        above, below = np.maximum(self.upper - x, 0) / count, np.maximum(x - self.lower, 0) / count
        step = np.where((size <= above) | (above >= below), np.minimum(size, above), -np.minimum(size, below))
        return (x + step) - x

    def moved(self, x: Vector, columns: Any, step: Any) -> Vector:
        point = x.copy()
        point[columns] = np.minimum(np.maximum(x[columns] + step, self.lower[columns]), self.upper[columns])
        return point

    def samples(self, x0: Vector) -> list[Vector]:
        """Two points near x0 and off the bounds, where a derivative is unlikely to be zero by accident."""
        x, random = np.clip(x0, self.lower, self.upper), np.random.default_rng(0)
        shifts = (self.steps(x, SAMPLE_DISTANCE * random.uniform(0.2, 1, len(x)), count=4) for _ in range(2))
        return [self.moved(x, slice(None), shift) for shift in shifts]

    def stencil(self, x: Vector) -> tuple[Vector, Vector]:
        """Two offsets for each variable: central where there is room, and else both on the side that has it."""
        step = self.steps(x, self.roundoff ** (1 / 3), count=2)  # balances rounding against second-order truncation
        central = (self.lower <= x - step) & (x - step <= self.upper)
        return step, (x + np.where(central, -step, 2 * step)) - x
