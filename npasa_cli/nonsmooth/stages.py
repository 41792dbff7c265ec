"""Smooth solves that are parts of one run, and share its limits."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.attempt.ledger import Ledger
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Result, Step, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.rescue.smooth import solve_smooth
from npasa_cli.verdict.tolerances import FEASIBLE

WATCH_EVERY = 20  # iterations: a look costs a few evaluations, and an easy model has ended before the first
ROUGH = 1e-6  # the tolerance of a stage that only leads to another


class Spent(Exception):
    """Ends every search at once: a limit of the whole run has been reached, or the stages are stuck."""

    def __init__(self, result: Result) -> None:
        self.result = result


class Stages:
    """`is_stuck` is asked now and then about the iterate, and told how many there have been."""

    def __init__(self, ledger: Ledger, n: int, is_stuck: Callable[[Vector, int], bool] | None = None) -> None:
        self.ledger, self.n, self._relay = ledger, n, _Relay(ledger.observer, n, is_stuck)

    @property
    def is_stuck(self) -> bool:
        """Whether the last solve was ended for clinging to a corner that the model still has."""
        return self._relay.stuck

    def moved(self, origin: Vector) -> Stages:
        """For a view whose variables count from there."""
        stages = Stages(self.ledger, self.n)
        stages._relay.origin = origin[: self.n]
        return stages

    def within(self, tolerance: float = 0.0, iterations: float = math.inf) -> Stages:
        """For solves that need not be, or cannot be, more exact than this, or are only worth so many iterations."""
        stages, whole = copy.copy(self), self.ledger.parameters
        last = int(min(whole.max_iter, self.ledger.counts.iterations + iterations))
        stages.ledger = copy.copy(self.ledger)
        stages.ledger.parameters = replace(whole, tol=max(whole.tol, tolerance), max_iter=last)
        return stages

    def is_spent(self, result: Result, part: Stages) -> bool:
        """Whether a solve has reached a limit other than that of the `part` of these stages that it ran in."""
        has_fewer = part.ledger.parameters.max_iter < self.ledger.parameters.max_iter
        return result.status == "limit" and not (result.code == Code.ITERATION_LIMIT and has_fewer)

    def note(self, text: str) -> None:
        self.ledger.observer.note(text)

    def solve(self, problem: Problem, start: WarmStart, iterations: float = math.inf) -> Result:
        """A result of status "limit" has used its own `iterations`."""
        ledger = (part := self.within(iterations=iterations)).ledger
        ledger.observer, self._relay.stuck = self._relay, False
        ledger.wants_least_duals = False  # a stage's multipliers are chosen to certify a tip or a pair
        ledger.model = problem if problem is ledger.model else None
        result = solve_smooth(problem, ledger, start)
        if self.is_spent(result, part):
            raise Spent(result)
        return result


class _Relay(Observer):
    """Shows the user's variables alone."""

    def __init__(self, observer: Observer, n: int, is_stuck: Callable[[Vector, int], bool] | None) -> None:
        self._observer, self._n, self._is_stuck = observer, n, is_stuck
        self.stuck, self._seen, self.origin = False, 0, np.zeros(n)

    def iteration(self, number: int, x: Vector, objective: float, violation: float) -> None:
        self._observer.iteration(number, x[: self._n] + self.origin, objective, violation)
        self._seen += 1
        if self._is_stuck and self._seen % WATCH_EVERY == 0:
            self.stuck = self._is_stuck(x, self._seen)

    def step(self, step: Step) -> None:
        self._observer.step(step)

    def note(self, text: str) -> None:
        self._observer.note(text)

    def interrupted(self) -> bool:
        return self.stuck or self._observer.interrupted()


def cost_of(problem: Problem, result: Result) -> float:
    return -result.objective if extra(problem, "maximize") else result.objective


def is_feasible(result: Result) -> bool:
    return result.status == "solved" or (result.errors.feasibility <= FEASIBLE and math.isfinite(result.objective))


def better_of(problem: Problem, first: Result | None, second: Result) -> Result:
    """A verdict beats a feasible point, and that beats any other. Then the cost, or the violation, decides."""

    def rank(result: Result) -> tuple[int, float]:
        if result.code in (Code.SOLVED, Code.UNBOUNDED):
            return -result.code, cost_of(problem, result)
        if is_feasible(result):
            return 1 + (result.status != "solved"), cost_of(problem, result)
        missed = result.errors.feasibility
        return 3 + (result.status != "infeasible"), math.inf if math.isnan(missed) else missed

    return second if first is None else min(first, second, key=rank)
