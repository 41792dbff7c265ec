"""Evidence that the objective improves without end: a feasible path to infinity, or into a pole."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from npasa_cli.algorithm.errors import e_c
from npasa_cli.algorithm.local_step import least_correction
from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.standard_form import Point, StandardForm
from npasa_cli.native._kernels import largest
from npasa_cli.subproblem.workspace import Monitor, Stalled, Workspace
from npasa_cli.verdict.candidate import Candidate
from npasa_cli.verdict.termination import FEASIBLE, INFINITE

ROUNDING = 1e-9  # of a row's terms: as well as a step that long can keep to it
UNIT_ROUNDOFF = 2e-16
SHARE_OF_MOVE = 1e-4
NEGLIGIBLE_SHARES = (0.1, 1e-3, 1e-6, 1e-12)  # of a direction; smaller entries may be drift, or may be needed
FAR_OUT = 1e18  # rounding stalls an attempt about here
LEAST_GAIN = 0.1  # in the cost, for a relative move of order one; less may be an infimum at infinity
WELL_ON_THE_WAY = 100.0  # times the start, before a curved path is worth following
MAX_STRIDES, MAX_CORRECTIONS = 300, 10
BETA = 1e8  # of those corrections, which must not stop short
SHOWN_AT = 1e9
BOTTOMLESS = 1e100
NEAR_POLE = 1e-6


class Runaway(NamedTuple):
    x: Vector  # a feasible point well along the path
    direction: Vector


def find_runaway(last: Candidate, best: Candidate, start: Vector, monitor: Monitor) -> Runaway | None:
    """Judged from where an attempt ended, and from the best feasible point."""
    form = last.form
    lower, upper = form.x_of(form.lower), form.x_of(form.upper)
    for end in (last, best):
        far = np.isinf(np.where(end.x > 0, upper, lower)) & (np.abs(end.x) > np.maximum(FAR_OUT, 1e3 * np.abs(start)))
        if (_still_gains(end, far) or end.cost < -BOTTOMLESS or _borders_pole(end)) and _meets_rows(form, end.x, start):
            travel = end.x - start
            return Runaway(end.x, np.where(np.abs(travel) > SHOWN_AT, travel, _main_part(travel, 0.1)))
    for origin, heading in ((last.x, last.x - start), (best.x, last.x - best.x), (best.x, best.x - start)):
        unblocked = np.where(np.isinf(np.where(heading > 0, upper, lower)), heading, 0.0)
        for share in NEGLIGIBLE_SHARES:
            if (
                unblocked.any()
                and (x := _far_along(form, origin, direction := _main_part(unblocked, share))) is not None
            ):
                return Runaway(x, direction)
    if (
        largest(best.x - start) > WELL_ON_THE_WAY * max(1.0, largest(start))
        and (x := _far_along_curve(best, start, monitor)) is not None
    ):
        return Runaway(x, np.where(np.abs(x - start) > SHOWN_AT, x - start, 0.0))
    return None


def _still_gains(end: Candidate, far: Mask) -> bool:
    """Whether a relative change of the far variables still moves the cost, directly or through the rows."""
    form, (point, lam, _) = end
    terms = form.products.transposed_absolute(point.jacobian, lam, point.gradient)
    return end.cost < 0 and float((terms * np.abs(point.z))[: form.n][far].sum()) > LEAST_GAIN * form.scale.objective


def _main_part(direction: Vector, share: float) -> Vector:
    return np.where(np.abs(direction) >= share * largest(direction), direction, 0.0)


def _cost(form: StandardForm, x: Vector) -> float:
    form.counts.evaluations += 1
    return math.copysign(1, form.weight) * float(form.problem.objective(x))


def _meets_rows(form: StandardForm, x: Vector, came_from: Vector) -> bool:
    """Up to rounding, provided that is too little to have paid for the move of any one variable."""
    if not form.m:
        return True
    problem, rows, columns = form.problem, form.sparsity.jacobian_rows, form.sparsity.jacobian_columns
    c, entries = problem.constraints(x), np.nan_to_num(np.abs(problem.jacobian(x)), posinf=0)
    terms = np.bincount(rows, entries * np.abs(x[columns]), form.m)
    rounding, moves = ROUNDING * terms, entries * np.abs(x - came_from)[columns]
    np.minimum.at(rounding, rows[moves > 0], SHARE_OF_MOVE * moves[moves > 0])
    nearest = np.clip(c, problem.c_lower, problem.c_upper)
    allowed = FEASIBLE * np.maximum(form.row_units / form.scale.rows, np.abs(nearest)) + rounding
    hidden = np.nan_to_num(UNIT_ROUNDOFF * terms, posinf=0)  # in evaluating the row
    return bool(((c - hidden + allowed >= problem.c_lower) & (c + hidden - allowed <= problem.c_upper)).all())


def _far_along(form: StandardForm, origin: Vector, direction: Vector) -> Vector | None:
    """A point well along the ray, if that stays feasible out to infinity and each tenfold distance gains as much."""
    reach = max(1.0, largest(origin * (direction != 0)))
    unit, shown, costs = direction / largest(direction), origin, [_cost(form, origin)]
    for decade in range(1, max(8, round(math.log10(100 * INFINITE / reach)))):
        x = origin + reach * (10.0**decade - 1) * unit
        costs.append(_cost(form, x))
        if not _meets_rows(form, x, origin) or not (costs[-1] == -math.inf or costs[-1] < costs[-2]):
            return None
        if largest(shown) < SHOWN_AT and math.isfinite(costs[-1]):
            shown = x
    return (
        shown if costs[-1] == -math.inf or costs[-2] - costs[-1] > max(LEAST_GAIN, (costs[0] - costs[1]) / 2) else None
    )


def _far_along_curve(origin: Candidate, start: Vector, monitor: Monitor) -> Vector | None:
    """The end of a path to infinity that doubles its last stride, and returns to the rows by constraint steps."""
    form, x, stride = origin.form, origin.x, origin.x - start
    work, cost, gain = Workspace(form, monitor), origin.cost, 0.0
    for _ in range(MAX_STRIDES):
        if largest(x) > INFINITE:
            return x if gain > LEAST_GAIN else None
        onward = _back_to_rows(work, x + 2 * _main_part(stride, 1e-12), x)
        if onward is None or not (gain := cost - _cost(form, onward)) > 0:
            break
        x, stride, cost = onward, onward - x, cost - gain
    return None


def _back_to_rows(work: Workspace, x: Vector, came_from: Vector) -> Vector | None:
    form = work.form
    for _ in range(MAX_CORRECTIONS):
        if (point := form.at(x)) is None:
            break
        if _meets_rows(form, x := form.x_of(point.z), came_from):
            return x
        if not e_c(point) > 0:
            break
        with suppress(Stalled):
            x = form.x_of(form.moved(point.z, least_correction(work, point, form.fixed, BETA)[0]))
    return None


def _borders_pole(candidate: Candidate) -> bool:
    """Whether the cost is −∞ on the bounds that the point presses against, as log(x) is at zero."""
    form, point = candidate.form, candidate.iterate.point
    x = form.x_of(_on_near_bounds(form, point))
    return _cost(form, x) == -math.inf and _meets_rows(form, x, x)


def _on_near_bounds(form: StandardForm, point: Point) -> Vector:
    bound = np.where(point.gradient > 0, form.lower, form.upper)
    return np.where(np.abs(point.z - bound) < NEAR_POLE, bound, point.z)
