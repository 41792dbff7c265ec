"""Algorithm 3: global steps until the multipliers are ahead of the constraints, then local steps while they pay."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from npasa_cli.algorithm.errors import Estimate, estimate
from npasa_cli.algorithm.global_step import Subsolver, global_step
from npasa_cli.algorithm.local_step import local_step
from npasa_cli.algorithm.subproblems import Rejected
from npasa_cli.methods.workspace import OverBudget, Workspace
from npasa_cli.model.standard_form import Iterate
from npasa_cli.options.parameters import Parameters

MAX_PENALTY_GROWTH = 100.0  # caps the listing's 1/e


class Overseer(Protocol):
    """What the listing leaves open: when to stop. Any of these may end the attempt by raising `Stalled`."""

    least_error: float  # E_1 is never asked to be smaller than this

    def finished(self, iterate: Iterate, error: Estimate | None = None) -> bool:
        """The stopping test."""

    def is_exact(self, iterate: Iterate, error: Estimate | None = None) -> bool:
        """Whether, beyond that, each multiplier belongs to a bound that the point is on."""

    def record(self, phase: int, iterate: Iterate, error: Estimate, q: float, rejection: str = "") -> None:
        """A step has ended."""

    def check_progress(self, error: Estimate, ec_before: float, e_before: float, q: float) -> None:
        """Called after a global step that has not finished."""


class Npasa:
    """One attempt on a scaled model. `solve` returns a KKT point, or raises `Stalled`."""

    def __init__(
        self, work: Workspace, subsolver: Subsolver, overseer: Overseer, parameters: Parameters, start: Iterate
    ) -> None:
        self.work, self.subsolver, self.overseer, self.parameters = work, subsolver, overseer, parameters
        self.current, self.error = start, estimate(work.form, start)
        self.e = self.error.e1
        self.q = parameters.q0 or subsolver.first_penalty

    def solve(self, warm: bool) -> Iterate:
        solved = warm and (self.overseer.finished(self.current, self.error) or self._phase_two(self.overseer.finished))
        while not solved:
            self.subsolver.enter_phase_one()
            solved = self._phase_one() or self._phase_two(self.overseer.finished)
        # A barrier's solution is only near its bounds. Phase two puts it on them, or else it stands.
        answer = self.current
        if (
            self.overseer.is_exact(answer)
            or self._phase_two(self.overseer.is_exact)
            or self.overseer.finished(self.current)
        ):
            return self.current
        return answer

    def _phase_one(self) -> bool:
        """True at a solution, and False to branch."""
        while True:
            ec_before, e_before = self.error.ec, self.e
            self.current, self.q = global_step(self.subsolver, self.current, self.q, self.parameters)
            self.error = estimate(self.work.form, self.current)
            self.e = min(self.e, self.error.e1)
            self._record(phase=1)
            if self.overseer.finished(self.current, self.error):
                return True
            self._update_penalty(ec_before)
            self.overseer.check_progress(self.error, ec_before, e_before, self.q)
            floor = self.subsolver.branching_floor()
            if floor is not None and self.error.em1 <= self.parameters.theta * max(ec_before, floor):
                return False

    def _phase_two(self, is_enough: Callable[..., bool]) -> bool:
        """True at a solution, and False to go back to phase one."""
        while True:
            try:
                trial = self._local_step(is_enough)
            except (Rejected, OverBudget) as rejection:
                self._record(phase=2, rejection=str(rejection))
                return False
            error = estimate(self.work.form, trial)
            finished = is_enough(trial, error)
            if not (finished or error.e1 < self.parameters.theta * self.error.e1):
                self._record(phase=2, rejection=f"θ test: E_1 would be {error.e1:.1e}")
                return False
            self.current, self.error, self.e = trial, error, min(self.e, error.e1)
            self._record(phase=2)
            if finished:
                return True

    def _local_step(self, is_enough: Callable[[Iterate], bool]) -> Iterate:
        floor = self.overseer.least_error**2
        with self.work.budgeted(self.subsolver.local_budget):
            return local_step(self.subsolver.subproblems, self.current, self.parameters, floor, is_enough)

    def _update_penalty(self, ec_before: float) -> None:
        """q ← max(φ, 1/e)·q, within caps, unless the step brought ‖h‖ down to θ/2 of what it was."""
        if self.error.ec <= max((self.parameters.theta / 2) ** 2 * ec_before, 1e-22):
            return
        if self.subsolver.blames_penalty(self.error):
            growth = max(self.parameters.phi, 1 / max(self.e, 1 / MAX_PENALTY_GROWTH))
            self.q = max(self.q, min(growth * self.q, self.subsolver.largest_penalty))

    def _record(self, phase: int, rejection: str = "") -> None:
        self.overseer.record(phase, self.current, self.error, self.q, rejection)
