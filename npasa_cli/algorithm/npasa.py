"""Algorithm 3: global steps until the multipliers are ahead of the constraints, then local steps while they pay."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Protocol

from npasa_cli.algorithm.errors import Estimate, estimate
from npasa_cli.algorithm.global_step import Subsolver, global_step
from npasa_cli.algorithm.local_step import Goal, local_step
from npasa_cli.arrays import Mask
from npasa_cli.methods.workspace import Rejected, Stalled
from npasa_cli.model.standard_form import Iterate
from npasa_cli.options.parameters import Parameters

if TYPE_CHECKING:
    from npasa_cli.methods.one_factor import OneFactor

MOST_PENALTY_GROWTH = 100.0  # caps the listing's 1/e, which overflows as e → 0
HELD = 1e-22  # an E_c that no larger penalty could lower


class Overseer(Goal, Protocol):
    """What the listing leaves open: when to stop. Any of these may end the attempt by raising `Stalled`."""

    def finished(self, iterate: Iterate, e_1: float) -> bool:
        """Whether the point is not only near, but on its bounds and with all its digits."""

    def gains_digits(self, trial: Iterate, current: Iterate) -> bool | None:
        """Takes the place of the θ test once E_1 is within the tolerance, and is None until then."""

    def record(self, phase: int, iterate: Iterate, error: Estimate, q: float, rejection: str = "") -> None:
        """A step has ended."""

    def check_progress(self, error: Estimate, ec_before: float, e_before: float, q: float) -> None:
        """Called after a global step that has not finished."""


class Npasa:
    """One attempt on a scaled model. `solve` returns a KKT point, or raises `Stalled`."""

    def __init__(
        self, subsolver: Subsolver, local: OneFactor, overseer: Overseer, parameters: Parameters, start: Iterate
    ) -> None:
        self.subsolver, self.local, self.overseer, self.parameters = subsolver, local, overseer, parameters
        self.current, self.error = start, estimate(local.work.form, start)
        self.e = self.error.e1
        self.q = parameters.q0 or subsolver.first_penalty

    def solve(self, warm: bool) -> Iterate:
        if warm:
            self.phase_two()
        while not (warm and self.overseer.is_near(self.current, self.error.e1)):
            self.phase_one()
            self.phase_two(self.subsolver.face())
            warm = True
        return self._mended(self.current) if self.overseer.misses_rows(self.current) else self.current

    def _mended(self, near: Iterate) -> Iterate:
        """Where the rows are degenerate, one more global step may meet them though no local step could."""
        with suppress(Stalled):
            self.phase_one()
            self.phase_two(self.subsolver.face())
        return (
            self.current
            if self.overseer.is_near(self.current) and not self.overseer.misses_rows(self.current)
            else near
        )

    def phase_one(self) -> None:
        """Until the branching test passes, or the point is near."""
        self.subsolver.enter_phase_one()
        while True:
            ec_before, e_before = self.error.ec, self.e
            self.current, self.q = global_step(self.subsolver, self.current, self.q, self.parameters)
            self.error = estimate(self.local.work.form, self.current)
            self.e = min(self.e, self.error.e1)
            self._record(phase=1)
            if self.overseer.is_near(self.current, self.error.e1):
                return
            self._update_penalty(ec_before)
            self.overseer.check_progress(self.error, ec_before, e_before, self.q)
            floor = self.subsolver.branching_floor()
            if floor is not None and self.error.em1 <= self.parameters.theta * max(ec_before, floor):
                return

    def phase_two(self, face: Mask | None = None) -> None:
        """Until the point is finished, or a local step is rejected. `face` holds the bounds that seem to bind."""
        while not self.overseer.finished(self.current, self.error.e1):
            try:
                trial, face = self._local_step(face), None
            except Rejected as rejection:
                return self._record(phase=2, rejection=str(rejection))
            error = estimate(self.local.work.form, trial)
            if rejection_by_theta := self._theta_test(trial, error):
                return self._record(phase=2, rejection=rejection_by_theta)
            self.current, self.error, self.e = trial, error, min(self.e, error.e1)
            self._record(phase=2)

    def _local_step(self, face: Mask | None) -> Iterate:
        self.local.begin(self.current, face, self.overseer.least_error)
        with self.local.work.budgeted(self.local.budget):
            return local_step(self.local, self.current, self.error.e1, self.parameters, self.overseer)

    def _theta_test(self, trial: Iterate, error: Estimate) -> str:
        """Why the trial fails it, if it does."""
        if (gains := self.overseer.gains_digits(trial, self.current)) is not None:
            return "" if gains else "it gains no digit"
        if error.e1 < self.parameters.theta * self.error.e1:
            return ""
        is_answer = trial.point is not self.current.point and self.overseer.is_near(trial, error.e1)
        return "" if is_answer and self.overseer.finished(trial, error.e1) else f"θ test: E_1 would be {error.e1:.1e}"

    def _update_penalty(self, ec_before: float) -> None:
        """q ← max(φ, 1/e)·q, within caps, unless the step brought ‖h‖ down to θ/2 of what it was."""
        if self.error.ec <= max((self.parameters.theta / 2) ** 2 * ec_before, HELD):
            return
        if self.subsolver.blames_penalty(self.error):
            growth = max(self.parameters.phi, 1 / max(self.e, 1 / MOST_PENALTY_GROWTH))
            self.q = max(self.q, min(growth * self.q, self.subsolver.largest_penalty))

    def _record(self, phase: int, rejection: str = "") -> None:
        self.overseer.record(phase, self.current, self.error, self.q, rejection)
