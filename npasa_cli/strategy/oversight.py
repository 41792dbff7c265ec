"""Watches one run of Algorithm 3: says when it has finished, and ends it when it gets nowhere."""

from __future__ import annotations

import math

from npasa_cli.algorithm.errors import Estimate, estimate
from npasa_cli.model.scaling import is_stale
from npasa_cli.model.standard_form import Iterate, StandardForm
from npasa_cli.strategy.progress import Progress
from npasa_cli.subproblem.workspace import Stalled
from npasa_cli.verdict.candidate import Candidate
from npasa_cli.verdict.termination import least_error

MAX_FUTILE_STEPS = 4  # global steps under a large penalty that leave ‖h‖ as it was
MAX_IDLE_STEPS = 20  # global steps that do not lower e


class StaleScaling(Exception):
    """The scaled model is nearly solved, but its scaling dates from a much steeper point."""

    def __init__(self, candidate: Candidate) -> None:
        self.candidate = candidate


class Oversight:
    def __init__(self, form: StandardForm, progress: Progress, may_rescale: bool) -> None:
        self._form, self._progress, self._may_rescale = form, progress, may_rescale
        self.least_error = least_error(form, progress.ledger.parameters.tol)
        self._futile = self._idle = 0
        self._tested: Iterate | None = None
        self._passed = False

    def finished(self, iterate: Iterate, error: Estimate | None = None) -> bool:
        if iterate is not self._tested:  # a local step's last iterate is asked about twice
            error = error or estimate(self._form, iterate)
            self._tested, self._passed = iterate, self._progress.converged(Candidate(self._form, iterate), error)
        return self._passed

    def record(self, phase: int, iterate: Iterate, error: Estimate, q: float, rejection: str = "") -> None:
        self._progress.step(phase, Candidate(self._form, iterate), error, q, rejection)

    def check_progress(self, iterate: Iterate, error: Estimate, ec_before: float, e_before: float, q: float) -> None:
        self._idle = 0 if error.e1 < 0.9 * e_before else self._idle + 1
        if self._may_rescale and error.e1 < 1e-3 and is_stale(self._form, iterate.point):
            raise StaleScaling(Candidate(self._form, iterate))
        if error.ec <= max(0.8 * ec_before, 1e-14):
            self._futile = 0
        elif error.ec > 1e-4 * error.em1 and q * math.sqrt(error.ec) > 1e4:
            self._futile += 1
        if self._futile >= MAX_FUTILE_STEPS:
            raise Stalled("a larger penalty no longer lowers the violation")
        if self._idle >= MAX_IDLE_STEPS:
            raise Stalled("the global steps no longer lower the error")
