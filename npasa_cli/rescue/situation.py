"""What a run knows when it chooses its next attempt."""

from __future__ import annotations

import copy
import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.attempt.progress import Progress, Slow
from npasa_cli.attempt.rounds import METHODS, Method
from npasa_cli.attempt.start import as_the_user_scales
from npasa_cli.methods.workspace import Stalled
from npasa_cli.model.problem import Problem, is_defined
from npasa_cli.model.result import WarmStart
from npasa_cli.native._kernels import largest
from npasa_cli.verdict.candidate import Candidate, scaled_form
from npasa_cli.verdict.unbounded import INFINITE

if TYPE_CHECKING:
    from npasa_cli.feasibility.restoration import Restoration

MOST_SIZES = 10  # that a warm start's variable may measure, however small the model's own start makes it
SPARE_FLOPS, MOST_SPARE_FACTORIZATIONS = 3e9, 3000  # for a further attempt, however little the first one took


class Situation:
    def __init__(self, problem: Problem, progress: Progress, start: WarmStart) -> None:
        self.progress, self.start, self._counts = progress, start, progress.ledger.counts
        self.methods = METHODS[progress.ledger.parameters.subsolver]
        # An earlier answer has lost the size of each variable that vanished, but the model's own start has not.
        cold = np.minimum(np.maximum(problem.x0, problem.x_lower), problem.x_upper)
        measured = cold if start.has_multipliers and is_defined(problem, cold) else start.x
        least = np.abs(start.x) / MOST_SIZES if start.has_multipliers else None
        self.estimated = scaled_form(problem, measured, self._counts, least)
        self.form = as_the_user_scales(self.estimated, progress.ledger.parameters)
        self.stall: Stalled | None = None  # why the last attempt ended
        self.shut_off: Candidate | None = None  # a first answer, which one more start may beat
        self.was_slow = False
        self.budget = math.inf  # factorisations for one attempt
        self._last_factorization = math.inf

    @cached_property
    def restoration(self) -> Restoration:
        from npasa_cli.feasibility.restoration import Restoration  # most runs never need it, and start sooner without

        return Restoration(self.progress)

    @property
    def last(self) -> Candidate:
        assert self.progress.last is not None
        return self.progress.last

    @property
    def best(self) -> Candidate:
        assert self.progress.best is not None
        return self.progress.best

    @property
    def ran_away(self) -> bool:
        return largest(self.last.x * self.form.first.variables) > INFINITE

    def record(self, stall: Stalled, method: Method) -> None:
        if self.stall is None and self.best.form.first is not self.form.first:  # an undefined start gave no sizes
            self.form = self.estimated = self.best.form.rescaled(self.best.form.first)
        if self.budget == math.inf and not (self.was_slow or method.is_newton):
            cheap = self.form.sparsity.affordable(SPARE_FLOPS, MOST_SPARE_FACTORIZATIONS)
            self.budget = max(2 * self._counts.factorizations, cheap)
        self.stall = copy.copy(stall)  # without the traceback, whose frames hold the factors
        self.was_slow = self.was_slow or isinstance(stall, Slow)

    def may_start_afresh(self) -> bool:
        """Fresh starts share a few attempts' worth of work, counted from the first of them."""
        self._last_factorization = min(self._last_factorization, self._counts.factorizations + 4 * self.budget)
        settled = self.progress.acceptable or self.restoration.searches_agree
        return not settled and self._counts.factorizations <= self._last_factorization

    def restore(self, x: Vector) -> Vector | None:
        """A feasible point, sought from x."""
        return self.restoration.feasible_point(self.estimated, x, 4 * self.budget)
