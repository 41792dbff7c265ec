"""Algorithm 3: global steps until the multipliers are ahead of the constraints, then local steps while they pay."""

from __future__ import annotations

import math

from npasa_cli.algorithm.errors import estimate
from npasa_cli.algorithm.global_step import Subsolver, global_step
from npasa_cli.algorithm.local_step import Rejected, local_step
from npasa_cli.algorithm.progress import Candidate, Progress
from npasa_cli.algorithm.termination import least_error
from npasa_cli.model.scaling import is_stale
from npasa_cli.model.standard_form import Iterate
from npasa_cli.polyhedral.workspace import OverBudget, Stalled, Workspace

MAX_PENALTY_GROWTH = 100.0  # caps the listing's 1/e
MAX_FUTILE_STEPS = 4  # global steps under a large penalty that leave ‖h‖ as it was
MAX_IDLE_STEPS = 20  # global steps that do not lower e


class StaleScaling(Exception):
    """The scaled model is nearly solved, but its scaling dates from a much steeper point."""

    def __init__(self, candidate: Candidate) -> None:
        self.candidate = candidate


class Npasa:
    """One attempt on a scaled model. `solve` returns a KKT point, or raises `Stalled`."""

    def __init__(
        self, work: Workspace, subsolver: Subsolver, progress: Progress, start: Iterate, may_rescale: bool = False
    ) -> None:
        self.work, self.subsolver, self.progress = work, subsolver, progress
        self.parameters = progress.ledger.parameters
        self.current, self.error = start, estimate(work.form, start)
        self.e = self.error.e1
        self.q = self.parameters.q0 or subsolver.first_penalty
        self._may_rescale = may_rescale
        self._futile = self._idle = 0
        self._tested: Iterate | None = None
        self._passed = False

    def solve(self, warm: bool) -> Iterate:
        solved = warm and (self._finished(self.current) or self._phase_two())
        while not solved:
            self.subsolver.enter_phase_one()
            solved = self._phase_one() or self._phase_two()
        return self.current

    def _phase_one(self) -> bool:
        """True at a solution, and False to branch."""
        while True:
            ec_before = self.error.ec
            self.current, self.q = global_step(self.subsolver, self.current, self.q, self.parameters)
            self.error = estimate(self.work.form, self.current)
            self._idle = 0 if self.error.e1 < 0.9 * self.e else self._idle + 1
            self.e = min(self.e, self.error.e1)
            self._record(phase=1)
            if self._finished(self.current):
                return True
            self._update_penalty(ec_before)
            self._check_progress(ec_before)
            floor = self.subsolver.branching_floor()
            if floor is not None and self.error.em1 <= self.parameters.theta * max(ec_before, floor):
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
        floor = least_error(self.work.form, self.parameters.tol) ** 2
        with self.work.budgeted(self.subsolver.local_budget):
            return local_step(self.work, self.current, self.parameters, floor, self._finished)

    def _update_penalty(self, ec_before: float) -> None:
        """q ← max(φ, 1/e)·q, within caps, unless the step brought ‖h‖ down to θ/2 of what it was."""
        if self.error.ec <= max((self.parameters.theta / 2) ** 2 * ec_before, 1e-22):
            return
        if self.subsolver.blames_penalty(self.error):
            growth = max(self.parameters.phi, 1 / max(self.e, 1 / MAX_PENALTY_GROWTH))
            self.q = max(self.q, min(growth * self.q, self.subsolver.largest_penalty))

    def _check_progress(self, ec_before: float) -> None:
        ec, form = self.error.ec, self.work.form
        if self._may_rescale and self.error.e1 < 1e-3 and is_stale(form, self.current.point):
            raise StaleScaling(Candidate(form, self.current))
        if ec <= max(0.8 * ec_before, 1e-14):
            self._futile = 0
        elif ec > 1e-4 * self.error.em1 and self.q * math.sqrt(ec) > 1e4:
            self._futile += 1
        if self._futile >= MAX_FUTILE_STEPS:
            raise Stalled("a larger penalty no longer lowers the violation")
        if self._idle >= MAX_IDLE_STEPS:
            raise Stalled("the global steps no longer lower the error")

    def _finished(self, iterate: Iterate) -> bool:
        if iterate is not self._tested:  # a local step's last iterate is asked about twice
            error = self.error if iterate is self.current else estimate(self.work.form, iterate)
            self._tested, self._passed = iterate, self.progress.converged(Candidate(self.work.form, iterate), error)
        return self._passed

    def _record(self, phase: int, rejection: str = "") -> None:
        self.progress.step(phase, Candidate(self.work.form, self.current), self.error, self.q, rejection)
