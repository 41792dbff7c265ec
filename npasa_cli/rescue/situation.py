"""What a run knows when it chooses its next attempt, and what it makes of each."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from npasa_cli.arrays import Vector
from npasa_cli.attempt import endings
from npasa_cli.attempt.endings import Ending
from npasa_cli.attempt.progress import Progress
from npasa_cli.attempt.rounds import METHODS, GoodEnough, Method, attempt
from npasa_cli.attempt.start import as_the_user_scales, measured_again
from npasa_cli.methods.workspace import Stalled
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import WarmStart
from npasa_cli.model.standard_form import StandardForm
from npasa_cli.native._kernels import largest
from npasa_cli.verdict.candidate import Candidate, scaled_form
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.judge import Doubt
from npasa_cli.verdict.rows import violations
from npasa_cli.verdict.tolerances import Tolerances
from npasa_cli.verdict.unbounded import INFINITE, ON_ITS_WAY, RUN_AWAY

if TYPE_CHECKING:
    from npasa_cli.feasibility.restoration import Restoration

SPARE_FLOPS, MOST_SPARE_FACTORIZATIONS = 3e9, 3000  # for a further attempt, however little the first one took
TIMES_THE_FIRST = 2  # a further attempt may be slower than the one that stalled, but not by much
ATTEMPTS = 4  # budgets, for a rescue that takes several attempts


class Situation:
    def __init__(self, problem: Problem, progress: Progress, start: WarmStart) -> None:
        self.progress, self.start, self._counts = progress, start, progress.ledger.counts
        self.methods = METHODS[progress.ledger.parameters.subsolver]
        self.estimated = progress.ledger.kept.form_for(problem, start, self._counts)
        self.form = as_the_user_scales(self.estimated, progress.ledger.parameters)
        self.stall: Stalled | None = None  # why the last attempt ended
        self.answer: Candidate | None = None  # a first answer, which one more start may beat
        self.budget = math.inf  # factorisations for one attempt
        self._last_factorization = math.inf
        progress.on_setback = self._on_setback

    @cached_property
    def restoration(self) -> Restoration:
        from npasa_cli.feasibility.restoration import Restoration  # most runs never need it, and start sooner without

        return Restoration(self.estimated, self.progress, self.start.has_multipliers)

    @property
    def last(self) -> Candidate:
        assert self.progress.last is not None
        return self.progress.last

    @property
    def best(self) -> Candidate:
        assert self.progress.best is not None
        return self.progress.best

    @property
    def violation(self) -> float:
        return self.progress.violation(self.last)

    @property
    def ran_away(self) -> bool:
        return largest(self.last.x * self.form.first.variables) > INFINITE

    @property
    def long_budget(self) -> float:
        return ATTEMPTS * self.budget

    def attempt(self, method: Method, start: WarmStart, origin: str, form: StandardForm | None = None) -> Ending | None:
        """None leaves the reason in `stall`."""
        progress = self.progress
        if self.stall:
            progress.note(f"stalled, as {self.stall}: trying {method.value} from {origin}")
        form = form or (self.form if start.x is self.start.x else measured_again(self.form, start.x))
        run: Callable[[StandardForm, Progress, Method, WarmStart, float], Candidate] = attempt
        if progress.ledger.wants_reduction:
            from npasa_cli.attempt.reduced import attempt_reduced

            run, progress.ledger.wants_reduction = attempt_reduced, False
        try:
            return self._unless_run_away(run(form, progress, method, start, self.budget))
        except Stalled as stall:
            if progress.best is None:
                return self._from_the_linear_rows(method)
            self._record(stall, method)
        hopeless = progress.doubted and progress.doubted.verdict.doubt is Doubt.STEPS
        if (hopeless or isinstance(self.stall, GoodEnough)) and (ending := self.earned()):
            return ending
        restoration = self.restoration
        if not restoration.known_feasible and (self.form.linear.all() or restoration.is_refuted_by_intervals):
            self.restore(self.start.x)  # a proof costs less than anything else
        if restoration.proof or method.is_newton:
            return restoration.proof
        return self._unbounded(self.best) or (self._unbounded(self.last) if self.last is not self.best else None)

    def earned(self) -> Ending | None:
        """The best that can be said of a run that has not reached a minimum."""
        progress = self.progress
        if self.answer and not progress.has_beaten(self.answer):
            return endings.solved(self.answer)
        if (nearly := progress.acceptable) and self._stands(nearly):
            return endings.nearly_solved(nearly, Tolerances.wanted(progress.ledger.parameters))
        if progress.doubted and self._stands(progress.doubted.candidate):
            return endings.in_doubt(progress.doubted)
        return self.restoration.local_infeasibility()

    def _stands(self, inexact: Candidate) -> bool:
        is_lost = self._reach(inexact) > RUN_AWAY and self._is_excused(inexact)
        return not (is_lost or self.progress.has_beaten(inexact))

    def _is_excused(self, end: Candidate) -> bool:
        """Whether only rounding could explain its slopes, or what it misses of a row."""
        nearly = Tolerances.acceptable(self.progress.ledger.parameters)
        missed = largest(violations(end.form, end.iterate.point) / end.form.scale.rows)
        return missed > nearly.violation or largest(FirstOrder(*end, nearly).exact_misses) > nearly.optimality

    def _reach(self, end: Candidate) -> float:
        return largest((end.x - self.start.x) * self.estimated.first.variables)

    def _on_setback(self, is_slight: bool) -> None:
        """A rejected local step is a bad sign only after a warm start."""
        best, is_bad = self.progress.best, self.start.has_multipliers or not is_slight
        has_sizes = best is not None and best.form.first is self.form.first  # an undefined start gives none
        if is_bad and has_sizes and not self.progress.best_feasible and self.restoration.is_refuted_by_intervals:
            raise Stalled("the rows cannot hold")

    def _unless_run_away(self, found: Candidate) -> Ending:
        """Far out, rounding can hide anything, so there it is no excuse."""
        if (reach := self._reach(found)) > ON_ITS_WAY:
            is_excused = self._is_excused(found)
            if (is_excused or reach > RUN_AWAY) and (ending := self._unbounded(found)):
                return ending
            if is_excused and reach > RUN_AWAY:
                raise Stalled("the iterates have run so far that rounding hides the errors")
        return endings.solved(found)

    def _unbounded(self, end: Candidate) -> Ending | None:
        from npasa_cli.rescue.runaway import find_runaway

        start = self.start.x
        if (x := find_runaway(self.estimated, self.progress, self.methods[0], start, end)) is None:
            return None
        if self.restoration.boxes.bounds_objective:  # it is only huge
            return None
        # Far out, rounding hides a violation, so a point that plainly meets the rows must exist too.
        is_feasible = self.restoration.known_feasible or self.restore(start) is not None
        return endings.unbounded(x, start, end) if is_feasible else self.restoration.proof

    def _from_the_linear_rows(self, method: Method) -> Ending | None:
        """For a model that is undefined at the start and near it: those rows often mark its domain."""
        from npasa_cli.feasibility.least_miss import inside_linear_rows

        problem = self.form.problem
        if (x := inside_linear_rows(problem, self.progress.ledger, self.start.x)) is None:
            return endings.undefined(problem, self.start.x)
        self.progress.note("the model is undefined at the start: moving onto its linear rows")
        self.start, self.estimated = WarmStart(x), scaled_form(problem, x, self._counts)
        self.form = as_the_user_scales(self.estimated, self.progress.ledger.parameters)
        return self.attempt(method, self.start, "there")

    def _record(self, stall: Stalled, method: Method) -> None:
        if self.stall is None and self.best.form.first is not self.form.first:  # an undefined start gave no sizes
            self.form = self.estimated = self.best.form.rescaled(self.best.form.first)
        if self.budget == math.inf and not method.is_newton:
            cheap = self.form.sparsity.affordable(SPARE_FLOPS, MOST_SPARE_FACTORIZATIONS)
            self.budget = max(TIMES_THE_FIRST * self._counts.factorizations, cheap)
        self.stall = copy.copy(stall)  # without the traceback, whose frames hold the factors

    def may_start_afresh(self) -> bool:
        """Fresh starts share a few attempts' worth of work, counted from the first of them."""
        self._last_factorization = min(self._last_factorization, self._counts.factorizations + self.long_budget)
        settled = self.progress.acceptable or self.restoration.searches_agree
        return not settled and self._counts.factorizations <= self._last_factorization

    def restore(self, x: Vector) -> Vector | None:
        """A feasible point, sought from x."""
        return self.restoration.feasible_point(x, self.long_budget)
