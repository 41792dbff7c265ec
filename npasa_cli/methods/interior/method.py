"""Minimises L_q over Ω from the inside, by primal-dual Newton steps on

    min f(z) + λ̄ᵀr + q‖r‖² − κ·Σ log(gaps to the bounds)   subject to   h(z) = r.

With r apart from h(z), a huge q does no harm. If the line search fails, r is set to h(z): the next step then
descends, so no restoration phase is needed.
"""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.linalg.system import Blocks
from npasa_cli.methods.damping import Damping
from npasa_cli.methods.interior.barrier_problem import BarrierProblem, Direction, Taken, Target
from npasa_cli.methods.interior.centring import FIRST_KAPPA, Centring, Terrain
from npasa_cli.methods.interior.search import LineSearch
from npasa_cli.methods.interior.trend import Trend
from npasa_cli.methods.workspace import Stalled, Workspace
from npasa_cli.model.standard_form import Iterate
from npasa_cli.native._kernels import Barrier, BoundStep, largest, total

STIFF_PENALTY = 1e8  # above this the rows act as plain constraints
SOFT_PENALTY = 1e5  # what a failure lowers q to
USUAL_SLOPES = 1e3  # the sum of the objective's slopes up to which that is enough
MAX_SOFTENINGS = 5  # by then the penalty is not the cause
HUGE_MULTIPLIER = 1e12  # such a step means that the linearised rows cannot be met
SHORT_STEP = 1e-2  # a share of the step at which hundreds would be needed
SHORT_STEPS_TO_SOFTEN, SHORT_STEPS_TO_STALL = 15, 50  # in a row: a few are normal near a bound
PRODUCT_SPREAD = 1e10  # how far gap times multiplier may stray from κ
PREDICTOR_ACCURACY = 1e-3  # a predictor only chooses κ, so three digits serve
HARMLESS_SHIFT = 1e-7  # a smaller one mends rounding, and shows no saddle
MOST_RECENTRINGS, LONG_ENOUGH = 2, 0.7  # each costs a solve, which a long step cannot repay


