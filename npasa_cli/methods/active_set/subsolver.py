"""The global step by the paper's modified PASA, which stops once E_m0 <= θ·E_c. Its iterates stay in Ω."""

from __future__ import annotations

import math

from npasa_cli.algorithm.errors import Estimate, e_c
from npasa_cli.arrays import Vector
from npasa_cli.methods.active_set.lagrangian import PenalisedLagrangian
from npasa_cli.methods.active_set.minimisations import CEILING, MOST_STEPS, into_omega
from npasa_cli.methods.active_set.pasa import Pasa
from npasa_cli.methods.workspace import Stalled, Workspace
from npasa_cli.model.standard_form import Iterate, Point

FIRST_FLOOR, FLOOR_FALL = 1e-6, 1e-4  # of E_c in the stopping test, which a feasible point would make impossible
TOO_FAR = 1e4  # a rise of E_c that shows L_q to have no minimum nearby
MAX_FAILURES = 5  # in a row: by then neither a new penalty nor a local step has helped


class ActiveSetSubsolver:
    first_penalty = 1e5  # a miss of a few hundredths of a row must outweigh the objective, or L_q gives up that row
    largest_penalty = 1e12

    def __init__(self, work: Workspace, theta: float) -> None:
        self._work, self._theta = work, theta
        self._floor = self._next_floor = FIRST_FLOOR
        self._failures = 0

    def minimise(self, current: Iterate, lam_bar: Vector, q: float) -> tuple[Iterate, float]:
        start, self._floor = into_omega(self._work, current.point), self._next_floor
        too_far = TOO_FAR * max(1.0, e_c(start))

        def target(point: Point) -> float:
            return math.inf if e_c(point) > too_far else self._theta * max(min(e_c(point), CEILING), self._floor)

        while True:
            l_q = PenalisedLagrangian(self._work.form, lam_bar, q)
            pasa = Pasa(self._work, l_q, start)
            reached = pasa.minimise_past_saddles(target, MOST_STEPS)
            if e_c(pasa.point) <= too_far or q >= self.largest_penalty:
                break
            q = min(100 * q, self.largest_penalty)
        self._failures = 0 if reached else self._failures + 1
        if self._failures > MAX_FAILURES:
            raise Stalled("the line search failed")
        if e_c(pasa.point) <= self._floor:
            self._next_floor = self._floor * FLOOR_FALL
        _, row_duals, mu, _ = pasa.projected_gradient()
        return Iterate(pasa.point, l_q.multipliers(pasa.point) + row_duals, mu), q

    def resume_from(self, current: Iterate) -> Iterate:
        return current

    def branching_floor(self) -> float | None:
        # Where PASA can get no further, a local step is the only hope.
        return math.inf if self._failures else self._floor

    def face(self) -> None:
        """Its iterates are on their bounds."""

    def enter_phase_one(self) -> None:
        """Local steps cost no more than its own, so the next is tried as soon as the paper says."""

    def blames_penalty(self, error: Estimate) -> bool:
        return error.ec > 1e-2 * error.em1
