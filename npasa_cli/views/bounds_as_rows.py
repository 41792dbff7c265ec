"""A model whose chosen variables have their bounds as further rows, so that those can be missed like any row."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Mask, Pattern, Vector
from npasa_cli.model.problem import Extras, Problem, extra


class BoundsAsRows(Extras):
    """It has no objective. A side that is not chosen stays a bound, since it may guard a function's domain."""

    def __init__(self, inner: Problem, lower: Mask, upper: Mask) -> None:
        self.chosen = chosen = np.flatnonzero(lower | upper)
        self.inner, self.x0, self._m = inner, inner.x0, len(inner.c_lower)
        self.x_lower, self.x_upper = np.where(lower, -np.inf, inner.x_lower), np.where(upper, np.inf, inner.x_upper)
        self.c_lower = np.concatenate((inner.c_lower, inner.x_lower[chosen]))
        self.c_upper = np.concatenate((inner.c_upper, inner.x_upper[chosen]))
        linear = extra(inner, "linear_rows")
        self.linear_rows = np.concatenate(
            (np.zeros(self._m, bool) if linear is None else linear, np.ones(len(chosen), bool))
        )

    @property
    def jacobian_pattern(self) -> Pattern:
        rows, columns = self.inner.jacobian_pattern
        return np.concatenate((rows, np.arange(self._m, len(self.c_lower)))), np.concatenate((columns, self.chosen))

    @property
    def hessian_pattern(self) -> Pattern:
        return self.inner.hessian_pattern

    def objective(self, x: Vector) -> float:
        return 0.0

    def gradient(self, x: Vector) -> Vector:
        return np.zeros(len(x))

    def constraints(self, x: Vector) -> Vector:
        return np.concatenate((self.inner.constraints(x), x[self.chosen]))

    def jacobian(self, x: Vector) -> Vector:
        return np.concatenate((self.inner.jacobian(x), np.ones(len(self.chosen))))

    def hessian(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        return self.inner.hessian(x, 0.0, multipliers[: self._m])
