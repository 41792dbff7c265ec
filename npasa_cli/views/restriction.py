"""Some of a model's rows and bounds on their own, over just the variables that those rows use."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Indices, Mask, Pattern, Vector
from npasa_cli.model.problem import Extras, Problem, extra
from npasa_cli.model.standard_form import Scale


class Restriction(Extras):
    """Has no objective, and starts with the model's own bounds, which the caller may widen.

    A model that must not be called outside its bounds is continued linearly there.
    """

    def __init__(self, inner: Problem, rows: Indices, x: Vector) -> None:
        self.inner, self.rows, self._x = inner, rows, x
        entry_rows, entry_columns = (np.asarray(part, int) for part in inner.jacobian_pattern)
        self._entries: Mask = np.isin(entry_rows, rows)
        self.variables = np.unique(entry_columns[self._entries])
        self._jacobian_pattern = (
            np.searchsorted(rows, entry_rows[self._entries]),
            np.searchsorted(self.variables, entry_columns[self._entries]),
        )
        linear = extra(inner, "linear_rows")
        self.linear_rows = None if linear is None else np.asarray(linear, bool)[rows]
        first, second = (np.asarray(part, int) for part in inner.hessian_pattern)
        curved = self.linear_rows is None or not self.linear_rows.all()
        self._curvatures: Mask = np.isin(first, self.variables) & np.isin(second, self.variables) & curved
        self._hessian_pattern = (
            np.searchsorted(self.variables, first[self._curvatures]),
            np.searchsorted(self.variables, second[self._curvatures]),
        )
        self.x0, self.x_lower, self.x_upper = (part[self.variables] for part in (x, inner.x_lower, inner.x_upper))
        self.c_lower, self.c_upper = inner.c_lower[rows], inner.c_upper[rows]

    def share_of(self, whole: Scale) -> Scale:
        return Scale(1.0, whole.rows[self.rows], whole.variables[self.variables])

    @property
    def jacobian_pattern(self) -> Pattern:
        return self._jacobian_pattern

    @property
    def hessian_pattern(self) -> Pattern:
        return self._hessian_pattern

    def objective(self, x: Vector) -> float:
        return 0.0

    def gradient(self, x: Vector) -> Vector:
        return np.zeros(len(x))

    def constraints(self, x: Vector) -> Vector:
        whole = self._whole(x)
        values, beyond = self.inner.constraints(whole)[self.rows], x - whole[self.variables]
        if not beyond.any():
            return values
        rows, columns = self._jacobian_pattern
        return values + np.bincount(rows, self.jacobian(x) * beyond[columns], len(values))

    def jacobian(self, x: Vector) -> Vector:
        return self.inner.jacobian(self._whole(x))[self._entries]

    def hessian(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        if not self._curvatures.any():
            return np.zeros(0)
        all_multipliers = np.zeros(len(self.inner.c_lower))
        all_multipliers[self.rows] = multipliers
        return self.inner.hessian(self._whole(x), 0.0, all_multipliers)[self._curvatures]

    def _whole(self, x: Vector) -> Vector:
        whole = self._x.copy()
        whole[self.variables] = x
        if extra(self.inner, "callable_outside_bounds"):
            return whole
        return np.clip(whole, self.inner.x_lower, self.inner.x_upper)
