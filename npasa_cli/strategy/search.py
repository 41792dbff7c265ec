"""Keeps going when an attempt stalls: from a feasible point, with another subsolver or penalty, from another start."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import WarmStart
from npasa_cli.model.status import Code
from npasa_cli.native._kernels import largest
from npasa_cli.strategy import endings
from npasa_cli.strategy.attempts import METHODS, Method, Undefined, attempt
from npasa_cli.strategy.endings import Ending, Settled
from npasa_cli.strategy.kinks import across_kinks, has_kinks
from npasa_cli.strategy.ledger import LimitReached
from npasa_cli.strategy.progress import NEARLY, NEARLY_FEASIBLE, Diverged, Progress, Slow
from npasa_cli.strategy.restoration import Restoration
from npasa_cli.strategy.start import scattered
from npasa_cli.subproblem.workspace import Stalled
from npasa_cli.verdict.candidate import Candidate, warm_start_of
from npasa_cli.verdict.termination import FEASIBLE, INFINITE, Assessment
from npasa_cli.verdict.unbounded import find_runaway

SCATTERED_STARTS = 4
MAX_DIVERGENCES = 12  # each lets the objective grow by 1e20
SPARE_FLOPS, MOST_SPARE_FACTORIZATIONS = 3e9, 3000  # for a further attempt, however little the first one took


class Plan(NamedTuple):
    method: Method
    start: WarmStart
    origin: str


class Search:
    def __init__(self, problem: Problem, progress: Progress, start: WarmStart) -> None:
        self.problem, self.progress, self.ledger, self.start = problem, progress, progress.ledger, start
        self.methods = METHODS[self.ledger.parameters.subsolver]
        self._budget = math.inf  # factorisations for one attempt
        self._stall = Stalled("")
        self._restoration = Restoration(progress)

    def run(self) -> Ending:
        try:
            return self._search()
        except Settled as settled:
            return settled.ending
        except LimitReached as limit:
            earned = limit.code != Code.INTERRUPTED and (
                self._nearly_solved() or self._restoration.local_infeasibility()
            )
            return earned or Ending(limit.code, str(limit), self.progress.best)

    def _search(self) -> Ending:
        for number, (method, start, origin) in enumerate(self._plans()):
            if number:
                self.progress.note(f"stalled, as {self._stall}: trying {method.value} from {origin}")
            try:
                return endings.solved(attempt(self.problem, self.progress, method, start, self._budget))
            except Stalled as stall:
                self._stall = stall
            if self.progress.best is None:
                return endings.undefined(self.problem, self.start.x)
            if not number:
                self._budget = self._spare_work()
            self._check_unbounded()
        return (
            self._nearly_solved()
            or self._saddle()
            or self._restoration.local_infeasibility()
            or endings.stalled(self.progress, str(self._stall))
        )

    def _plans(self) -> Iterator[Plan]:
        """Each is drawn up only when those before it have stalled."""
        first, *others = self.methods
        yield Plan(first, self.start, "the start")
        if has_kinks(self.problem):
            self.progress.note(f"stalled, as {self._stall}: rounding the model's kinks")
            for method in self.methods:
                if ending := across_kinks(self.problem, self.ledger, method, self.start.x, 4 * self._budget):
                    raise Settled(ending)
        yield from self._follow_ups(first)
        was_slow = isinstance(self._stall, Slow)
        last_factorization = self.ledger.counts.factorizations + 4 * self._budget
        for plan in self._fresh_starts(([] if self.start.duals is None else [first]) + others[::-1]):
            if self.ledger.counts.factorizations > last_factorization:
                break
            yield plan
            yield from self._follow_ups(plan.method)
            was_slow = was_slow or isinstance(self._stall, Slow)
        # With nothing better to try, a slow but steady attempt may have the iterations that are left.
        self._budget = math.inf
        while was_slow and self._restoration.known_feasible and not self._nearly_solved():
            yield Plan(first, warm_start_of(*self._best), "the best point")
            was_slow = isinstance(self._stall, Slow)

    def _fresh_starts(self, methods: list[Method]) -> Iterator[Plan]:
        seeds = list(range(SCATTERED_STARTS))
        # Minimising the violation is the cheaper test, and if several starts lead to one minimum, that settles it.
        while seeds and self._restoration.looks_infeasible and not self._restoration.searches_agree:
            if (x := self._restore(scattered(self.problem, self.start.x, seeds.pop(0)))) is not None:
                yield Plan(self.methods[0], WarmStart(x), "a feasible point")
        if self._restoration.searches_agree:
            return
        for method in methods:
            if not self._at_rounding_limit():
                yield Plan(method, WarmStart(self.start.x), "the start")
        for seed in seeds:
            if not self._nearly_solved():
                x = scattered(self.problem, self.start.x, seed)
                yield Plan(self.methods[-(seed % 2)], WarmStart(x), "a point scattered around the start")

    def _follow_ups(self, method: Method) -> Iterator[Plan]:
        """Ways on from where an attempt has stalled."""
        if isinstance(self._stall, Undefined):
            return
        if Assessment(*self._best).error <= self.ledger.parameters.tol:  # an inner iterate, which no step has tested
            yield Plan(method, warm_start_of(*self._best), "the best point")
        ran_away, feasible = largest(self._last.x) > INFINITE, self._restoration.known_feasible
        if self._last.violation > (NEARLY_FEASIBLE if feasible else FEASIBLE) and not (ran_away and feasible):
            if (x := self._restore(self.start.x if ran_away else self._last.x)) is None:
                return
            yield Plan(self.methods[0], WarmStart(x, np.zeros(self._last.form.m)), "a feasible point")
        other = Method.ACTIVE_SET if Method.ACTIVE_SET in self.methods and method is not Method.ACTIVE_SET else None
        for _ in range(MAX_DIVERGENCES):
            if largest(self._last.x) > INFINITE:
                return
            yield Plan(other or self.methods[0], warm_start_of(*self._last), "where it stopped, rescaled")
            if not isinstance(self._stall, Diverged):  # a huge objective may yet have a minimum
                return

    @property
    def _last(self) -> Candidate:
        assert self.progress.last is not None
        return self.progress.last

    @property
    def _best(self) -> Candidate:
        assert self.progress.best is not None
        return self.progress.best

    def _spare_work(self) -> float:
        structure = self._last.form.sparsity.structure
        cheap = min(MOST_SPARE_FACTORIZATIONS, SPARE_FLOPS / (structure.flops + 100 * structure.fill + 1))
        return max(2 * self.ledger.counts.factorizations, cheap)

    def _restore(self, x: Vector) -> Vector | None:
        return self._restoration.feasible_point(self._last.form, x, 4 * self._budget)

    def _check_unbounded(self) -> None:
        runaway = find_runaway(self._last, self._best, self.start.x, self.progress.aside())
        # Far out, rounding hides a violation, so a point that plainly meets the rows must exist too.
        if runaway and (self._restoration.known_feasible or self._restore(self.start.x) is not None):
            raise Settled(endings.unbounded(runaway, self._last))

    def _at_rounding_limit(self) -> bool:
        nearest = self.progress.nearest
        return nearest is not None and Assessment(*nearest, allow_rounding=True).error <= self.ledger.parameters.tol

    def _nearly_solved(self) -> Ending | None:
        nearest, error, tol = self.progress.nearest, self.progress.nearest_error, self.ledger.parameters.tol
        if nearest is None or error <= tol or not (error <= NEARLY or self._at_rounding_limit()):
            return None
        return endings.nearly_solved(nearest, tol)

    def _saddle(self) -> Ending | None:
        saddle = self.progress.saddle
        return endings.on_saddle(saddle) if saddle and not self.progress.has_beaten(saddle) else None
