"""Watches one run of Algorithm 3: records its steps, and ends it when it gets nowhere."""

from __future__ import annotations

import math

from npasa_cli.algorithm.errors import Estimate
from npasa_cli.attempt.progress import Progress
from npasa_cli.attempt.stopping import StoppingTest
from npasa_cli.methods.workspace import Stalled, Workspace
from npasa_cli.model.standard_form import Iterate
from npasa_cli.verdict.candidate import Candidate

MOST_FUTILE_STEPS = 4  # global steps that leave ‖h‖ as it was, while q grows by φ each time
MOST_IDLE_STEPS = 20  # global steps that do not lower e: twice what a whole run usually takes
HELD = 1e-14  # an E_c below this leaves the rows within a usual tolerance
MATTERS = 1e-4  # of E_m1: a smaller E_c may only be waiting for the multipliers
FORCEFUL = 1e4  # q‖h‖, against scaled slopes that add up to 64


class Oversight(StoppingTest):
    def __init__(self, work: Workspace, progress: Progress) -> None:
        super().__init__(work, progress.ledger.parameters)
        self._progress, self._futile, self._idle = progress, 0, 0

    def record(self, phase: int, iterate: Iterate, error: Estimate, q: float, rejection: str = "") -> None:
        self._progress.step(phase, Candidate(self._form, iterate), error, q, rejection)

    def check_progress(self, error: Estimate, ec_before: float, e_before: float, q: float) -> None:
        self._idle = 0 if error.e1 < 0.9 * e_before else self._idle + 1
        if error.ec <= max(0.8 * ec_before, HELD):
            self._futile = 0
        elif error.ec > MATTERS * error.em1 and q * math.sqrt(error.ec) > FORCEFUL:
            self._futile += 1
        if self._futile >= MOST_FUTILE_STEPS:
            raise Stalled("a larger penalty no longer lowers the violation")
        if self._idle >= MOST_IDLE_STEPS:
            raise Stalled("the global steps no longer lower the error")
