"""Evidence that the objective improves without end: a feasible path to infinity, or into a pole.

Distances and gains are measured in the sizes of the start.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.methods.workspace import Monitor, Workspace
from npasa_cli.model.standard_form import StandardForm
from npasa_cli.native._kernels import largest
from npasa_cli.verdict.candidate import Candidate
from npasa_cli.verdict.probes import MAX_CORRECTIONS, corrected
from npasa_cli.verdict.tolerances import FEASIBLE

INFINITE = 1e20
ROUNDING = 1e-9  # of a row's terms: as well as a step that long can keep to it
UNIT_ROUNDOFF = 2e-16
SHARE_OF_MOVE = 1e-4
NEGLIGIBLE_SHARES = (0.1, 1e-3, 1e-6, 1e-12)  # of a direction; smaller entries may be drift, or may be needed
FAR_OUT = 1e18  # rounding stalls an attempt about here
LEAST_GAIN = 0.1  # in the cost, for a relative move of order one; less may be an infimum at infinity
WELL_ON_THE_WAY = 100.0  # before a curved path is worth following
FURTHER = 1e6  # than it has come, for a path whose cost has not plunged
MAX_STRIDES = 300
SHOWN_AT = 1e9
BOTTOMLESS = 1e100
NEAR_POLE = 1e-6


class Runaway(NamedTuple):
    x: Vector  # a feasible point well along the path
    direction: Vector


def find_runaway(
    form: StandardForm, last: Candidate, best: Candidate, start: Vector, monitor: Monitor
) -> Runaway | None:
    """Judged from where an attempt ended, and from the best feasible point. `form` has the sizes of the start."""
    found = _Paths(form, start * form.scale.variables, monitor).runaway(last, best)
    return found and found._replace(x=form.x_of(found.x))


class _Paths:
    """Its points are the scaled variables, without slacks."""

    def __init__(self, form: StandardForm, start: Vector, monitor: Monitor) -> None:
        self._form, self._start, self._monitor = form, start, monitor
        self._lower, self._upper = form.lower[: form.n], form.upper[: form.n]

    def runaway(self, last: Candidate, best: Candidate) -> Runaway | None:
        start, (at_last, at_best) = self._start, (end.x * self._form.scale.variables for end in (last, best))
        for end, z in ((last, at_last), (best, at_best)):
            far = self._open_towards(z) & (np.abs(z) > np.maximum(FAR_OUT, 1e3 * np.abs(start)))
            falls = self._still_gains(end, z, far) or self._cost(z) < -BOTTOMLESS or self._borders_pole(end, z)
            if falls and self._meets_rows(z, start):
                return Runaway(z, np.where(np.abs(z - start) > SHOWN_AT, z - start, _main_part(z - start, 0.1)))
        for origin, heading in ((at_last, at_last - start), (at_best, at_last - at_best), (at_best, at_best - start)):
            unblocked = np.where(self._open_towards(heading), heading, 0.0)
            for share in NEGLIGIBLE_SHARES if unblocked.any() else ():
                if (far_along := self._far_along(origin, direction := _main_part(unblocked, share))) is not None:
                    return Runaway(far_along, direction)
        if largest(at_best - start) > WELL_ON_THE_WAY and (far_along := self._far_along_curve(at_best)) is not None:
            return Runaway(far_along, np.where(np.abs(far_along - start) > SHOWN_AT, far_along - start, 0.0))
        return None

    def _open_towards(self, direction: Vector) -> Mask:
        return np.isinf(np.where(direction > 0, self._upper, self._lower))

    def _still_gains(self, end: Candidate, z: Vector, far: Mask) -> bool:
        """Whether a relative change of the far variables still moves the cost, directly or through the rows."""
        form, (point, lam, _) = end
        terms = form.products.transposed_absolute(point.jacobian, lam, point.gradient)
        gain = float((terms * np.abs(point.z))[: form.n][far].sum()) / form.scale.objective
        cost = self._cost(z)
        # A wave has slopes however far out, but has not fallen for them.
        if not LEAST_GAIN < gain * self._form.scale.objective < 1e3 * (self._first_cost - cost):
            return False
        return self._has_plunged(cost) or self._cost(np.where(far, FURTHER * z, z)) < cost

    def _has_plunged(self, cost: float) -> bool:
        """If not, being far out is no evidence: across a narrow valley the sizes are tiny, and its floor looks long."""
        return self._first_cost - cost > abs(self._first_cost)

    @cached_property
    def _first_cost(self) -> float:
        return self._cost(self._start)

    def _cost(self, z: Vector) -> float:
        form = self._form
        form.counts.evaluations += 1
        return form.weight * float(form.problem.objective(form.x_of(z)))

    def _meets_rows(self, z: Vector, came_from: Vector) -> bool:
        """Up to rounding, provided that is too little to have paid for the move of any one variable."""
        form = self._form
        if not form.m:
            return True
        problem, rows, columns = form.problem, form.sparsity.jacobian_rows, form.sparsity.jacobian_columns
        x = form.x_of(z)
        c, entries = problem.constraints(x), np.nan_to_num(np.abs(problem.jacobian(x)), posinf=0)
        terms = np.bincount(rows, entries * np.abs(x[columns]), form.m)
        rounding, moves = ROUNDING * terms, entries * np.abs(x - form.x_of(came_from))[columns]
        np.minimum.at(rounding, rows[moves > 0], SHARE_OF_MOVE * moves[moves > 0])
        nearest = np.clip(c, problem.c_lower, problem.c_upper)
        allowed = FEASIBLE * np.maximum(1 / form.scale.rows, np.abs(nearest)) + rounding
        hidden = np.nan_to_num(UNIT_ROUNDOFF * terms, posinf=0)  # in evaluating the row
        return bool(((c - hidden + allowed >= problem.c_lower) & (c + hidden - allowed <= problem.c_upper)).all())

    def _far_along(self, origin: Vector, direction: Vector) -> Vector | None:
        """A point well along the ray, if that stays feasible to infinity and each tenfold distance gains as much."""
        reach = max(1.0, largest(origin * (direction != 0)))
        unit, shown, costs = direction / largest(direction), origin, [self._cost(origin)]
        for decade in range(1, max(8, round(math.log10(100 * INFINITE / reach)))):
            z = origin + reach * (10.0**decade - 1) * unit
            costs.append(self._cost(z))
            if not self._meets_rows(z, origin) or not (costs[-1] == -math.inf or costs[-1] < costs[-2]):
                return None
            if largest(shown) < SHOWN_AT and math.isfinite(costs[-1]):
                shown = z
        keeps_gaining = costs[-2] - costs[-1] > max(LEAST_GAIN, (costs[0] - costs[1]) / 2)
        return shown if costs[-1] == -math.inf or keeps_gaining else None

    def _far_along_curve(self, z: Vector) -> Vector | None:
        """The end of a path to infinity that doubles its last stride, and returns to the rows by constraint steps."""
        work, stride, cost, gain = Workspace(self._form, self._monitor), z - self._start, self._cost(z), 0.0
        further = FURTHER * largest(z)
        for _ in range(MAX_STRIDES):
            if largest(z) > INFINITE and (self._has_plunged(cost) or largest(z) > further):
                return z if gain > LEAST_GAIN else None
            onward = self._back_to_rows(work, z + 2 * _main_part(stride, 1e-12), z)
            if onward is None or not (gain := cost - self._cost(onward)) > 0:
                break
            z, stride, cost = onward, onward - z, cost - gain
        return None

    def _back_to_rows(self, work: Workspace, z: Vector, came_from: Vector) -> Vector | None:
        form = self._form
        point = form.at(form.x_of(z))
        for _ in range(MAX_CORRECTIONS):
            if point is None or self._meets_rows(point.z[: form.n], came_from):
                return None if point is None else point.z[: form.n]
            point = corrected(work, point)
        return None

    def _borders_pole(self, end: Candidate, z: Vector) -> bool:
        """Whether the cost is −∞ on the bounds that the point presses against, as log(x) is at zero."""
        bound = np.where(end.iterate.point.gradient[: len(z)] > 0, self._lower, self._upper)
        pressed = np.where(np.abs(z - bound) < NEAR_POLE, bound, z)
        return self._cost(pressed) == -math.inf and self._meets_rows(pressed, pressed)


def _main_part(direction: Vector, share: float) -> Vector:
    return np.where(np.abs(direction) >= share * largest(direction), direction, 0.0)
