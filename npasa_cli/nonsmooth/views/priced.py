"""A model some of whose rows have given multipliers, so that those of the others can be estimated."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Pattern, Vector
from npasa_cli.model.problem import Problem
from npasa_cli.nonsmooth.views.wider import Wider


class Priced(Wider):
    """Those rows are free, and in the objective instead, as in the Lagrangian. The others' `duals` are NaN."""

    def __init__(self, inner: Problem, duals: Vector) -> None:
        super().__init__(inner)
        priced = ~np.isnan(duals)
        self.duals = np.where(priced, duals, 0.0)
        self.c_lower, self.c_upper = np.where(priced, -np.inf, inner.c_lower), np.where(priced, np.inf, inner.c_upper)
        self.constraints = inner.constraints
        self._rows, self._columns = (np.asarray(part, int) for part in inner.jacobian_pattern)
        self._counts = ~priced[self._rows]

    @property
    def jacobian_pattern(self) -> Pattern:
        return self._rows[self._counts], self._columns[self._counts]

    def objective(self, x: Vector) -> float:
        return self.inner.objective(x) - float(self.duals @ self.inner.constraints(x))

    def gradient(self, x: Vector) -> Vector:
        forces = self.duals[self._rows] * self.inner.jacobian(x)
        return self.inner.gradient(x) - np.bincount(self._columns, forces, self.n)

    def jacobian(self, x: Vector) -> Vector:
        return self.inner.jacobian(x)[self._counts]

    def hessian(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        return self.inner.hessian(x, weight, multipliers - weight * self.duals)
