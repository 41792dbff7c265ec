"""Minimises L_q over Ω from the inside, by primal-dual Newton steps on

    min f(z) + λ̄ᵀr + q‖r‖² − κ·Σ log(gaps to the bounds)   subject to   h(z) = r.

With r apart from h(z), a huge q does no harm. If the line search fails, r is set to h(z): the next step then
descends, so no restoration phase is needed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.linalg.system import Blocks, Solution
from npasa_cli.model.standard_form import Iterate, Point
from npasa_cli.native._kernels import largest
from npasa_cli.polyhedral.barrier import Barrier, BoundStep
from npasa_cli.polyhedral.filter import Filter
from npasa_cli.polyhedral.workspace import Stalled, Workspace
from npasa_cli.tune import T

FIRST_KAPPA = T("k0", 0.1)
SOFT_PENALTY = T("soft", 1e3)
MAX_CORRECTIONS = 4
ACC = T("iacc", 1e-10)
JAM_STEP, JAM_COUNT = T("jamstep", 1e-2), T("jamcount", 15)
ADAPT = T("adapt", 0)
DEBUG = T("debug", 0)


class Direction(NamedTuple):
    dz: Vector
    dy: Vector
    dr: Vector
    bounds: BoundStep


class InteriorMethod:
    def __init__(self, work: Workspace, start: Iterate, barrier: Barrier, kappa: float, least_kappa: float) -> None:
        self.work, self.form, self.barrier = work, work.form, barrier
        self.point, self.y = start.point, start.lam
        self.kappa, self.least_kappa = kappa, least_kappa
        self.lam_bar = self.r = work.row_zeros
        self.q = 1.0
        self._filter = Filter(float(np.abs(self.point.h).sum()))
        self._gradient = self.form.lagrangian_gradient(self.point, self.y)
        self._softenings = self._short_steps = self._tiny_steps = self._blocked_steps = 0
        self._just_softened = False
        self._barrier_value = barrier.value(self.point.z)
        self._least_shift = 0.0

    def minimise(self, lam_bar: Vector, q: float) -> Iterate:
        """Steps until the error is 10κ. The penalty that it ended with is left in `q`."""
        self._set_penalty(lam_bar, q)
        self.r = (self.y - lam_bar) * self._relaxation
        self._filter.clear()
        self._tiny_steps = 0
        best, since_best = math.inf, 0
        while True:
            self._step()
            error = self.error()
            if error <= 10 * self.kappa or self._tiny_steps >= 2:
                break
            best, since_best = (error, 0) if error < 0.9 * best else (best, since_best + 1)
            if since_best >= 10 and error < 1e-6:
                break
        mu = self.barrier.signed_multipliers()
        return Iterate(self.point, self.y, np.where(self.form.fixed, self._gradient, mu))

    def tighten(self) -> None:
        """Lowers κ for the next global step, but not far below a violation that the penalty has left."""
        floor = max(self.least_kappa, min(self.kappa, 0.1 * largest(self.r)))
        while True:
            self.kappa = max(floor, min(self.kappa / 5, self.kappa**1.5))
            if self.kappa <= floor or self.error() > 10 * self.kappa:
                return

    def error(self) -> float:
        barrier = self.barrier
        stationarity = self._gradient - barrier.signed_multipliers()
        stationarity[self.form.fixed] = 0
        total = float(barrier.multipliers.sum())
        dual_scale = max(1.0, (total + float(np.abs(self.y).sum())) / (100 * max(1, barrier.count + self.form.m)))
        bound_scale = max(1.0, total / (100 * max(1, barrier.count)))
        return max(
            largest(stationarity) / dual_scale, largest(self.point.h - self.r), barrier.error(self.kappa) / bound_scale
        )

    def _set_penalty(self, lam_bar: Vector, q: float) -> None:
        self.lam_bar, self.q = lam_bar, q
        self._relaxation = np.full(self.form.m, 0.5 / q)

    def _step(self) -> None:
        while True:
            top = self.barrier.force(self.kappa) - self._gradient
            direction = self._newton_direction(top)
            if direction is not None and self._search(direction, top):
                self._just_softened, self._least_shift = False, 0.0
                break
            self._soften("the line search failed")
        if self._short_steps >= JAM_COUNT and self.q > 1e8:
            self._soften("the steps stay short")

    def _newton_direction(self, top: Vector) -> Direction | None:
        form, point = self.form, self.point
        blocks = Blocks(form.hessian(point, self.y), point.jacobian, self.barrier.diagonal(), self._relaxation, form.fixed)
        bottom = (self.y - self.lam_bar) * self._relaxation - point.h
        solution = self.work.newton.solve(blocks, top, bottom, self._least_shift, ACC)
        if solution is None or not solution.error < 0.1:
            return None
        if self.q > 1e8 and largest(solution.dy) > T("hugey", 1e12) * max(1.0, largest(point.gradient)):
            return None
        return self._direction(solution)

    def _direction(self, solution: Solution) -> Direction:
        dz, dy, _ = solution
        dr = (self.y + dy - self.lam_bar) * self._relaxation - self.r
        return Direction(dz, dy, dr, self.barrier.step(dz, self.kappa, max(0.99, 1 - self.kappa)))

    def _measures(self, point: Point, r: Vector, barrier_value: float) -> tuple[float, float]:
        objective = point.f + float(r @ (self.lam_bar + self.q * r)) + self.kappa * barrier_value
        return float(np.abs(point.h - r).sum()), objective

    def _search(self, direction: Direction, top: Vector) -> bool:
        point, dz = self.point, direction.dz
        violation, objective = self._measures(point, self.r, self._barrier_value)
        slope = float((point.gradient - top - self._gradient) @ dz + (self.lam_bar + 2 * self.q * self.r) @ direction.dr)
        self._filter.begin_search(violation, objective, slope)
        length = direction.bounds.longest
        tiny = largest(dz / (np.abs(point.z) + 1e-8)) < 1e-14 and violation < 1e-4
        self._tiny_steps = self._tiny_steps + 1 if tiny else 0
        # Where the predicted change is lost in rounding, the objective cannot judge the step.
        noise = 1e-10 * max(1.0, abs(objective)) if abs(slope) < 1e-10 * max(1.0, abs(objective)) else 0.0
        shortest = min(self._filter.shortest_step(), length)
        while length >= shortest:
            taken, trial = self._try(direction, length, length, noise, tiny)
            if not taken and trial is not None and length == direction.bounds.longest and self.form.m:
                taken = self._correct(direction, top, trial, violation, noise)
            if taken:
                self._short_steps = self._short_steps + 1 if length < JAM_STEP and violation > 1e-6 else 0
                self._blocked_steps = self._blocked_steps + 1 if self._filter.blocked else 0
                if self._blocked_steps >= 5:
                    self._filter.clear()
                if DEBUG: print(f"   f {self.point.f:.8g} th {violation:.1e} |r| {largest(self.r):.1e} k {self.kappa:.1e} q {self.q:.0e} d {largest(dz):.1e} a {length:.1e} amax {direction.bounds.longest:.1e} ad {direction.bounds.longest_dual:.1e} sh {self.work.newton.system.shift:.1e} y {largest(self.y):.1e} err {self.error():.1e} F {self.form.counts.factorizations}")
                return True
            length /= 2
        return False

    def _try(
        self, direction: Direction, length: float, judged_length: float, noise: float, forced: bool = False
    ) -> tuple[bool, Point | None]:
        form = self.form
        trial = form.evaluate(form.clip(self.point.z + length * direction.dz))
        if trial is None:
            return False, None
        r, barrier_value = self.r + length * direction.dr, self.barrier.value(trial.z)
        if not (forced or self._filter.accepts(judged_length, *self._measures(trial, r, barrier_value), noise)):
            return False, trial
        if not form.differentiate(trial):
            return False, None
        self.point, self.r, self.y, self._barrier_value = trial, r, self.y + length * direction.dy, barrier_value
        self.barrier.advance(trial.z, direction.bounds, self.kappa)
        self._gradient = form.lagrangian_gradient(trial, self.y)
        self.work.moved(trial, self.y)
        return True, trial

    def _correct(self, direction: Direction, top: Vector, trial: Point, violation: float, noise: float) -> bool:
        """Second-order corrections, for a step that the rows' curvature spoilt."""
        first_length = length = direction.bounds.longest
        residual = self.point.h - self.r
        offset = (self.y - self.lam_bar) * self._relaxation - self.r
        last = math.inf
        for _ in range(MAX_CORRECTIONS):
            missed = trial.h - self.r - length * direction.dr
            size = float(np.abs(missed).sum())
            if size > 0.99 * last or (last == math.inf and size <= violation):
                return False
            last, residual = size, length * residual + missed
            direction = self._direction(self.work.newton.system.resolve(top, offset - residual, ACC))
            length = direction.bounds.longest
            taken, corrected = self._try(direction, length, first_length, noise)
            if taken or corrected is None:
                return taken
            trial = corrected
        return False

    def _soften(self, reason: str) -> None:
        """Lets r take up the violation, under a penalty small enough to move against."""
        violation = largest(self.point.h)
        self._softenings += 1
        if DEBUG: print("   soften", reason, violation)
        if self._softenings > T("maxsoft", 20):
            raise Stalled(reason)
        if self._just_softened:
            if self._least_shift > 1e6:
                raise Stalled(reason)
            self._least_shift = max(1e-2, 1e3 * self.work.newton.system.shift)
            return
        self._just_softened, self._short_steps = True, 0
        self.r = self.point.h
        self._filter.clear()
        if self.error() < 1e-5 and violation < 1e-6:
            return
        if self.q > SOFT_PENALTY:
            self.work.monitor.note(f"{reason}: lowering the penalty")
        q = min(self.q, SOFT_PENALTY / min(1.0, max(violation, 1e-5)))
        self._set_penalty(self.work.row_zeros, q)
        self.kappa = max(self.kappa, min(FIRST_KAPPA, violation))
        if largest(self.y) > 1e3:
            self.y = self.work.row_zeros
        barrier = self.barrier
        barrier.multipliers = np.clip(barrier.multipliers, 1e-2 * self.kappa / barrier.gaps, 1e2 * self.kappa / barrier.gaps)
        self._gradient = self.form.lagrangian_gradient(self.point, self.y)
