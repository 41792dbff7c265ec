"""The stopping test: the KKT conditions in the user's units, each relative to the terms that make it up."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.result import Errors
from npasa_cli.model.standard_form import Iterate, Point, StandardForm
from npasa_cli.native._kernels import largest, largest_violation

ROUNDING = 1e-15  # a few units in the last place
STEEP_OBJECTIVE = 100.0  # a steep objective loosens the test on its other variables by at most this
HUGE_TERMS = 1e3  # multipliers that cancel each other loosen it by at most this, or they could excuse any point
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
        n, products, scale = form.n, form.products, form.scale.objective
        self.force = force = form.lagrangian_gradient(point, lam)
        z = np.concatenate((point.z[:n], point.c[form.slack_rows]))
        gap = np.maximum(np.where(force > 0, z - form.lower, form.upper - z), 0)
        terms = products.transposed_absolute(point.jacobian, lam, point.gradient)
        size, row_noise = np.abs(force), None
        if allow_rounding:
            row_noise = ROUNDING * (products.times_absolute(point.jacobian, point.z) + np.abs(point.c))
            gap[n:] = np.maximum(gap[n:] - row_noise[form.slack_rows], 0)
            size = np.maximum(
                size - ROUNDING * (terms + products.hessian_times_absolute(form.hessian(point, lam), z)), 0
            )
        unit = min(1.0, scale)  # of the objective: the user's, unless that is tiny
        reach = np.maximum(np.minimum(form.units, 1), np.abs(z))
        slope = max(unit, largest(point.gradient * form.units))
        floor = min(slope, STEEP_OBJECTIVE * unit) / form.units
        floor = np.minimum(floor, FAR * max(unit, abs(point.f)) / reach)
        self.relative = size / np.maximum(floor, np.minimum(terms, HUGE_TERMS * slope / form.units))
        if form.size > n:  # the multiplier of a steep row matters however small it is
            pull = size[n:] * products.row_norms(point.jacobian)[form.slack_rows] / (HUGE_TERMS * slope)
            self.relative[n:] = np.maximum(self.relative[n:], np.minimum(pull, 1))
        self.room = np.minimum(gap / reach, 1)
        self.misses = self.relative * self.room
        # In a narrow box every point is near a bound, so the gain from going there counts too.
        pressed = (self.room < 1e-3) & (self.relative > 1e-3)
        gain = size[pressed] * np.abs(np.where(force > 0, form.lower, form.upper) - point.z)[pressed]
        self.misses[pressed] = np.maximum(self.misses[pressed], gain / max(unit, abs(point.f)))
        self.row_misses = row_violations(form, point, row_noise)
        errors = largest(self.misses), largest(self.row_misses)
        self.error = max(errors) if math.isfinite(sum(errors)) else math.inf

    @property
    def on_bound(self) -> Mask:
        return self.room <= np.minimum(np.sqrt(self.relative), 1e-3)

    @property
    def errors(self) -> Errors:
        near = self.on_bound
        return Errors(largest(self.row_misses), largest(self.misses[~near]), largest(self.misses[near]))
