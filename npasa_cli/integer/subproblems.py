"""The continuous problems of a search: the relaxation within a box, and the model with its choices made."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import cast

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.attempt.ledger import LimitReached
from npasa_cli.convexity.proofs import is_sharp, rules_for, tape_of
from npasa_cli.convexity.relaxation import convex_sides, has_convex_violation, two_sided
from npasa_cli.integer.domains import Box, Domains
from npasa_cli.integer.standing import Standing
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.native._tape import Propagation
from npasa_cli.solver import KeptSolver
from npasa_cli.views.altered import Altered

EFFORT = 3e8  # multiplications for a quadratic form: a dense one of 1000 variables, in a fraction of a second
SLACK = 1e-7  # by which intervals let a row be missed, so that they never refute what a solve would accept
MOST_PASSES = 5  # of intervals and rounding in turn, which may creep along an unbounded integer for ever
NODE_ITERATIONS = 500  # branching on a node is cheaper than a solve that takes more
MOST_REMEMBERED = 200_000  # assignments: about 20 MB
# Seconds, roughly: of a solve, of a factorisation with its step, and of that for each entry of the derivatives.
PER_SOLVE, PER_STEP, PER_ENTRY = 8e-4, 1.5e-4, 2e-7


class Unbounded(Exception):
    def __init__(self, result: Result) -> None:
        self.result = result


class _Watch(Observer):
    """Hears nothing of a subproblem, and ends it at the search's limits."""

    def __init__(self, standing: Standing) -> None:
        self._standing = standing

    def interrupted(self) -> bool:
        return self._standing.limit() is not None


