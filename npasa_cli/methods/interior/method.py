"""Minimises L_q over Ω from the inside, by primal-dual Newton steps on

    min f(z) + λ̄ᵀr + q‖r‖² − κ·Σ log(gaps to the bounds)   subject to   h(z) = r.

With r apart from h(z), a huge q does no harm. If the line search fails, r is set to h(z): the next step then
descends, so no restoration phase is needed.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.linalg.system import Blocks
from npasa_cli.methods.damping import Damping
from npasa_cli.methods.interior.barrier_problem import BarrierProblem, Taken
from npasa_cli.methods.interior.centring import FIRST_KAPPA, Centring
from npasa_cli.methods.interior.directions import PREDICTOR_ACCURACY, Corrector, Direction, Target
from npasa_cli.methods.interior.gauss_newton import GaussNewton
from npasa_cli.methods.interior.search import LineSearch
from npasa_cli.methods.interior.trend import Trend
from npasa_cli.methods.workspace import Stalled, Workspace
from npasa_cli.model.standard_form import Iterate
from npasa_cli.native._kernels import Barrier, BoundStep, inner, largest, total

STIFF_PENALTY = 1e8  # above this the rows act as plain constraints
SOFT_PENALTY = 1e5  # what a failure lowers q to
USUAL_SLOPES = 1e3  # the sum of the objective's slopes up to which that is enough
MAX_SOFTENINGS = 5  # by then the penalty is not the cause
HUGE_MULTIPLIER = 1e12  # such a step means that the linearised rows cannot be met
SHORT_STEP = 1e-2  # a share of the step at which hundreds would be needed
SHORT_STEPS_TO_SOFTEN, SHORT_STEPS_TO_STALL = 15, 50  # in a row: a few are normal near a bound
PRODUCT_SPREAD = 1e10  # how far gap times multiplier may stray from κ
HARMLESS_SHIFT = 1e-7  # a smaller one mends rounding, and shows no saddle
HELD = 0.8  # of the mean product, as Nocedal, Wächter and Waltz hold κ. More would undo the steps that lowered it
HEAVY = 20.0  # κ times the bounds: held any higher, the barrier drives the objective uphill against its slopes of 64
FALTER = 0.2  # a step that the line search cuts to less than this share shows that κ has fallen too fast


class InteriorMethod:
    def __init__(self, work: Workspace, start: Iterate, barrier: Barrier, centring: Centring) -> None:
        self.work, self.form, self.barrier, self.centring = work, work.form, barrier, centring
        self.state = BarrierProblem(work, barrier, start.point, start.lam)
        self._step_size = math.inf
        self.leaving_saddle = False
        self.trend = Trend(self.form)
        self._search, self._damping = LineSearch(self.state), Damping()
        self._gauss_newton = GaussNewton(self.form, barrier.count > 0)
        self._softenings = self._failures = self._short_steps = self._tiny_steps = 0

    @property
    def last_error(self) -> float:
        return self.state.error

    @property
    def _can_predict(self) -> bool:
        return self.state.q > STIFF_PENALTY and self.barrier.count > 0

    def minimise(self, lam_bar: Vector, q: float) -> Iterate:
        """Steps until the error is 10κ. The penalty that it ended with is left in `state.q`."""
        state, centring = self.state, self.centring
        state.set_penalty(lam_bar, q)
        self._search.filter.clear()
        self._tiny_steps = 0
        centring.is_held |= not self._can_predict
        best, since_best = math.inf, 0
        while True:
            self._step()
            error = state.error = self._error()
            best, since_best = (error, 0) if error < 0.9 * best else (best, since_best + 1)
            reached = error <= 10 * centring.goal and (error < 1e-8 or not self.leaving_saddle)
            if reached or self._tiny_steps >= 2 or (since_best >= 10 and error < 1e-6):
                mu = np.where(self.form.fixed, state.gradient, self.barrier.signed_multipliers())
                return Iterate(state.point, state.y, mu)

    def tighten(self) -> None:
        """Lowers κ for the next global step, but not far below a violation that the penalty has left."""
        centring = self.centring
        if self._can_predict and self._tiny_steps < 2:
            centring.release(self._error())
            return
        floor = max(centring.least, min(centring.kappa, 0.1 * largest(self.state.r)))
        centring.lower(floor)
        while centring.kappa > floor and self._error() <= 10 * centring.kappa:
            centring.lower(floor)

    def _error(self) -> float:
        """Of the barrier problem's KKT conditions, relative to the multipliers where those are large."""
        state, count = self.state, self.barrier.count
        kappa = self.centring.kappa if self.centring.is_held else 0.0
        stationarity, complementarity, multipliers = self.barrier.errors(state.gradient, kappa)
        dual_scale = max(1.0, (multipliers + total(state.y)) / (100 * max(1, count + self.form.m)))
        bound_scale = max(1.0, multipliers / (100 * max(1, count)))
        return max(stationarity / dual_scale, largest(state.point.h - state.r), complementarity / bound_scale)

    def _step(self) -> None:
        while (taken := self._try_step()) is None:
            if self.centring.is_held:
                self._soften("the line search failed")
            else:
                self._hold_kappa()
        self._take(taken)
        if self._short_steps >= SHORT_STEPS_TO_SOFTEN and self.state.q > STIFF_PENALTY:
            self._soften("the steps stay short")
        if self._short_steps >= SHORT_STEPS_TO_STALL:
            raise Stalled("the steps stay short")

    def _try_step(self) -> Taken | None:
        direction = self._newton_direction()
        return direction and self._search.along(direction, self.centring.kappa, self.work.newton.shift > 0)

    def _newton_direction(self) -> Direction | None:
        state, point, is_held = self.state, self.state.point, self.centring.is_held
        curvature = partial(self._gauss_newton.hessian, point) if self._gauss_newton.helps else None
        hessian = None if curvature else self.form.hessian(point, state.y)
        blocks = Blocks(hessian, point.jacobian, self.barrier.diagonal(), state.relaxation, self.form.fixed)
        target = Target(self.centring.kappa if is_held else 0.0)
        top, bottom = self.barrier.net_force(state.gradient, *target), state.implied_r() - point.h
        accuracy = state.accuracy if is_held else PREDICTOR_ACCURACY
        solution = self.work.newton.solve(blocks, top, bottom, self._damping.value, accuracy, curvature)
        if solution is None or not solution.error < 0.1:
            return None
        if state.q > STIFF_PENALTY and largest(solution.dy) > HUGE_MULTIPLIER * max(1.0, largest(point.gradient)):
            return None
        first = state.direction(solution, target, top)
        return first if is_held else self._corrected(first.bounds, bottom)

    def _corrected(self, predictor: BoundStep, bottom: Vector) -> Direction | None:
        corrector = Corrector(self.barrier, partial(self._towards, bottom), self._descends)
        self._predict_kappa(corrector.shrinkage(predictor))
        if self.work.newton.shift:  # a shifted predictor's second-order term misleads
            return corrector.recentred(corrector.towards(Target(self.centring.kappa)))
        return corrector.corrected(predictor, self.centring.kappa)

    def _predict_kappa(self, shrinkage: float) -> None:
        point, before, pull = self.state.point, self.centring.kappa, None
        if self.work.newton.shift:
            pull = inner(np.abs(point.gradient), np.maximum(1, np.abs(point.z))) / self.barrier.count
        self.centring.predict(shrinkage, self.barrier.mean_product(), self.last_error, largest(point.h), pull)
        if self.centring.kappa != before:
            self._search.filter.clear()

    def _towards(self, bottom: Vector, target: Target) -> Direction | None:
        top = self.barrier.net_force(self.state.gradient, *target)
        solution = self.work.newton.system.solve_again(top, bottom, self.state.accuracy)
        return solution and self.state.direction(solution, target, top)

    def _descends(self, direction: Direction) -> bool:
        return self.state.slope(direction, self.centring.kappa) < 1e3 * total(self.state.point.h)

    def _take(self, taken: Taken) -> None:
        state, kappa, direction = self.state, self.centring.kappa, taken.direction
        if self.work.newton.shift and taken.length == 1:
            self._gauss_newton.took_whole_step(state.point, taken.point)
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
        if not self.centring.is_held and share < FALTER and kappa * self.barrier.count <= HEAVY:
            self._hold_kappa()

    def _hold_kappa(self) -> None:
        self.centring.hold(HELD * self.barrier.mean_product())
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
