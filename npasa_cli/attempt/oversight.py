"""Watches one run of Algorithm 3: says when it has finished, and ends it when it gets nowhere."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.algorithm.errors import Estimate, estimate
from npasa_cli.attempt.progress import Progress
from npasa_cli.methods.workspace import Stalled
from npasa_cli.model.standard_form import Iterate, StandardForm
from npasa_cli.native._kernels import largest
from npasa_cli.verdict.candidate import Candidate
from npasa_cli.verdict.forces import Forces
from npasa_cli.verdict.rows import row_terms, violations

NEAR = 1e-3  # E_1 above this, relative to the multipliers, makes the stopping test not worth running
LEVEL = 1e-6  # an error that has stopped falling below this is left to the last Newton steps
LEVEL_TESTS = 3
ROW_ROUNDING = 1e-13  # a row, unlike a variable, cannot be put exactly on its bound
MAX_FUTILE_STEPS = 4  # global steps under a large penalty that leave ‖h‖ as it was
MAX_IDLE_STEPS = 20  # global steps that do not lower e


class Oversight:
    """Its stopping test is in the estimated sizes alone. The verdict, which comes after, asks for more."""

    def __init__(self, form: StandardForm, progress: Progress) -> None:
        self._form, self._progress, self._parameters = form, progress, progress.ledger.parameters
        self._tol = min(self._parameters.tol, NEAR)
        self.least_error = 0.01 * self._tol
        self.nearest: Iterate | None = None  # to the KKT conditions
        self._nearest_error = self._last_objective = math.inf
        self._level = self._futile = self._idle = self._acceptable = 0
        self._tested: Iterate | None = None
        self._passed = False

    @property
    def has_settled(self) -> bool:
        """Whether there have been as many acceptable steps in a row as the user wants."""
        return 0 < self._parameters.acceptable_iter <= self._acceptable

    def finished(self, iterate: Iterate, error: Estimate | None = None) -> bool:
        if iterate is not self._tested:  # a local step's last iterate is asked about twice
            miss = self._miss(iterate, error or estimate(self._form, iterate))
            self._level = self._level + 1 if self._nearest_error / 2 < miss <= LEVEL else 0
            levelled_off = self._level >= LEVEL_TESTS
            if miss < self._nearest_error:
                self.nearest, self._nearest_error = iterate, miss
            self._count_if_acceptable(miss, self._form.objective_of(iterate.point))
            self._tested, self._passed = iterate, miss <= self._tol or levelled_off or self.has_settled
        return self._passed

    def is_exact(self, iterate: Iterate, error: Estimate | None = None) -> bool:
        if not self.finished(iterate, error):
            return False
        form, forces, z = self._form, Forces(self._form, iterate), iterate.point.z
        off_bound = np.where(forces.force > 0, z > form.lower, z < form.upper)
        off_bound[form.n :] &= forces.room[form.n :] > ROW_ROUNDING
        return self.has_settled or self._level >= LEVEL_TESTS or largest(forces.relative * off_bound) <= self._tol

    def record(self, phase: int, iterate: Iterate, error: Estimate, q: float, rejection: str = "") -> None:
        self._progress.step(phase, Candidate(self._form, iterate), error, q, rejection)

    def check_progress(self, error: Estimate, ec_before: float, e_before: float, q: float) -> None:
        self._idle = 0 if error.e1 < 0.9 * e_before else self._idle + 1
        if error.ec <= max(0.8 * ec_before, 1e-14):
            self._futile = 0
        elif error.ec > 1e-4 * error.em1 and q * math.sqrt(error.ec) > 1e4:
            self._futile += 1
        if self._futile >= MAX_FUTILE_STEPS:
            raise Stalled("a larger penalty no longer lowers the violation")
        if self._idle >= MAX_IDLE_STEPS:
            raise Stalled("the global steps no longer lower the error")

    def _miss(self, iterate: Iterate, error: Estimate) -> float:
        form, (point, lam, mu) = self._form, iterate
        size = max(1.0, largest(lam), largest(mu), NEAR * largest(point.z))
        if error.e1 > max(NEAR, 100 * self._parameters.acceptable_tol) * size * math.sqrt(1 + form.size):
            return math.inf
        return max(
            Forces(form, iterate).error, largest(violations(form, point) / np.maximum(1, row_terms(form, point)))
        )

    def _count_if_acceptable(self, miss: float, objective: float) -> None:
        steady = abs(objective - self._last_objective) <= self._parameters.acceptable_obj_change_tol * max(
            1, abs(objective)
        )
        self._acceptable = self._acceptable + 1 if steady and miss <= self._parameters.acceptable_tol else 0
        self._last_objective = objective