class Subproblems:
    def __init__(self, problem: Problem, domains: Domains, standing: Standing) -> None:
        self.problem, self.domains, self.standing = problem, domains, standing
        tape = extra(problem, "tape")
        self._intervals = tape and Propagation(tape, 0.0)
        self._rows = [end + way * SLACK * (1 + abs(end)) for end, way in ((problem.c_lower, -1), (problem.c_upper, 1))]
        self._entries = sum(
            map(len, (problem.x0, problem.c_lower, problem.jacobian_pattern[0], problem.hessian_pattern[0]))
        )
        self._thorough = replace(standing.options, time_limit=math.inf, trace=None)
        self._brief = replace(self._thorough, max_iter=min(NODE_ITERATIONS, standing.options.max_iter))
        self._of_nodes, self._of_answers, self._watch = KeptSolver(brief=True), KeptSolver(brief=True), _Watch(standing)
        self._tried: set[int] = set()

        self.box = Box(problem.x_lower.copy(), problem.x_upper.copy())
        self.is_empty = self.narrow(self.box) == math.inf
        self.relaxation, self.is_convex, self._has_convex_violation = problem, False, False
        if not self.is_empty and (tape := tape_of(problem)):
            sides = convex_sides(root := _within(problem, self.box), rules_for(root, tape, EFFORT))
            if sides is not None:
                loose = np.where(two_sided(problem), sides, 0)
                c_lower, c_upper = np.where(loose > 0, -np.inf, root.c_lower), np.where(loose < 0, np.inf, root.c_upper)
                self.relaxation, self.is_convex = cast(Problem, Altered(root, c_lower=c_lower, c_upper=c_upper)), True
                self._has_convex_violation = has_convex_violation(self.relaxation, tape, EFFORT)

    def narrow(self, box: Box) -> float:
        """Tightens the discrete variables in place. Gives a bound on the objective: infinity if no point is left."""
        columns, ranges = self.domains.columns, self._intervals
        if not self.domains.round_inwards(box):
            return math.inf
        if ranges is None:
            return -math.inf
        for _ in range(MOST_PASSES):
            self.standing.work += PER_STEP + PER_ENTRY * self._entries
            if not ranges.narrow(
                np.concatenate((box.lower, self._rows[0])), np.concatenate((box.upper, self._rows[1]))
            ):
                return math.inf
            lower, upper, before = ranges.lower, ranges.upper, (box.lower[columns], box.upper[columns])
            box.lower[columns], box.upper[columns] = lower[columns], upper[columns]
            if not self.domains.round_inwards(box):
                return math.inf
            if (box.lower[columns] == before[0]).all() and (box.upper[columns] == before[1]).all():
                break
        return float(lower[-1] if self.standing.sense > 0 else -upper[-1])

    def relax(self, box: Box, start: WarmStart, thorough: bool = False) -> Result:
        self.standing.count_nodes()
        result = self._solve(self._of_nodes, _within(self.relaxation, box), start, thorough)
        if self.standing.scale is None and result.sizes:
            self.standing.scale = result.sizes.first
        return result

    def gives_bound(self, result: Result) -> bool:
        """Whether no point in its box beats this result of `relax`, if the model is convex."""
        return result.code <= Code.NEARLY_SOLVED and is_sharp(self.problem, result, self._brief.tol)

    def is_refuted(self, result: Result) -> bool:
        """Whether this result of `relax` proves that its box has no feasible point."""
        return result.code == Code.PROVED_INFEASIBLE or (
            result.code == Code.LOCALLY_INFEASIBLE and self._has_convex_violation
        )

    def attempt(self, start: WarmStart, origin: str, again: bool = False) -> Result | None:
        """Makes the choices that are nearest to the start, solves for the rest, and offers any answer.

        None if those choices cannot help, or have been tried before and are not to be tried `again`.
        """
        box, standing = self.domains.nearest(start.x, self.box), self.standing
        key = hash((*box.lower[self.domains.tracked].tolist(), *box.upper[self.domains.tracked].tolist()))
        if key in self._tried and not again:
            return None
        if len(self._tried) >= MOST_REMEMBERED:
            self._tried.clear()
        self._tried.add(key)
        if self.narrow(box) >= standing.value:
            return None
        result = self._solve(self._of_answers, _within(self.problem, box), start, False)
        if result.code == Code.UNBOUNDED:
            raise Unbounded(result)
        if result.status == "solved":
            standing.offer(result, origin)
        return result

    def as_continuous(self, start: WarmStart) -> Result:
        return self._solve(KeptSolver(), self.problem, WarmStart(start.x), True)

    def polished(self, answer: Result) -> Result:
        """With the duals that a solve of the model on its own would give, if there is time."""
        box = self.domains.nearest(answer.x, self.box)
        try:
            result = self._solve(self._of_answers, _within(self.problem, box), warm(answer), True)
        except LimitReached:
            return answer
        loss = self.standing.sense * (result.objective - answer.objective)
        return result if result.code == Code.SOLVED and loss <= self._thorough.tol * abs(answer.objective) else answer

    def _solve(self, solver: KeptSolver, problem: Problem, start: WarmStart, thorough: bool) -> Result:
        standing, solver.brief = self.standing, not thorough
        standing.check_clock()
        result = solver.solve(problem, self._thorough if thorough else self._brief, start, self._watch)
        for name in ("iterations", "evaluations", "factorizations"):
            setattr(standing.counts, name, getattr(standing.counts, name) + getattr(result.counts, name))
        standing.work += PER_SOLVE + (1 + result.counts.factorizations) * (PER_STEP + PER_ENTRY * self._entries)
        if result.code == Code.INTERRUPTED:
            raise standing.limit() or LimitReached(Code.INTERRUPTED, result.message)
        if result.code == Code.MEMORY_LIMIT:
            raise LimitReached(Code.MEMORY_LIMIT, result.message)
        result.x = Box(problem.x_lower, problem.x_upper).clip(result.x) + 0.0
        return result


def warm(result: Result, x: Vector | None = None) -> WarmStart:
    """From a result, with its multipliers if they are those of an answer."""
    x = result.x if x is None else x
    return WarmStart(x, result.duals, result.bound_duals) if result.status == "solved" else WarmStart(x)


def _within(problem: Problem, box: Box) -> Problem:
    return cast(Problem, Altered(problem, x_lower=box.lower, x_upper=box.upper, is_as_meant=True))
