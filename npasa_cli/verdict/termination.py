"""The stopping test: the KKT conditions in the user's units, each relative to the terms that make it up."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.result import Errors
from npasa_cli.model.standard_form import Iterate, Point, StandardForm
from npasa_cli.native._kernels import largest, largest_violation

FEASIBLE = 1e-6  # between points this near to the rows, the objective decides which is better
INFINITE = 1e20
ROUNDING = 1e-15  # a few units in the last place
STEEP_OBJECTIVE = 100.0  # a steep objective loosens the test on its other variables by at most this
HUGE_TERMS = 1e3  # multipliers that cancel each other loosen it by at most this, or they could excuse any point
NEAR_BOUND = 1e-3
FAR = 1e4  # from this size on, a variable's slope counts per relative change


def least_error(form: StandardForm, tol: float) -> float:
    """An error of the scaled model that is well within `tol` in the user's units."""
    return tol * min(0.01, form.scale.objective, float(form.scale.rows.min(initial=1)))


def row_violations(form: StandardForm, point: Point, allowance: Vector | None = None) -> Vector:
    """Relative to the bound where that exceeds one, and to the row's size where that is tiny."""
    nearest = np.minimum(np.maximum(point.c, form.c_lower), form.c_upper)
    missed = np.abs(point.c - nearest)
    if allowance is not None:
        missed = np.maximum(missed - allowance, 0)
    return missed / np.maximum(form.row_units, np.abs(nearest))


def violation(form: StandardForm, point: Point) -> float:
    return largest_violation(point.c, form.c_lower, form.c_upper, form.row_units)


class Assessment:
    """Splits the force ∇f + ∇hᵀλ on each variable and row into what a near bound takes and what is left."""

    def __init__(self, form: StandardForm, iterate: Iterate, allow_rounding: bool = False) -> None:
        point, lam, _ = iterate
        self._form, self._point, products = form, point, form.products
        self._unit = min(1.0, form.scale.objective)  # of the objective: the user's, unless that is tiny
        self.force = form.lagrangian_gradient(point, lam)
        z = np.concatenate((point.z[: form.n], point.c[form.slack_rows]))
        gap = np.maximum(np.where(self.force > 0, z - form.lower, form.upper - z), 0)
        terms = products.transposed_absolute(point.jacobian, lam, point.gradient)
        size, row_noise = np.abs(self.force), None
        if allow_rounding:
            row_noise = ROUNDING * (products.times_absolute(point.jacobian, point.z) + np.abs(point.c))
            noise = ROUNDING * (terms + products.hessian_times_absolute(form.hessian(point, lam), z))
            gap[form.n :] = np.maximum(gap[form.n :] - row_noise[form.slack_rows], 0)
            size = np.maximum(size - noise, 0)
        reach = np.maximum(np.minimum(form.units, 1), np.abs(z))
        self.relative, self.room = self._relative(size, terms, reach), np.minimum(gap / reach, 1)
        self.misses, self.row_misses = self._misses(size), row_violations(form, point, row_noise)
        errors = largest(self.misses), largest(self.row_misses)
        self.error = max(errors) if math.isfinite(sum(errors)) else math.inf

    @property
    def on_bound(self) -> Mask:
        """Where a bound takes the force: it is all but touched, or near enough to excuse a force above the error."""
        touched = self.room <= np.minimum(np.sqrt(self.relative), NEAR_BOUND)
        return touched | ((self.room < 1) & (self.relative > self.error))

    @property
    def errors(self) -> Errors:
        near = self.on_bound
        return Errors(largest(self.row_misses), largest(self.relative[~near]), largest(self.misses[near]))

    def _relative(self, size: Vector, terms: Vector, reach: Vector) -> Vector:
        """Each force as a share of the terms that make it up."""
        form, point, unit, n = self._form, self._point, self._unit, self._form.n
        slope = max(unit, largest(point.gradient * form.units))
        floor = np.minimum(min(slope, STEEP_OBJECTIVE * unit) / form.units, FAR * max(unit, abs(point.f)) / reach)
        relative = size / np.maximum(floor, np.minimum(terms, HUGE_TERMS * slope / form.units))
        if form.size > n:  # the multiplier of a steep row matters however small it is
            pull = size[n:] * form.products.row_norms(point.jacobian)[form.slack_rows] / (HUGE_TERMS * slope)
            relative[n:] = np.maximum(relative[n:], np.minimum(pull, 1))
        return relative

    def _misses(self, size: Vector) -> Vector:
        form, point, misses = self._form, self._point, self.relative * self.room
        # In a narrow box every point is near a bound, so the gain from going there counts too.
        pressed = (self.room < NEAR_BOUND) & (self.relative > 1e-3)
        gain = size[pressed] * np.abs(np.where(self.force > 0, form.lower, form.upper) - point.z)[pressed]
        misses[pressed] = np.maximum(misses[pressed], gain / max(self._unit, abs(point.f)))
        return misses
