"""When Algorithm 3 stops. Small slopes say that a point is near; the Newton step that is left says that it is there."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.algorithm.errors import estimate
from npasa_cli.arrays import Vector
from npasa_cli.lazy import lazy
from npasa_cli.methods.workspace import Workspace
from npasa_cli.model.standard_form import Iterate
from npasa_cli.native._kernels import inner, largest, largest_off_bound, largest_violation
from npasa_cli.options.parameters import Parameters
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.newton_step import NewtonStep
from npasa_cli.verdict.rows import shows_a_miss, sized_miss
from npasa_cli.verdict.tolerances import Tolerances

NEAR = 1e-3  # E_1 above this, relative to the multipliers, makes the test not worth running
LEVEL, LEVEL_TESTS = 1e-6, 3  # an error that has so often failed to halve below this is as near as E_1 can tell
SPARE_FLOPS, MOST_STEPS = 2e6, 10  # for digits beyond the tolerance: about a millisecond's worth
MORE_STEPS = 4  # for the tolerance itself: Newton's method needs no more where it works at all
GAIN = 0.9  # even at a minimum as flat as x¹⁰, a Newton step leaves no more than this share of the way
NOTHING = 1e-50  # of the objective's size: the square of what two rounds of cancellation leave
ROOT = 1e-12  # in sizes: a root's digits are not halved by a square, so nearly all of them can be had
VANISHED = 1e-6  # of its size: a variable below this is measured as if it were that large


class StoppingTest:
    def __init__(self, work: Workspace, parameters: Parameters) -> None:
        self._work, self._form, self._parameters = work, work.form, parameters
        self._tol, self._wanted = min(parameters.tol, NEAR), Tolerances.wanted(parameters)
        self.least_error = 0.01 * self._tol  # E_1 is not asked to be smaller
        self.nearest: Iterate | None = None  # to the KKT conditions
        self._nearest_error = self._last_objective = math.inf
        self._level = self._acceptable = 0
        self._latest: FirstOrder | None = None
        self._tested: list[tuple[Vector, Vector, bool]] = []  # z and μ of the last two, and whether they were near
        self._newton: NewtonStep | None = None
        self._made = 0  # Newton steps
        self._has_held, self._steps = False, 0  # local steps beyond those that E_1 asked for

    @property
    def has_settled(self) -> bool:
        """Whether there have been as many acceptable steps in a row as the user wants."""
        return 0 < self._parameters.acceptable_iter <= self._acceptable

    @property
    def answer(self) -> Iterate | None:
        """The last point that was examined, if it meets the KKT conditions."""
        return self._newton.first.iterate if self._newton and self._newton.first.holds else None

    @lazy
    def _spare(self) -> int:
        return self._form.sparsity.affordable(SPARE_FLOPS, MOST_STEPS)

    def is_near(self, iterate: Iterate, e_1: float | None = None) -> bool:
        """Whether the KKT conditions hold in the estimated sizes, which is all that phase one can see."""
        for z, mu, is_near in self._tested:
            if z is iterate.point.z and mu is iterate.mu:
                return is_near
        form, (point, lam, mu) = self._form, iterate
        size = max(1.0, largest(lam), largest(mu), NEAR * largest(point.z)) * math.sqrt(1 + form.size)
        e_1 = estimate(form, iterate).e1 if e_1 is None else e_1
        if e_1 > max(NEAR, 100 * self._parameters.acceptable_tol) * size:
            self._level = self._acceptable = 0
            return False
        miss = max(self._first(iterate).forces.error, sized_miss(form, point))
        self._level = self._level + 1 if self._nearest_error / 2 < miss <= LEVEL else 0
        if miss < self._nearest_error:
            self.nearest, self._nearest_error = iterate, miss
        self._count_if_acceptable(miss, form.objective_of(point))
        is_near = miss <= self._tol or self._level >= LEVEL_TESTS or self.has_settled
        self._tested = [(point.z, mu, is_near), *self._tested[:1]]
        self._latest = self._latest if is_near else None  # or its arrays would stand beside the next steps'
        return is_near

    def finished(self, iterate: Iterate, e_1: float) -> bool:
        """Whether no further local step could improve the answer."""
        if not self.is_near(iterate, e_1) or not self._is_on_its_bounds(self._first(iterate)):
            return False
        made, last_length = self._made, self._newton.length if self._newton else math.inf
        first, newton = self.examined(iterate)
        is_new = self._made > made
        if first.holds and not self._has_held:  # the count starts again
            self._has_held, self._steps = True, 0
        self._steps += 1
        if newton.dz is None or self._steps > self._spare + MORE_STEPS or self.has_settled:
            return True
        if is_new and self._tol > newton.length > GAIN * last_length:
            return True  # rounding is all that it follows
        if not first.holds or self._shows_a_miss(first):
            return False
        if self._steps > self._spare:
            return newton.length < math.sqrt(self._tol)
        return not is_new or self._is_short(newton)

    def misses_rows(self, iterate: Iterate) -> bool:
        if not (iterate.point.squared_violation and (self._newton or any(is_near for *_, is_near in self._tested))):
            return False
        first = self._first(iterate)
        return not first.feasible or self._shows_a_miss(first)

    def gains_digits(self, trial: Iterate, current: Iterate) -> bool | None:
        """Whether the trial is the better answer. None where that is for E_1 to say."""
        if not (self._newton and self._newton.first.iterate is current):
            return None
        new, old, newton = self._first(trial), self._newton.first, self._newton
        if not old.holds:
            return new.holds or new.error < GAIN * old.error or _residual(new) < GAIN * _residual(old)
        before, (after, lam, _) = current.point, trial
        rise = after.f - before.f + inner(lam, after.h - before.h)
        is_mended = self._shows_a_miss(old) and not self._shows_a_miss(new)
        return new.holds and (is_mended or rise <= newton.noise + (new.error < old.error) * abs(newton.gain))

    def examined(self, iterate: Iterate) -> tuple[FirstOrder, NewtonStep]:
        """With a Newton step from there, or from a negligible way off."""
        first, newton = self._first(iterate), self._newton
        if newton is None or not (newton.first is first or (first.holds and self._is_close(newton, iterate))):
            newton = self._newton = None  # which frees its arrays first
            newton = self._newton = NewtonStep(self._work, first)
            self._made += 1
        return first, newton

    def _is_close(self, newton: NewtonStep, iterate: Iterate) -> bool:
        """So short a step leaves the square of its length, which is within the tolerance."""
        moved = iterate.point.z - newton.first.iterate.point.z
        if newton.dz is None or max(largest(moved / newton.reach), newton.length) > math.sqrt(self._tol) / 100:
            return False
        if self._steps > self._spare:
            return True
        return largest(moved / _magnitudes(newton)) < math.sqrt(self._tol) / 10 and not _promises_much(newton)

    def _first(self, iterate: Iterate) -> FirstOrder:
        if self._newton and self._newton.first.iterate is iterate:
            return self._newton.first
        if self._latest is None or self._latest.iterate is not iterate:
            self._latest = None  # which frees its arrays first
            self._latest = FirstOrder(self._form, iterate, self._wanted)
        return self._latest

    def _is_on_its_bounds(self, first: FirstOrder) -> bool:
        """Whether each multiplier belongs to a bound that the point is on, and not only near as a barrier leaves it."""
        form, forces, z = self._form, first.forces, first.iterate.point.z
        bounds, least_room = (form.lower, form.upper), self.least_error  # a row cannot be put exactly on its bound
        loose = largest_off_bound(forces.force, forces.relative, forces.room, z, *bounds, form.n, least_room)
        return loose <= self._tol or self.has_settled or self._level >= LEVEL_TESTS

    def _is_short(self, newton: NewtonStep) -> bool:
        assert newton.dz is not None
        longest = self.least_error if newton.objective_size else min(self.least_error, ROOT)
        if newton.length > longest or _promises_much(newton):
            return False
        return largest(newton.dz / _magnitudes(newton)) < 10 * self._tol

    def _shows_a_miss(self, first: FirstOrder) -> bool:
        """One within `tol` of the row's own bound does not show."""
        form, point = self._form, first.iterate.point
        is_slight = largest_violation(point.c, form.c_lower, form.c_upper, form.scale.rows) <= self._wanted.feasibility
        return not is_slight and shows_a_miss(form, point, self._wanted)

    def _count_if_acceptable(self, miss: float, objective: float) -> None:
        allowed = self._parameters.acceptable_obj_change_tol * max(1, abs(objective))
        is_acceptable = abs(objective - self._last_objective) <= allowed and miss <= self._parameters.acceptable_tol
        self._acceptable, self._last_objective = self._acceptable + 1 if is_acceptable else 0, objective


def _magnitudes(newton: NewtonStep) -> Vector:
    return np.abs(newton.first.iterate.point.z) + VANISHED * newton.reach


def _promises_much(newton: NewtonStep) -> bool:
    """Then the step is not short, whatever sizes that are far too large make of it."""
    size = newton.objective_size  # zero without an objective, when the gain is only that of the damping
    return size > 0 and newton.gain > max(0.01 * size, NOTHING) and newton.gain > 10 * newton.noise


def _residual(first: FirstOrder) -> float:
    return max(first.forces.error, largest(first.iterate.point.h))
