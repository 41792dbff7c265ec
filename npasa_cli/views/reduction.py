"""A model without its fixed variables, its idle rows, and the variables that its linear equations define."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from npasa_cli.arrays import Pattern, Vector
from npasa_cli.lazy import lazy
from npasa_cli.model.problem import Extras, constraint_name, extra, variable_name
from npasa_cli.model.result import WarmStart
from npasa_cli.model.standard_form import StandardForm
from npasa_cli.native._kernels import Merger, Reducer


class Reduction(Extras):
    """Its variables and rows are some of the model's, whose own functions it calls at `whole(x)`."""

    def __init__(self, form: StandardForm, x: Vector) -> None:
        """The linear rows are read at x, which must lie within the bounds."""
        self.inner = inner = form.problem
        self._sparsity = self.unchecked = form.sparsity  # so its ordering is remembered beside the model's own
        c, slopes = (inner.constraints(x), inner.jacobian(x)) if form.m else (form.c_lower, form.c_lower)
        arrays = x, inner.x_lower, inner.x_upper, c, inner.c_lower, inner.c_upper, slopes
        self._reducer = Reducer(*form.sparsity.indices, form.linear, *arrays)
        self.variables, self.rows = self._reducer.kept()
        self.x_lower, self.x_upper = self._reducer.bounds()
        self.x0, self.whole = inner.x0[self.variables], self._reducer.whole
        self.c_lower, self.c_upper = inner.c_lower[self.rows], inner.c_upper[self.rows]
        self.linear_rows = form.linear[self.rows]
        self.maximize, self.roundoff = extra(inner, "maximize"), extra(inner, "roundoff")

    @lazy
    def _jacobian(self) -> tuple[Merger, Pattern]:
        return self._reducer.jacobian(*self._sparsity.indices[2:])

    @lazy
    def _hessian(self) -> tuple[Merger, Pattern]:
        return self._reducer.hessian(*self._sparsity.indices[:2])

    @property
    def jacobian_pattern(self) -> Pattern:
        return self._jacobian[1]

    @property
    def hessian_pattern(self) -> Pattern:
        return self._hessian[1]

    @lazy
    def variable_names(self) -> Sequence[str]:
        return [variable_name(self.inner, j) for j in self.variables]

    @lazy
    def constraint_names(self) -> Sequence[str]:
        return [constraint_name(self.inner, i) for i in self.rows]

    def objective(self, x: Vector) -> float:
        return self.inner.objective(self.whole(x))

    def constraints(self, x: Vector) -> Vector:
        return self.inner.constraints(self.whole(x)).take(self.rows)

    def gradient(self, x: Vector) -> Vector:
        return self._reducer.gradient(self.inner.gradient(self.whole(x)))

    def jacobian(self, x: Vector) -> Vector:
        return self._jacobian[0].merged(self.inner.jacobian(self.whole(x)))

    def hessian(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        return self._hessian[0].merged(self.inner.hessian(self.whole(x), weight, self._in_all_rows(multipliers)))

    def steps_at(self, x: Vector) -> list[str]:
        return list(extra(self.inner, "steps_at")(self.whole(x)))

    def rounding(self, x: Vector) -> tuple[float, Vector] | None:
        bounds = extra(self.inner, "rounding")(self.whole(x))
        return (bounds[0], bounds[1][self.rows]) if bounds else None

    def start_for(self, start: WarmStart) -> WarmStart:
        x, duals, bound_duals = start
        return WarmStart(
            np.clip(x[self.variables], self.x_lower, self.x_upper),
            None if duals is None else duals[self.rows],
            None if bound_duals is None else self._reducer.gradient(bound_duals),
        )

    def undo(self, reduced: WarmStart) -> WarmStart:
        """The model's point, with the multipliers of all its rows. Those of its bounds are what they leave."""
        assert reduced.duals is not None
        x, duals, sparsity = self.whole(reduced.x), self._in_all_rows(reduced.duals), self._sparsity
        pulls = duals[sparsity.jacobian_rows] * (self.inner.jacobian(x) if sparsity.m else 0.0)
        force = self.inner.gradient(x) - np.bincount(sparsity.jacobian_columns, pulls, sparsity.n)
        force[~np.isfinite(force)] = 0  # a slope may be infinite on a bound, and then the model's own steps finish
        return WarmStart(x, duals + self._reducer.removed_duals(force, -1.0 if self.maximize else 1.0))

    def _in_all_rows(self, values: Vector) -> Vector:
        spread = np.zeros(self._sparsity.m)
        spread[self.rows] = values
        return spread
