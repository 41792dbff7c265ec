"""What is left of the force ∇f + ∇hᵀλ on each variable and row, once a near bound has taken its part."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.standard_form import Iterate, StandardForm
from npasa_cli.native._kernels import largest
from npasa_cli.verdict.rows import row_noise
from npasa_cli.verdict.tolerances import ROUNDING, Tolerances

HUGE_TERMS = 1e3  # multipliers that cancel each other loosen the test by at most this, or they could excuse any point
LEAST_SHARE = 1e-5  # of the largest slope, for an objective that has outgrown its size
MOST_ROUNDING = 1e-6  # beside a pole the curvature is so large that rounding could excuse anything
NEAR_BOUND = 1e-3


class Forces:
    """Measured in the model's estimated sizes, which is all that the iteration sees."""

    def __init__(self, form: StandardForm, iterate: Iterate) -> None:
        point, lam, _ = iterate
        self.form, self.point = form, point
        self.force = form.lagrangian_gradient(point, lam)
        self.terms = form.products.transposed_absolute(point.jacobian, lam, point.gradient)
        self.values = np.concatenate((point.z[: form.n], point.c[form.slack_rows]))
        self.gap = self.gap_facing(self.force)
        self.reach = np.maximum(1, np.abs(self.values))
        self._slope = max(1.0, largest(point.gradient * self.reach))
        floor = max(1.0, LEAST_SHARE * self._slope)
        self._own = np.maximum(floor, np.minimum(self.terms * self.reach, HUGE_TERMS * self._slope)) / self.reach
        self.room = np.minimum(self.gap / self.reach, 1)
        self.relative = np.abs(self.force) / self._own
        error = largest(self.relative * self.room)
        self.error = error if math.isfinite(error) else math.inf

    def gap_facing(self, force: Vector) -> Vector:
        return np.maximum(np.where(force > 0, self.values - self.form.lower, self.form.upper - self.values), 0)

    @cached_property
    def is_touching(self) -> Mask:
        """Where the bound that the force presses on is all but reached."""
        return self.room <= np.minimum(np.sqrt(self.relative), NEAR_BOUND)

    @cached_property
    def on_bound(self) -> Mask:
        """Where a bound takes the force: it is touched, or near enough to excuse a force above the error."""
        return self.is_touching | ((self.room < 1) & (self.relative > self.error))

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
        form, size, gap = self.form, np.abs(self.force if force is None else force), self.gap if gap is None else gap
        if hessian is not None:
            size = np.maximum(size - self._rounding(hessian), 0)
            if form.size > form.n:
                noise = row_noise(form, self.point) + ROUNDING
                gap = np.concatenate((gap[: form.n], np.maximum(gap[form.n :] - noise[form.slack_rows], 0)))
        return self._weighed(size, gap, tolerances)

    @cached_property
    def _users(self) -> Vector:
        """What a force is measured against in the user's units."""
        form = self.form
        return np.maximum(max(form.scale.objective, largest(self.point.gradient * form.units)) / form.units, self.terms)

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
        form, unit = self.form, self.form.scale.objective
        users_room = np.minimum(gap / np.maximum(form.units, np.abs(self.values)), 1)
        errors = size * np.maximum(np.minimum(gap / self.reach, 1) / self._own, users_room / self._users)
        if min(tolerances.stationarity, tolerances.complementarity) < math.inf:
            as_slope = form.units / tolerances.stationarity
            as_product = np.where(gap < self.reach, gap / tolerances.complementarity, math.inf)
            errors = np.maximum(errors, tolerances.optimality * size * np.minimum(as_slope, as_product) / unit)
        return np.where(np.isnan(errors), math.inf, errors)
