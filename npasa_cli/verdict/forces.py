"""What is left of the force ∇f + ∇hᵀλ on each variable and row, once a near bound has taken its part."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.lazy import lazy
from npasa_cli.model.standard_form import Iterate, StandardForm
from npasa_cli.native._kernels import measured_forces, taken_by_bounds, users_standards, weighed_forces
from npasa_cli.verdict.rows import row_noise
from npasa_cli.verdict.tolerances import ROUNDING, Tolerances

HUGE_TERMS = 1e3  # multipliers that cancel each other loosen the test by at most this, or they could excuse any point
LEAST_SHARE = 1e-5  # of the largest slope, for an objective that has outgrown its size
MOST_ROUNDING = 1e-6  # beside a pole the curvature is so large that rounding could excuse anything
NEAR_BOUND = 1e-3  # in sizes: a barrier leaves no bound that binds further off


class Forces:
    """Measured in the model's estimated sizes, which is all that the iteration sees."""

    def __init__(self, form: StandardForm, iterate: Iterate) -> None:
        point, lam, _ = iterate
        self.form, self.point = form, point
        self.force = form.lagrangian_gradient(point, lam)
        table, self._slope, self.error = measured_forces(
            *(form.products, point.jacobian, point.gradient, lam, self.force, point.z, point.c, form.lower, form.upper),
            *(LEAST_SHARE, HUGE_TERMS),
        )
        # `terms` add up what makes each force, and `own` is its standard. `values` has the rows' for the slacks.
        # `room` is the gap that the force presses towards, as a share of `reach`, which is the value's size or 1.
        self.terms, self.values, self.gap, self.reach, self._own, self.room, self.relative = table

    def gap_facing(self, force: Vector) -> Vector:
        return np.maximum(np.where(force > 0, self.values - self.form.lower, self.form.upper - self.values), 0)

    @lazy
    def on_bound(self) -> Mask:
        return self.taken(self.error)

    def taken(self, least: float) -> Mask:
        """Where a bound takes the force: it is all but touched, or near enough to excuse a force above `least`."""
        return taken_by_bounds(self.room, self.relative, least, NEAR_BOUND)

    def misses(
        self,
        tolerances: Tolerances,
        hessian: Vector | None = None,
        force: Vector | None = None,
        gap: Vector | None = None,
    ) -> Vector:
        """The worse of each error in the estimated sizes and in the user's units.

        With the Lagrangian's `hessian`, what rounding can explain is left out. Another `force` and `gap` may be
        measured by the same standard.
        """
        form, size, gap = self.form, self.force if force is None else force, self.gap if gap is None else gap
        if hessian is not None:
            size = np.maximum(np.abs(size) - self._rounding(hessian), 0)
            if form.size > form.n:
                noise = row_noise(form, self.point) + ROUNDING
                gap = np.concatenate((gap[: form.n], np.maximum(gap[form.n :] - noise[form.slack_rows], 0)))
        return self._weighed(size, gap, tolerances)

    @lazy
    def _users(self) -> Vector:
        """What a force is measured against in the user's units."""
        return users_standards(self.point.gradient, self.terms, self.form.units, self.form.scale.objective)

    def _rounding(self, hessian: Vector) -> Vector:
        """How much of each force may be rounding: of its terms, of x, and of residuals that are squared."""
        form, point, bending = self.form, self.point, self.form.products.hessian_times_absolute
        reach = np.maximum(self.reach, form.sizes)
        stiffness = form.stiffness(hessian)
        seen = self.terms + bending(hessian, point.z) + np.sqrt(abs(point.f) * stiffness)
        # Constants within an expression leave noise at the scale of the start, but that scale is only an estimate.
        unseen = bending(hessian, self.reach) + self._slope / reach
        return np.minimum(5 * ROUNDING * seen, MOST_ROUNDING * self._own) + np.minimum(
            5 * ROUNDING * unseen, MOST_ROUNDING * np.minimum(self._own, self._users)
        )

    def _weighed(self, size: Vector, gap: Vector, tolerances: Tolerances) -> Vector:
        """The errors of forces of this size, which press towards bounds this far away."""
        form = self.form
        errors = weighed_forces(size, gap, self.values, self._own, self._users, form.units)
        if min(tolerances.stationarity, tolerances.complementarity) == math.inf:
            return errors
        as_slope = form.units / tolerances.stationarity
        as_product = np.where(gap < self.reach, gap / tolerances.complementarity, math.inf)
        absolute = np.abs(size) * np.minimum(as_slope, as_product) / form.scale.objective
        return np.fmax(errors, tolerances.optimality * absolute)
