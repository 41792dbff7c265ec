"""Algorithm 1, the global step, and the two subsolvers that minimise L_q over Ω for it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from npasa_cli.algorithm.errors import Estimate, e_c
from npasa_cli.arrays import Vector
from npasa_cli.model.parameters import Parameters
from npasa_cli.model.standard_form import Iterate, Point
from npasa_cli.native._kernels import largest
from npasa_cli.polyhedral.interior import InteriorMethod
from npasa_cli.polyhedral.workspace import Stalled, Workspace
from npasa_cli.tune import T


class Subsolver(Protocol):
    first_penalty: float
    largest_penalty: float
    local_budget: float  # factorisations for one local step

    def minimise(self, current: Iterate, lam_bar: Vector, q: float) -> tuple[Iterate, float]:
        """x′ = argmin L_q(x, λ̄) over Ω, with λ′ = λ̄ + 2q·h(x′) and μ′; and the q that it used."""

    def branching_floor(self, current: Iterate) -> float | None:
        """The least E_c for the branching test, or None if a local step from here could not succeed."""


def global_step(subsolver: Subsolver, current: Iterate, q: float, parameters: Parameters) -> tuple[Iterate, float]:
    lam_bar = np.minimum(np.maximum(current.lam, -parameters.lambda_max), parameters.lambda_max)
    return subsolver.minimise(current, lam_bar, q)


class Interior:
    """Goes on from its own iterate, so a rejected local step costs it nothing."""

    first_penalty = largest_penalty = T("stiff", 5e15)
    local_budget = T("ibudget", 5)

    def __init__(self, start: Callable[[Iterate], InteriorMethod]) -> None:
        self._start = start
        self._method: InteriorMethod | None = None
        self._last: Iterate | None = None
        self._steps_at_floor = 0

    def minimise(self, current: Iterate, lam_bar: Vector, q: float) -> tuple[Iterate, float]:
        if self._method is None:
            self._method = self._start(current)
        else:
            self._method.tighten()
        method = self._method
        self._steps_at_floor += method.centring.goal <= method.centring.least
        if self._steps_at_floor > 8:
            raise Stalled("the barrier has vanished")
        if self._last is not None and current is not self._last:
            lam_bar = method.state.y
        self._last = method.minimise(lam_bar, q)
        return self._last, method.state.q

    def branching_floor(self, current: Iterate) -> float | None:
        method = self._method
        assert method is not None
        if method.barrier.mean_product() > T("handk", 2e-4) or largest(method.state.point.h) > T("handh", 1e-2):
            return None
        if method.escaping or method.barrier.undecided(T("amb", 100)) > T("namb", 5):
            return None
        return T("ifloor", 1e-5) * (1 + method.barrier.count)


class ActiveSet:
    """The paper's modified PASA, which stops once E_m0 <= θ·E_c."""

    first_penalty = T("aq0", 10)
    largest_penalty = T("aqmax", 1e12)
    local_budget = T("abudget", 60)

    def __init__(self, work: Workspace, theta: float, least_error: float) -> None:
        self._work, self._theta, self._least = work, theta, least_error**2
        self._floor = T("afloor", 1e-6)
        self._failures = 0

    def minimise(self, current: Iterate, lam_bar: Vector, q: float) -> tuple[Iterate, float]:
        from npasa_cli.polyhedral.lagrangian import PenalisedLagrangian
        from npasa_cli.polyhedral.pasa import Pasa

        start = self._into_omega(current.point)
        too_far = T("toofar", 1e4) * max(1.0, e_c(start))

        def target(point: Point) -> float:
            return math.inf if e_c(point) > too_far else max(self._theta * min(e_c(point), T("eccap", 1e-2)), self._theta * self._floor)

        while True:
            subproblem = PenalisedLagrangian(self._work.form, lam_bar, q)
            pasa = Pasa(self._work, subproblem, start)
            reached = pasa.minimise(target, int(T("asteps", 300)))
            if e_c(pasa.point) <= too_far or q >= self.largest_penalty:
                break
            q = min(100 * q, self.largest_penalty)  # L_q may have no lower bound until q is large enough
        self._failures = 0 if reached else self._failures + 1
        if self._failures > 5:
            raise Stalled("the line search failed")
        if e_c(pasa.point) <= self._floor:
            self._floor = max(self._floor * 1e-4, self._least)
        projection = pasa.projected_gradient()
        return Iterate(pasa.point, subproblem.multipliers(pasa.point) + projection.duals, projection.bound_duals), q

    def branching_floor(self, current: Iterate) -> float | None:
        return self._floor * 1e4 if not self._failures else math.inf

    def _into_omega(self, point: Point) -> Point:
        from npasa_cli.polyhedral.projection import Polyhedron, project

        work, form = self._work, self._work.form
        missed = np.where(form.linear, point.h, 0.0)
        if largest(missed) <= 1e-12 * max(1.0, largest(point.z)):
            return point
        relaxation = np.where(form.linear, 0.0, math.inf)
        omega = Polyhedron(point.jacobian, relaxation, -missed, form.lower - point.z, form.upper - point.z)
        projection = project(work, omega, work.zeros)
        if not projection.found:
            raise Stalled("no point meets the linear rows and the bounds")
        inside = form.evaluate(form.moved(point.z, projection.step))
        if inside is None or not form.differentiate(inside):
            raise Stalled("the model is undefined at the nearest point that meets the linear rows")
        work.moved(inside, work.row_zeros)
        return inside
