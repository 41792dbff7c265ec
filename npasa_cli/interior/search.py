"""The interior method's iterate, and the filter line search that moves it."""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.interior.filter import Filter
from npasa_cli.linalg.system import Solution
from npasa_cli.model.standard_form import Point
from npasa_cli.native._kernels import Barrier, BoundStep, moves, total
from npasa_cli.subproblem.workspace import Workspace

LOOSEST, TIGHTEST = 3e-5, 1e-8  # the relative residual of a Newton system
FORCING = 1e-2  # which need be no smaller than this share of the error, as in an inexact Newton method
CHEAP_FILL = 1e4  # with a smaller factor, refining costs less than the rest of a step
MAX_CORRECTIONS = 4
MAX_DOUBLINGS = 6
NOISE = 1e-10  # a predicted change below this share of the objective may be lost in rounding

Target: TypeAlias = tuple[float, float, BoundStep | None]  # κ, and a predictor with its weight


class Direction(NamedTuple):
    dz: Vector
    dy: Vector
    dr: Vector
    bounds: BoundStep
    target: Target
    top: Vector  # of the right-hand side that gave it


class Taken(NamedTuple):
    direction: Direction
    length: float
    point: Point
    r: Vector
    barrier_value: float
    violation: float  # ‖h − r‖₁
    tiny: bool = False  # too short to change z


class BarrierProblem:
    """The point (z, r), the multipliers y of h(z) = r, and the penalty that ties r to λ̄."""

    def __init__(self, work: Workspace, barrier: Barrier, point: Point, y: Vector) -> None:
        self.work, self.form, self.barrier, self.point = work, work.form, barrier, point
        self.r = work.row_zeros
        self.error = math.inf  # of the KKT conditions, after the last step
        self.barrier_value = barrier.value(point.z)
        self.set_penalty(work.row_zeros, 1.0)
        self.set_multipliers(y)

    @property
    def accuracy(self) -> float:
        if self.form.sparsity.structure.fill < CHEAP_FILL:
            return TIGHTEST
        return min(LOOSEST, max(TIGHTEST, FORCING * self.error))

    def set_penalty(self, lam_bar: Vector, q: float) -> None:
        self.lam_bar, self.q, self.relaxation = lam_bar, q, np.full(self.form.m, 0.5 / q)

    def set_multipliers(self, y: Vector) -> None:
        self.y, self.gradient = y, self.form.lagrangian_gradient(self.point, y)

    def implied_r(self) -> Vector:
        """The r for which y = λ̄ + 2q·r."""
        return (self.y - self.lam_bar) * self.relaxation

    def direction(self, solution: Solution, target: Target, top: Vector) -> Direction:
        dz, dy, _ = solution
        dr = (self.y + dy - self.lam_bar) * self.relaxation - self.r
        return Direction(dz, dy, dr, self.barrier.step(dz, max(0.99, 1 - max(target[0], 1e-12)), *target), target, top)

    def objective(self, point: Point, r: Vector, kappa: float, barrier_value: float) -> float:
        return point.f + float(r.dot(self.lam_bar) + self.q * r.dot(r)) + kappa * barrier_value

    def slope(self, direction: Direction, kappa: float) -> float:
        penalty = self.lam_bar.dot(direction.dr) + 2 * self.q * self.r.dot(direction.dr)
        return float(self.point.gradient.dot(direction.dz) + penalty) + kappa * direction.bounds.slope

    def move(self, taken: Taken) -> None:
        self.point, self.r, self.barrier_value = taken.point, taken.r, taken.barrier_value
        bounds = taken.direction.bounds
        self.barrier.advance(taken.point.z, bounds, max(bounds.longest_dual, taken.length))
        self.set_multipliers(self.y + taken.length * taken.direction.dy)


class LineSearch:
    def __init__(self, state: BarrierProblem) -> None:
        self.state, self.form = state, state.form
        self.filter = Filter(total(state.point.h))
        self._kappa = 0.0

    def along(self, direction: Direction, kappa: float, shifted: bool) -> Taken | None:
        state, self._kappa = self.state, kappa
        violation, slope = total(state.point.h - state.r), state.slope(direction, kappa)
        objective = state.objective(state.point, state.r, kappa, state.barrier_value)
        noise = NOISE * max(1.0, abs(objective))
        self.filter.begin_search(violation, objective, slope, noise if abs(slope) < noise else 0.0)
        tiny = violation < 1e-4 and not moves(state.point.z, direction.dz, 1e-14)
        length = longest = direction.bounds.longest
        shortest = min(self.filter.shortest_step(), length)
        while length >= shortest > 0:
            if trial := self._trial(direction, length):
                if tiny and self.form.differentiate(trial.point):
                    return trial._replace(tiny=True)
                if self._accepts(trial, length):
                    return self._extended(trial, violation) if shifted and length == 1 else trial
                if length == longest and trial.violation > violation and (corrected := self._corrected(trial)):
                    return corrected
            length /= 2
        return None

    def _trial(self, direction: Direction, length: float) -> Taken | None:
        state = self.state
        point = self.form.evaluate(self.form.moved(state.point.z, direction.dz, length))
        if point is None:
            return None
        r = state.r + length * direction.dr
        return Taken(direction, length, point, r, state.barrier.value(point.z), total(point.h - r))

    def _accepts(self, trial: Taken, judged_length: float) -> bool:
        objective = self.state.objective(trial.point, trial.r, self._kappa, trial.barrier_value)
        return self.filter.accepts(judged_length, trial.violation, objective) and self.form.differentiate(trial.point)

    def _extended(self, taken: Taken, violation: float) -> Taken:
        """A shift makes a step too short where the curvature is negative, so it is doubled while that pays."""
        state, direction, best = self.state, taken.direction, taken
        allowed = max(violation, taken.violation, 1e-8)
        value = state.objective(taken.point, taken.r, self._kappa, taken.barrier_value)
        for _ in range(MAX_DOUBLINGS):
            longer = 2 * best.length
            if state.barrier.step(longer * direction.dz, 0.9, *direction.target).longest < 1:
                break
            trial = self._trial(direction, longer)
            if trial is None or trial.violation > allowed:
                break
            if not (lower := state.objective(trial.point, trial.r, self._kappa, trial.barrier_value)) < value:
                break
            best, value = trial, lower
        return best._replace(length=1.0) if best is not taken and self.form.differentiate(best.point) else taken

    def _corrected(self, spoilt: Taken) -> Taken | None:
        """Second-order corrections, for a step that the rows' curvature spoilt."""
        state, (*_, target, top) = self.state, spoilt.direction
        residual, offset = state.point.h - state.r, state.implied_r() - state.r
        trial: Taken | None = spoilt
        last_violation = math.inf
        for _ in range(MAX_CORRECTIONS):
            if trial is None or trial.violation > 0.99 * last_violation:
                break
            last_violation, residual = trial.violation, trial.length * residual + trial.point.h - trial.r
            solution = state.work.newton.system.resolve(top, offset - residual, state.accuracy)
            direction = state.direction(solution, target, top)
            trial = self._trial(direction, direction.bounds.longest)
            if trial and self._accepts(trial, spoilt.length):
                return trial
        return None
