"""Algorithms 1 to 3 as the paper prints them, line by line and in its names.

Each place where the listings leave something open is marked "Decided". docs/paper.md gives the reasons.
"""

from __future__ import annotations

import math
from itertools import count
from typing import Protocol

import numpy as np

from npasa_cli.algorithm.errors import e_1, e_c, e_m1
from npasa_cli.arrays import Vector
from npasa_cli.methods.active_set import minimisations as argmin
from npasa_cli.methods.workspace import Workspace
from npasa_cli.model.standard_form import Iterate, Point
from npasa_cli.options.parameters import Parameters

FIRST_PENALTY = 1e3  # q_0, unless it is given. The first global step has φ times this
LARGEST_PENALTY = 1e12  # beyond this, 2q·h is mostly the rounding of h
ROUNDING = 1e-14  # of h, which λ′ and so E_m1 inherit q-fold
MARGIN = 100.0  # no error is asked to be more than this factor below both ε and e
MOST_PASSES = 50  # of either loop of Algorithm 2, which converge quadratically where they work at all
SHORTEST_STEP, MOST_BACKTRACKS = 1e-6, 1000  # the count only matters for a σ near 1
P_GROWTH = 10.0  # the penalty is quartic in the step, so less would hardly shorten it


class Watch(Protocol):
    def is_solution(self, iterate: Iterate) -> bool:
        """The stopping test, in place of E_m1 ≤ ε. A point that passes it is never rejected."""

    def record(self, phase: int, iterate: Iterate, q: float, rejection: str = "") -> None:
        """A step has ended. Raises `Stalled` if the run is getting nowhere."""


class Listed:
    """An iterate is (x, λ, μ). Where Algorithm 2 says "return (x, λ, μ)", the reason is returned instead."""

    def __init__(self, work: Workspace, parameters: Parameters, watch: Watch) -> None:
        self.work, self.form, self.given, self.watch = work, work.form, parameters, watch
        self.e = math.inf

    @property
    def floor(self) -> float:
        """Decided: a loop that waits for one squared error to fall below θ times another also ends here."""
        return (min(self.given.tol, self.e) / MARGIN) ** 2

    def npasa(self, current: Iterate) -> Iterate:
        """Algorithm 3."""
        form, watch, theta = self.form, self.watch, self.given.theta
        self.e, q = e_1(form, current), self.given.q0 or FIRST_PENALTY
        while not watch.is_solution(current):
            # Phase one
            growth = max(self.given.phi, 1 / self.e if self.e else math.inf)
            q = min(growth * q, max(q, LARGEST_PENALTY))  # Decided: the cap
            while not watch.is_solution(current):
                previous, current = current, self.global_step(current, q)
                self.e = min(e_1(form, current), self.e)
                watch.record(1, current, q)
                if e_m1(form, current) <= max(theta * e_c(previous.point), (q * ROUNDING) ** 2):  # Decided: the floor
                    break
            # Phase two
            while not watch.is_solution(current):
                trial = self.local_step(current)
                if isinstance(trial, str):
                    watch.record(2, current, q, rejection=trial)
                    break
                if e_1(form, trial) > theta * e_1(form, current) and not watch.is_solution(trial):
                    watch.record(2, current, q, rejection=f"θ test: E_1 would be {e_1(form, trial):.1e}")
                    break
                current, self.e = trial, min(e_1(form, trial), self.e)
                watch.record(2, current, q)
        return current

    def global_step(self, current: Iterate, q: float) -> Iterate:
        """Algorithm 1."""
        lam_bar = np.clip(current.lam, -self.given.lambda_max, self.given.lambda_max)
        pasa = argmin.augmented_lagrangian(self.work, current.point, lam_bar, q, self.given.theta, self.floor)
        x = pasa.point
        _, linear_duals, mu, _ = pasa.projected_gradient()  # μ(x′, 1) of Appendix B: of the linear rows, and the bounds
        return Iterate(x, np.where(self.form.linear, lam_bar + linear_duals, lam_bar + 2 * q * x.h), mu)

    def local_step(self, current: Iterate) -> Iterate | str:
        """Algorithm 2."""
        w = self.constraint_step(current)
        return w if isinstance(w, str) else self.multiplier_step(w)

    def constraint_step(self, current: Iterate) -> Point | str:
        w, enough = current.point, max(self.given.theta * e_m1(self.form, current), self.floor)
        for i in count():
            if e_c(w) <= enough:
                break
            if i == MOST_PASSES:  # Decided
                return f"the constraint step needs more than {MOST_PASSES} passes"
            p_i = max(self.given.beta**2, 1 / e_c(w))
            step, y = argmin.correction(self.work, w, p_i)  # step = w̄ − w
            alpha_i = 1 - float(np.linalg.norm(y))
            if alpha_i < self.given.alpha:
                self.work.passed("constraint", current._replace(point=w), False, i=i, p_i=p_i, alpha_i=alpha_i)
                return f"α test: α_i = {alpha_i:.3g} is below α"
            if (found := self._armijo(w, step, alpha_i)) is None:
                self.work.passed("constraint", current._replace(point=w), False, i=i, p_i=p_i, alpha_i=alpha_i)
                return "the Armijo search on h failed"
            w, s_i = found
            self.work.passed("constraint", current._replace(point=w), i=i, p_i=p_i, alpha_i=alpha_i, s_i=s_i)
            self.work.moved(w, current.lam)
        return w

    def _armijo(self, w: Point, step: Vector, alpha_i: float) -> tuple[Point, float] | None:
        form, s_i = self.form, 1.0
        for _ in range(MOST_BACKTRACKS):
            trial = form.evaluate(form.moved(w.z, step, s_i))
            allowed = (1 - self.given.tau * alpha_i * s_i) * np.linalg.norm(w.h)
            if trial and np.linalg.norm(trial.h) <= allowed and form.differentiate(trial):
                return trial, s_i
            s_i *= self.given.sigma
            if s_i < SHORTEST_STEP:  # Decided
                break
        return None

    def multiplier_step(self, w: Point) -> Iterate | str:
        form, p_i, enough = self.form, self.given.p, max(self.given.theta * e_c(w), self.floor)
        current = argmin.multipliers(self.work, w, self.given.gamma)  # (z_0, ν_0, η′_0)
        for i in count():
            if (error := e_m1(form, current)) <= enough or self.watch.is_solution(current):
                break
            if i == MOST_PASSES:  # Decided
                return f"the multiplier step needs more than {MOST_PASSES} passes"
            if e_c(current.point) > max(e_c(w), error):  # Decided: "if necessary" is once h has become the larger error
                p_i *= P_GROWTH
            z = argmin.tangent_lagrangian(self.work, current.point, current.lam, p_i, enough).point
            following = argmin.multipliers(self.work, z, self.given.gamma)
            accepted = e_m1(form, following) <= self.given.delta * error or self.watch.is_solution(following)
            self.work.passed("multiplier", following, accepted, i=i, p_i=p_i)
            if not accepted:
                return f"δ test: E_m1 went from {error:.1e} to {e_m1(form, following):.1e}"
            current = following
        return current
