"""Algorithm 3: global steps until the multipliers are ahead of the constraints, then local steps while they pay."""

from __future__ import annotations

import math

from npasa_cli.algorithm.errors import estimate
from npasa_cli.algorithm.global_step import Subsolver, global_step
from npasa_cli.algorithm.local_step import Rejected, local_step
from npasa_cli.algorithm.progress import Candidate, Progress
from npasa_cli.model.parameters import Parameters
from npasa_cli.model.scaling import is_stale
from npasa_cli.model.standard_form import Iterate, StandardForm
from npasa_cli.polyhedral.workspace import OverBudget, Stalled, Workspace
from npasa_cli.tune import T

MAX_FUTILE_STEPS = int(T("futile", 4))  # global steps that raise q and leave ‖h‖ as it was
MAX_IDLE_STEPS = 20  # global steps that do not lower e
MAX_PENALTY_GROWTH = T("qgrow", 100)


def least_error(form: StandardForm, tol: float) -> float:
    """An error of the scaled model so small that it is sure to be within `tol` in the user's units."""
    return tol / 100 * min(1.0, 100 * form.scale.objective, 100 * float(form.scale.rows.min(initial=1)))


class StaleScaling(Exception):
    def __init__(self, candidate: Candidate) -> None:
        self.candidate = candidate


class Npasa:
    """One attempt on a scaled model. `solve` returns a KKT point, or raises `Stalled`."""

    def __init__(self, work: Workspace, subsolver: Subsolver, parameters: Parameters, progress: Progress, start: Iterate) -> None:
        self.work, self.subsolver, self.parameters, self.progress = work, subsolver, parameters, progress
        self.current, self.error = start, estimate(work.form, start)
        self.e = self.error.e1
        self.q = parameters.q0 or subsolver.first_penalty
        self._futile = self._idle = 0

    def solve(self, warm: bool, may_rescale: bool) -> Iterate:
        self._may_rescale = may_rescale
        if warm and (self._finished(self.current) or self._phase_two()):
            return self.current
        while not (self._phase_one() or self._phase_two()):
            if T("raise2", 0): self._raise_penalty()
        return self.current

    def _phase_one(self) -> bool:
        """True at a solution, and False to branch."""
        theta = self.parameters.theta
        while True:
            before = self.error
            self.current, self.q = global_step(self.subsolver, self.current, self.q, self.parameters)
            self.error = estimate(self.work.form, self.current)
            self._idle = 0 if self.error.e1 < 0.9 * self.e else self._idle + 1
            self.e = min(self.e, self.error.e1)
            self._record(phase=1)
            if self._finished(self.current):
                return True
            if self._may_rescale and self.error.e1 < T('stalee', 1e-3) and is_stale(self.work.form, self.current.point):
                raise StaleScaling(Candidate(self.work.form, self.current))
            self._watch_violation(before.ec)
            floor = self.subsolver.branching_floor(self.current)
            if floor is not None and self.error.em1 <= theta * max(before.ec, floor):
                return False

    def _phase_two(self) -> bool:
        """True at a solution, and False to go back to phase one."""
        while True:
            try:
                trial = self._local_step()
            except (Rejected, OverBudget) as rejection:
                self._record(phase=2, rejection=str(rejection))
                return False
            error, finished = estimate(self.work.form, trial), self._finished(trial)
            if not (finished or error.e1 < self.parameters.theta * self.error.e1):
                self._record(phase=2, rejection=f"θ test: E_1 would be {error.e1:.1e}")
                return False
            self.current, self.error, self.e = trial, error, min(self.e, error.e1)
            self._record(phase=2)
            if finished:
                return True

    def _local_step(self) -> Iterate:
        work = self.work
        work.budget = self.subsolver.local_budget
        try:
            floor = least_error(work.form, self.parameters.tol) ** 2
            return local_step(work, self.current, self.parameters, floor, self._finished)
        finally:
            work.budget = math.inf

    def _raise_penalty(self) -> None:
        phi = self.parameters.phi
        growth = max(phi, min(1 / max(self.e, 1e-100), MAX_PENALTY_GROWTH), T("igrow", 100) * (self.subsolver.first_penalty > 100))
        self.q = max(self.q, min(growth * self.q, self.subsolver.largest_penalty))

    def _watch_violation(self, ec_before: float) -> None:
        """Raises q when a global step leaves too much of h, and gives up when that no longer helps."""
        ec = self.error.ec
        if ec > self.parameters.theta**2 * ec_before * T("keep", 0.25) and ec > 1e-22 and (self.subsolver.first_penalty > 100 or ec > T("ecem", 1e-2) * self.error.em1):
            self._raise_penalty()
        stuck = ec > 0.8 * ec_before and ec > 1e-14 and self.q * math.sqrt(ec) > T("futileq", 1e4) and ec > 1e-4 * self.error.em1
        self._futile = self._futile + 1 if stuck else 0
        if self._futile >= MAX_FUTILE_STEPS:
            raise Stalled("a larger penalty no longer lowers the violation")
        if self._idle >= MAX_IDLE_STEPS:
            raise Stalled("the global steps no longer lower the error")

    def _finished(self, iterate: Iterate) -> bool:
        error = self.error if iterate is self.current else estimate(self.work.form, iterate)
        return self.progress.converged(Candidate(self.work.form, iterate), error)

    def _record(self, phase: int, rejection: str = "") -> None:
        self.progress.step(phase, Candidate(self.work.form, self.current), self.error, self.q, rejection)
