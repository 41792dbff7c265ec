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
from npasa_cli.model.standard_form import Iterate
from npasa_cli.native._kernels import Barrier, largest, total
from npasa_cli.polyhedral.centring import FIRST_KAPPA, Centring
from npasa_cli.polyhedral.interior_search import ACCURACY, BarrierProblem, Direction, LineSearch, Taken
from npasa_cli.polyhedral.workspace import Stalled, Workspace
from npasa_cli.tune import T

STIFF_PENALTY = 1e8  # above this the rows act as plain constraints
SOFT_PENALTY = T("soft", 1e5)
HUGE_MULTIPLIER = T("hugey", 1e12)  # such a step means that the linearised rows cannot be met
SHORT_STEP, MAX_SHORT_STEPS = T("jamstep", 1e-2), T("jamcount", 15)
MAX_SOFTENINGS = T("maxsoft", 20)
PRODUCT_SPREAD = 1e10  # how far gap times multiplier may stray from κ
PREDICTOR_ACCURACY = T("pacc", 1e-3)
CW, CACC, BTFIX = T("cw", 0.5), T("cacc", 0.9), T("btfix", 0.2)
DEBUG = T("debug", 0)


class InteriorMethod:
    def __init__(self, work: Workspace, start: Iterate, barrier: Barrier, centring: Centring) -> None:
        self.work, self.form, self.barrier, self.centring = work, work.form, barrier, centring
        self.state = BarrierProblem(work, barrier, start.point, start.lam)
        self._search = LineSearch(self.state)
        self._softenings = self._short_steps = self._tiny_steps = 0
        self._just_softened = False
        self._least_shift = self._first_damping = 0.0
        self._error = self._step_size = math.inf
        self.convex = True  # the last Newton matrix needed no shift
        self.escaping = False  # it did, and the steps are growing: the iterates are leaving a saddle

    def minimise(self, lam_bar: Vector, q: float) -> Iterate:
        """Steps until the error is 10κ. The penalty that it ended with is left in `state.q`."""
        state, centring = self.state, self.centring
        state.set_penalty(lam_bar, q)
        self._search.filter.clear()
        self._tiny_steps = 0
        if centring.adaptive and q <= STIFF_PENALTY:
            centring.adaptive = False
        best, since_best = math.inf, 0
        while True:
            self._step()
            error = self._error = self.error()
            best, since_best = (error, 0) if error < 0.9 * best else (best, since_best + 1)
            if (error <= 10 * centring.goal and (not self.escaping or error < 1e-8)) or self._tiny_steps >= 2 or (since_best >= 10 and error < 1e-6):
                break
            if centring.adaptive and not centring.keeps_improving(error):
                self._hold_kappa()
        return Iterate(state.point, state.y, np.where(self.form.fixed, state.gradient, self.barrier.signed_multipliers()))

    def tighten(self) -> None:
        """Lowers κ for the next global step, but not far below a violation that the penalty has left."""
        centring = self.centring
        if self.state.q > STIFF_PENALTY and self._tiny_steps < 2:
            centring.adapt_if_allowed()
        else:
            centring.adaptive = False
        if centring.adaptive:
            centring.aim_below(self.error())
            return
        floor = max(centring.least, min(centring.kappa, 0.1 * largest(self.state.r)))
        centring.lower(floor)
        while centring.kappa > floor and self.error() <= 10 * centring.kappa:
            centring.lower(floor)

    def error(self) -> float:
        """Of the barrier problem's KKT conditions, relative to the multipliers where those are large."""
        state, count = self.state, self.barrier.count
        kappa = 0.0 if self.centring.adaptive else self.centring.kappa
        stationarity, complementarity, multipliers = self.barrier.errors(state.gradient, kappa)
        dual_scale = max(1.0, (multipliers + total(state.y)) / (100 * max(1, count + self.form.m)))
        bound_scale = max(1.0, multipliers / (100 * max(1, count)))
        return max(stationarity / dual_scale, largest(state.point.h - state.r), complementarity / bound_scale)

    def _step(self) -> None:
        while True:
            direction = self._newton_direction()
            taken = direction and self._search.along(direction, self.centring.kappa, self.work.newton.shift > 0)
            if taken:
                break
            if self.centring.adaptive:
                self._hold_kappa()
            else:
                self._soften("the line search failed")
        self._take(taken)
        if self._short_steps >= MAX_SHORT_STEPS and self.state.q > STIFF_PENALTY:
            self._soften("the steps stay short")
        if self._short_steps >= T("jam2", 50):
            raise Stalled("the steps stay short")

    def _newton_direction(self) -> Direction | None:
        form, state, adaptive = self.form, self.state, self.centring.adaptive
        point, kappa = state.point, 0.0 if adaptive else self.centring.kappa
        blocks = Blocks(form.hessian(point, state.y), point.jacobian, self.barrier.diagonal(), state.relaxation, form.fixed)
        target = (kappa, 0.0, None)
        top, bottom = self.barrier.net_force(state.gradient, *target), state.implied_r() - point.h
        accuracy = PREDICTOR_ACCURACY if adaptive else ACCURACY
        solution = self.work.newton.solve(blocks, top, bottom, self._least_shift, accuracy)
        if solution is None or not solution.error < 0.1:
            return None
        if state.q > STIFF_PENALTY and largest(solution.dy) > HUGE_MULTIPLIER * max(1.0, largest(point.gradient)):
            return None
        direction = state.direction(solution, target, top)
        return self._corrector(direction, bottom) if adaptive else direction

    def _corrector(self, predictor: Direction, bottom: Vector) -> Direction | None:
        """Chooses κ from a step towards κ = 0, and corrects for that step's second-order term unless that does harm."""
        state, system, reach = self.state, self.work.newton.system, predictor.bounds
        self.centring.predict(self.barrier.mean_product(), self.barrier.mean_product(reach), min(self._error, 1e10), min(largest(state.point.h), 1e10), self.work.newton.shift > 0, self.escaping)
        kappa = self.centring.kappa
        self._search.filter.clear()
        for weight in ((reach.longest * reach.longest_dual) ** CW, 0.0):
            target = (kappa, weight, reach)
            top = self.barrier.net_force(state.gradient, *target)
            if (solution := system.solve(top, bottom, ACCURACY)) is None:
                return None
            direction = state.direction(solution, target, top)
            descends = state.slope(direction, kappa) < 1e3 * total(state.point.h)
            if descends and direction.bounds.longest >= CACC * reach.longest:
                break
        return direction

    def _take(self, taken: Taken) -> None:
        state, kappa, bounds = self.state, self.centring.kappa, taken.direction.bounds
        state.move(taken)
        self.barrier.confine_products(kappa / PRODUCT_SPREAD, kappa * PRODUCT_SPREAD)
        size, self.convex = largest(taken.direction.dz), self.work.newton.shift <= T('cvx', 1e-7)
        self.escaping, self._step_size = not self.convex and size > T('esc', 0.9) * self._step_size and size > 1e-6, size
        self._least_shift = self._damping_after(taken)
        self._just_softened = False
        self._tiny_steps = self._tiny_steps + 1 if taken.tiny else 0
        self._short_steps = self._short_steps + 1 if taken.length < SHORT_STEP and taken.violation > 1e-6 else 0
        if DEBUG: print(f"   f {state.point.f:.8g} th {taken.violation:.1e} r {largest(state.r):.0e} k{'A' if self.centring.adaptive else ' '}{kappa:.1e} q {state.q:.0e} d {largest(taken.direction.dz):.1e} a {taken.length:.1e} amax {bounds.longest:.1e} ad {bounds.longest_dual:.1e} sh {self.work.newton.shift:.1e} y {largest(state.y):.1e} err {self.error():.1e} F {self.form.counts.factorizations}{'p' * (self.work.newton.system._engine is not self.work.newton.system._static)}")
        self.work.moved(state.point, state.y)
        if self.centring.adaptive and taken.length < BTFIX * bounds.longest:
            self._hold_kappa()

    def _damping_after(self, taken: Taken) -> float:
        """After a step that had to be cut hard, a shift shortens the next ones, as a trust region would."""
        direction, share = taken.direction, taken.length / taken.direction.bounds.longest
        if share >= T("lmcut", 0.1):
            keep = 0.0 if self._just_softened or self._least_shift < self._first_damping * T("lmend", 1e-4) else 1.0 if share < T("lmkeep", .3) else T("lmdec", .2)
            return keep * self._least_shift
        curvature = abs(float(direction.top.dot(direction.dz))) / float(direction.dz.dot(direction.dz))
        self._first_damping = T("lm", 0.3) * min(curvature / share, 1e4)
        return max(self._first_damping, self._least_shift)

    def _hold_kappa(self) -> None:
        self.centring.hold(max(0.8 * self.barrier.mean_product(), min(T('hmax', 1e-2), T('herr', 1e-2) * self._error, T('hmean', 1e9) * self.barrier.mean_product())))
        self._search.filter.clear()

    def _soften(self, reason: str) -> None:
        """Lets r take up the violation, under a penalty small enough to move against."""
        state, centring = self.state, self.centring
        violation = largest(state.point.h)
        self._softenings += 1
        if DEBUG: print("   soften", reason, violation)
        if self._softenings > MAX_SOFTENINGS or (self._just_softened and self._least_shift > 1e6):
            raise Stalled(reason)
        if self._just_softened:
            self._least_shift = max(1e-2, 1e3 * self.work.newton.shift, 1e3 * self._least_shift)
            return
        self._just_softened, self._short_steps = True, 0
        state.r = state.point.h
        self._search.filter.clear()
        if self.error() < 1e-5 and violation < 1e-6:
            return
        q = min(state.q, SOFT_PENALTY / min(1.0, max(violation, 1e-5)))
        if q < state.q:
            self.work.monitor.note(f"{reason}: lowering the penalty")
        keep = violation < T('keepy', 0) and largest(state.y) < 1e8
        state.set_penalty(state.y if keep else self.work.row_zeros, q)
        centring.hold(max(centring.kappa, min(FIRST_KAPPA, violation)))
        self.barrier.confine_products(1e-2 * centring.kappa, 1e2 * centring.kappa)
        if largest(state.y) > 1e3 and not keep:
            state.set_multipliers(self.work.row_zeros)
