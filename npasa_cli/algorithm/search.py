"""Keeps going when an attempt stalls: another subsolver, another penalty, a feasible point, another start."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from npasa_cli.algorithm import endings
from npasa_cli.algorithm.attempts import Method, Undefined, attempt
from npasa_cli.algorithm.endings import Ending
from npasa_cli.algorithm.feasibility import Verdict, least_violation
from npasa_cli.algorithm.progress import FEASIBLE, Candidate, Diverged, LimitReached, Progress
from npasa_cli.algorithm.start import iterate_from, scaled_form, scattered, warm_start_of
from npasa_cli.algorithm.termination import Assessment
from npasa_cli.arrays import Vector
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Code, WarmStart
from npasa_cli.polyhedral.workspace import Stalled
from npasa_cli.tune import T

NEARLY = 1e-6  # a KKT error for which a stalled run is reported as nearly solved
SCATTERED_STARTS = int(T("scatter", 4))
KINK_WIDTHS = (1e-2, 1e-4, 1e-6, 1e-8)


class Plan(NamedTuple):
    method: Method
    start: WarmStart
    origin: str


class Search:
    def __init__(self, problem: Problem, progress: Progress, start: WarmStart) -> None:
        self.problem, self.progress, self.start = problem, progress, start
        self.ledger = progress.ledger
        self.methods = {
            "auto": [Method.INTERIOR, Method.ACTIVE_SET, Method.SOFT_INTERIOR],
            "interior": [Method.INTERIOR, Method.SOFT_INTERIOR],
            "active-set": [Method.ACTIVE_SET],
        }[self.ledger.parameters.subsolver]
        self._budget = math.inf
        self._stall = Stalled("")
        self._runaway: Candidate | None = None
        self._least: Verdict | None = None  # the lowest local minimum of the violation
        self._ending: Ending | None = None

    def run(self) -> Ending:
        try:
            return self._search()
        except Undefined:
            return endings.undefined(self.problem, self.start.x)
        except LimitReached as limit:
            if limit.code != Code.INTERRUPTED and (settled := self._settle()):
                return settled
            return Ending(limit.code, str(limit), self.progress.best)

    def _search(self) -> Ending:
        for number, plan in enumerate(self._plans()):
            if number:
                self.progress.note(f"stalled, as {self._stall}: trying {plan.method.value} from {plan.origin}")
            try:
                return endings.solved(attempt(self.problem, self.progress, plan.method, plan.start, self._budget))
            except Stalled as stall:
                if isinstance(stall, Undefined) and self.progress.best is None:
                    raise
                self._stall = stall
            if not number:
                self._budget = self._spare_work()
            if ending := self._at_rounding_limit() or self._unbounded():
                return ending
        return self._ending or self._settle() or endings.stalled(self.progress, str(self._stall))

    def _plans(self) -> Iterator[Plan]:
        """Each is drawn up only when those before it have stalled."""
        first, *others = self.methods
        yield Plan(first, self.start, "the start")
        yield from self._follow_ups(first)
        if self._ending is None:
            self._ending = self._across_kinks()
        cold = WarmStart(self.start.x)
        fresh = [Plan(method, cold, "the start") for method in ([first] if self.start.duals is not None else []) + others[::-1]]
        for seed in range(SCATTERED_STARTS):
            x = scattered(self.problem, self.start.x, seed)
            fresh.append(Plan(self.methods[-(seed % 2)], WarmStart(x), "a point scattered around the start"))
        spent = self.ledger.counts.factorizations
        for plan in fresh:
            if self._ending or self.ledger.counts.factorizations > spent + 4 * self._budget:
                return
            if self.progress.nearest_error <= NEARLY and plan.start is not cold:
                return
            yield plan
            yield from self._follow_ups(plan.method)

    def _follow_ups(self, method: Method) -> Iterator[Plan]:
        """Ways on from where an attempt has stalled."""
        last = self.progress.last
        assert last is not None
        if isinstance(self._stall, Diverged):
            if self._least is None and self.progress.best and self.progress.best.violation > FEASIBLE:
                if (x := self._restore(self.start.x)) is not None:
                    yield Plan(self.methods[-1], WarmStart(x), 'a feasible point')
            return
        if last.violation > 1e-4:
            x = self._restore(last.x)
            if x is not None:
                yield Plan(self.methods[0], WarmStart(x, np.zeros(last.form.m)), "a feasible point")
            last = self.progress.last
            if x is None or last is None or isinstance(self._stall, Diverged):
                return
        other = self.methods[1] if method is not Method.ACTIVE_SET and Method.ACTIVE_SET in self.methods else self.methods[0]
        yield Plan(other, warm_start_of(*last), "where it stopped, rescaled")

    def _spare_work(self) -> float:
        """Factorisations for each further attempt: a few times the first, or more if they are cheap."""
        assert self.progress.last is not None
        structure = self.progress.last.form.sparsity.structure
        return max(2 * self.ledger.counts.factorizations, min(3000, 3e9 / (structure.flops + 100 * structure.fill + 1)))

    def _restore(self, x: Vector) -> Vector | None:
        """A feasible point near x. Without one, it records the evidence of infeasibility."""
        problem, linear = self.problem, extra(self.problem, "linear_rows")
        best = self.progress.best
        assert best is not None
        self.progress.note(f"stalled, as {self._stall}: minimising the violation")
        if self._least is None and best.violation > FEASIBLE and linear is not None and linear.any():
            verdict = least_violation(problem, self.ledger, x, linear, 4 * self._budget)
            if verdict and not verdict.feasible:
                self._ending = endings.infeasible(problem, self.ledger, verdict, proved=True)
                return None
        verdict = least_violation(problem, self.ledger, x, np.ones(len(problem.c_lower), bool), 4 * self._budget)
        if verdict is None:
            return None
        if not verdict.feasible and (self._least is None or verdict.total < self._least.total):
            self._least = verdict
        return verdict.x if verdict.feasible else None

    def _at_rounding_limit(self) -> Ending | None:
        """Solved, if all that is left of the error is what rounding x must leave."""
        nearest, tol = self.progress.nearest, self.ledger.parameters.tol
        if nearest is None or Assessment(*nearest, allow_rounding=True).error > tol:
            return None
        return endings.solved(nearest) if self.progress.nearest_error <= NEARLY else None

    def _unbounded(self) -> Ending | None:
        if not isinstance(self._stall, Diverged) or not endings.runs_away_feasibly(self._stall.candidate):
            return None
        runaway, best = self._stall.candidate, self.progress.best
        assert best is not None
        if best.violation > FEASIBLE and self._restore(self.start.x) is None:
            return self._ending
        return endings.unbounded(runaway, self.start.x)

    def _across_kinks(self) -> Ending | None:
        """Follows the minimum of the model with its kinks rounded, as the rounding shrinks."""
        found, start = None, WarmStart(self.start.x)
        for width in KINK_WIDTHS:
            if (smooth := extra(self.problem, "smoothed")(width)) is None:
                return None
            if found is None:
                self.progress.note(f"stalled, as {self._stall}: rounding the model's kinks")
            try:
                found = attempt(smooth, Progress(self.ledger, shown=False), self.methods[0], start, self._budget)
            except Stalled:
                break
            start, reached = warm_start_of(*found), width
        if found is None or reached > 1e-6:
            return None
        form = scaled_form(self.problem, found.x, self.ledger.counts)
        if (iterate := iterate_from(form, start)) is None or (exact := Candidate(form, iterate)).violation > FEASIBLE:
            return None
        if Assessment(form, iterate).error <= self.ledger.parameters.tol:
            return endings.solved(exact)
        return endings.on_kink(exact, reached)

    def _settle(self) -> Ending | None:
        """What can truthfully be said when nothing is left to try."""
        nearest, best = self.progress.nearest, self.progress.best
        if nearest is not None:
            error = self.progress.nearest_error
            if error <= self.ledger.parameters.tol:
                return None
            if error <= NEARLY or Assessment(*nearest, allow_rounding=True).error <= self.ledger.parameters.tol:
                return endings.nearly_solved(nearest, self.ledger.parameters.tol)
        if self._least is not None and best is not None and best.violation > FEASIBLE:
            return endings.infeasible(self.problem, self.ledger, self._least, proved=False)
        return None
