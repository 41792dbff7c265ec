"""The problem of coming as near as possible to a model's rows, within its bounds."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Mask, Pattern, Vector
from npasa_cli.model.problem import Extras, Problem, extra
from npasa_cli.model.standard_form import Scale


class LeastViolation(Extras):
    """Minimise the sum of the elastic variables that let each of the chosen `rows` meet its bounds.

    The variables are x and then the elastic ones, which are measured in the units that `scale` gives the rows.
    `prices` are for a unit by which each lower and each upper bound is missed. One at an infinite price must hold.
    """

    def __init__(
        self, inner: Problem, x: Vector, rows: Mask, scale: Scale, prices: tuple[Vector, Vector] | None = None
    ) -> None:
        row_scale = scale.rows
        self.inner, self.n, self._rows = inner, len(x), rows
        self.c_lower, self.c_upper = np.where(rows, inner.c_lower, -np.inf), np.where(rows, inner.c_upper, np.inf)
        below, above = prices or (row_scale, row_scale)
        raising = np.flatnonzero(np.isfinite(self.c_lower) & np.isfinite(below))
        lowering = np.flatnonzero(np.isfinite(self.c_upper) & np.isfinite(above))
        self._elastic_rows = np.concatenate((raising, lowering))
        self._coefficients = np.concatenate((1 / row_scale[raising], -1 / row_scale[lowering]))
        count = len(self._elastic_rows)
        c = np.nan_to_num(inner.constraints(x))
        missing = np.concatenate(((self.c_lower - c)[raising], (c - self.c_upper)[lowering]))
        self.x0 = np.concatenate((x, np.maximum(missing, 0) * row_scale[self._elastic_rows]))
        self.x_lower = np.concatenate((inner.x_lower, np.zeros(count)))
        self.x_upper = np.concatenate((inner.x_upper, np.full(count, np.inf)))
        self.linear_rows, self.roundoff = extra(inner, "linear_rows"), extra(inner, "roundoff")
        self.scale = Scale(1.0, row_scale, np.concatenate((scale.variables, np.ones(count))))
        self._gradient = np.concatenate((np.zeros(self.n), (below / row_scale)[raising], (above / row_scale)[lowering]))
        self._entry_counts = rows[np.asarray(inner.jacobian_pattern[0], int)]

    @property
    def jacobian_pattern(self) -> Pattern:
        rows, columns = self.inner.jacobian_pattern
        return np.concatenate((rows, self._elastic_rows)), np.concatenate((columns, np.arange(self.n, len(self.x0))))

    @property
    def hessian_pattern(self) -> Pattern:
        return self.inner.hessian_pattern

    def objective(self, x: Vector) -> float:
        return float(self._gradient[self.n :] @ x[self.n :])

    def constraints(self, x: Vector) -> Vector:
        stretch = np.bincount(self._elastic_rows, self._coefficients * x[self.n :], len(self._rows))
        return np.where(self._rows, self.inner.constraints(x[: self.n]) + stretch, 0.0)

    def gradient(self, x: Vector) -> Vector:
        return self._gradient

    def jacobian(self, x: Vector) -> Vector:
        return np.concatenate((np.where(self._entry_counts, self.inner.jacobian(x[: self.n]), 0.0), self._coefficients))

    def hessian(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        return self.inner.hessian(x[: self.n], 0.0, np.where(self._rows, multipliers, 0.0))