class InteriorMethod:
    def __init__(self, work: Workspace, start: Iterate, barrier: Barrier, centring: Centring) -> None:
        self.work, self.form, self.barrier, self.centring = work, work.form, barrier, centring
        self.state = BarrierProblem(work, barrier, start.point, start.lam)
        self._step_size = math.inf
        self.leaving_saddle = False
        self.trend = Trend(self.form)
        self._search, self._damping = LineSearch(self.state), Damping()
        self._softenings = self._failures = self._short_steps = self._tiny_steps = 0

    @property
    def last_error(self) -> float:
        return self.state.error

    def minimise(self, lam_bar: Vector, q: float) -> Iterate:
        """Steps until the error is 10κ. The penalty that it ended with is left in `state.q`."""
        state, centring = self.state, self.centring
        state.set_penalty(lam_bar, q)
        self._search.filter.clear()
        self._tiny_steps = 0
        centring.adaptive = centring.adaptive and q > STIFF_PENALTY
        best, since_best = math.inf, 0
        while True:
            self._step()
            error = state.error = self._error()
            best, since_best = (error, 0) if error < 0.9 * best else (best, since_best + 1)
            reached = error <= 10 * centring.goal and (error < 1e-8 or not self.leaving_saddle)
            if reached or self._tiny_steps >= 2 or (since_best >= 10 and error < 1e-6):
                mu = np.where(self.form.fixed, state.gradient, self.barrier.signed_multipliers())
                return Iterate(state.point, state.y, mu)
            if centring.adaptive and not centring.keeps_improving(error):
                self._hold_kappa()

    def tighten(self) -> None:
        """Lowers κ for the next global step, but not far below a violation that the penalty has left."""
        centring = self.centring
        centring.adaptive = False
        if self.state.q > STIFF_PENALTY and self._tiny_steps < 2:
            centring.adapt_if_allowed()
        if centring.adaptive:
            centring.aim_below(self._error())
            return
        floor = max(centring.least, min(centring.kappa, 0.1 * largest(self.state.r)))
        centring.lower(floor)
        while centring.kappa > floor and self._error() <= 10 * centring.kappa:
            centring.lower(floor)

    def _error(self) -> float:
        """Of the barrier problem's KKT conditions, relative to the multipliers where those are large."""
        state, count = self.state, self.barrier.count
        kappa = 0.0 if self.centring.adaptive else self.centring.kappa
        stationarity, complementarity, multipliers = self.barrier.errors(state.gradient, kappa)
        dual_scale = max(1.0, (multipliers + total(state.y)) / (100 * max(1, count + self.form.m)))
        bound_scale = max(1.0, multipliers / (100 * max(1, count)))
        return max(stationarity / dual_scale, largest(state.point.h - state.r), complementarity / bound_scale)

    def _step(self) -> None:
        while (taken := self._try_step()) is None:
            if self.centring.adaptive:
                self._hold_kappa()
            else:
                self._soften("the line search failed")
        self._take(taken)
        if self._short_steps >= SHORT_STEPS_TO_SOFTEN and self.state.q > STIFF_PENALTY:
            self._soften("the steps stay short")
        if self._short_steps >= SHORT_STEPS_TO_STALL:
            raise Stalled("the steps stay short")

    def _try_step(self) -> Taken | None:
        direction = self._newton_direction()
        return direction and self._search.along(direction, self.centring.kappa, self.work.newton.shift > 0)

    def _newton_direction(self) -> Direction | None:
        state, point, adaptive = self.state, self.state.point, self.centring.adaptive
        hessian = self.form.hessian(point, state.y)
        blocks = Blocks(hessian, point.jacobian, self.barrier.diagonal(), state.relaxation, self.form.fixed)
        target = Target(0.0 if adaptive else self.centring.kappa)
        top, bottom = self.barrier.net_force(state.gradient, *target), state.implied_r() - point.h
        accuracy = PREDICTOR_ACCURACY if adaptive else state.accuracy
        solution = self.work.newton.solve(blocks, top, bottom, self._damping.value, accuracy)
        if solution is None or not solution.error < 0.1:
            return None
        if state.q > STIFF_PENALTY and largest(solution.dy) > HUGE_MULTIPLIER * max(1.0, largest(point.gradient)):
            return None
        if not adaptive:
            return state.direction(solution, target, top)
        return self._corrector(state.bound_step(solution.dz, target), bottom)

    def _corrector(self, reach: BoundStep, bottom: Vector) -> Direction | None:
        """Chooses κ from a step towards κ = 0, and corrects for that step's second-order term unless that harms."""
        state, barrier, newton = self.state, self.barrier, self.work.newton
        terrain = Terrain.INDEFINITE if newton.shift else Terrain.CONVEX
        self.centring.predict(
            barrier.mean_product(),
            barrier.mean_product(reach),
            self.last_error,
            largest(state.point.h),
            Terrain.LEAVING_SADDLE if self.leaving_saddle else terrain,
        )
        self._search.filter.clear()
        kappa = self.centring.kappa
        for weight in (0.0,) if newton.shift else (math.sqrt(reach.longest * reach.longest_dual), 0.0):
            if (direction := self._towards(Target(kappa, barrier.second_order(reach, weight)), bottom)) is None:
                return None
            if self._descends(direction) and direction.bounds.longest >= 0.9 * reach.longest:
                break
        return direction and self._recentred(direction, bottom)

    def _recentred(self, direction: Direction, bottom: Vector) -> Direction | None:
        """Gondzio's corrections, for as long as they lengthen a short step."""
        for _ in range(MOST_RECENTRINGS):
            lengths, (kappa, _) = (direction.bounds.longest, direction.bounds.longest_dual), direction.target
            if min(lengths) > LONG_ENOUGH:
                break
            primal, dual = (min(1.0, 1.5 * length + 0.1) for length in lengths)
            offsets = self.barrier.recentred(direction.bounds, primal, dual)
            if (trial := self._towards(Target(kappa, offsets), bottom)) is None:
                return None
            if not (trial.bounds.longest + trial.bounds.longest_dual > 1.05 * sum(lengths) and self._descends(trial)):
                break
            direction = trial
        return direction

    def _towards(self, target: Target, bottom: Vector) -> Direction | None:
        top = self.barrier.net_force(self.state.gradient, *target)
        solution = self.work.newton.system.solve_again(top, bottom, self.state.accuracy)
        return solution and self.state.direction(solution, target, top)

    def _descends(self, direction: Direction) -> bool:
        return self.state.slope(direction, self.centring.kappa) < 1e3 * total(self.state.point.h)

    def _take(self, taken: Taken) -> None:
        state, kappa, direction = self.state, self.centring.kappa, taken.direction
        state.move(taken)
        self.barrier.confine_products(kappa / PRODUCT_SPREAD, kappa * PRODUCT_SPREAD)
        self.trend.record(state.point.z, self.barrier.signed_multipliers())
        size, share = largest(direction.dz), taken.length / direction.bounds.longest
        self.leaving_saddle = self.work.newton.shift > HARMLESS_SHIFT and size > max(0.9 * self._step_size, 1e-6)
        if self._failures:
            self._damping.value = 0.0
        self._damping.update(share, direction.dz, direction.top)
        self._step_size, self._failures = size, 0
        self._tiny_steps = self._tiny_steps + 1 if taken.tiny else 0
        self._short_steps = self._short_steps + 1 if taken.length < SHORT_STEP and taken.violation > 1e-6 else 0
        self.work.moved(state.point, state.y)
        if self.centring.adaptive and share < 0.2:
            self._hold_kappa()

    def _hold_kappa(self) -> None:
        mean = self.barrier.mean_product()
        self.centring.hold(min(max(0.8 * mean, 1e-2 * min(1.0, self.last_error)), 10 * mean))
        self._search.filter.clear()

    def _soften(self, reason: str) -> None:
        """Lets r take up the violation, under a penalty small enough to move against. If that fails, damps the step."""
        state, centring, violation = self.state, self.centring, largest(self.state.point.h)
        self._softenings, self._failures = self._softenings + 1, self._failures + 1
        if self._softenings > MAX_SOFTENINGS or self._damping.value > 1e6:
            raise Stalled(reason)
        if self._failures > 1:
            self._damping.value = max(1e-2, 1e3 * self.work.newton.shift, 1e3 * self._damping.value)
            return
        state.r, self._short_steps = state.point.h, 0
        self._search.filter.clear()
        if violation < 1e-6 and self._error() < 1e-5:
            return
        weight = max(1.0, total(state.point.gradient) / USUAL_SLOPES)  # a sum of many terms pulls harder on the rows
        q = min(state.q, weight * SOFT_PENALTY / min(1.0, max(violation, 1e-5)))
        if q < state.q:
            self.work.monitor.softened(reason)
        state.set_penalty(self.work.row_zeros, q)
        centring.hold(max(centring.kappa, min(FIRST_KAPPA, violation)))
        self.barrier.confine_products(1e-2 * centring.kappa, 1e2 * centring.kappa)
        if largest(state.y) > 1e3:
            state.set_multipliers(self.work.row_zeros)
