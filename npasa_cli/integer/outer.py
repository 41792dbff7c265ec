"""Outer approximation: a linear master proposes choices, and the model's own solves tighten it with cuts."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from contextlib import closing

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.convexity.proofs import bounded_sides
from npasa_cli.convexity.relaxation import pressed_sides
from npasa_cli.integer.cuts import Cuts
from npasa_cli.integer.domains import WHOLE, Box
from npasa_cli.integer.lifting import ONE, Lifting, Row
from npasa_cli.integer.master import PER_SOLVE, Master
from npasa_cli.integer.subproblems import EFFORT, Subproblems
from npasa_cli.integer.switches import find_switches
from npasa_cli.model.graph import Graph
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import WarmStart
from npasa_cli.native._tape import Convexity, Evaluator, Propagation

LEAST_SIZE = 1e-5  # of a variable: HiGHS's absolute tolerances could take a smaller one for zero
MOST_ENTRIES = 2_000_000  # of the master, which bounds its memory. The tree goes on without it
# A round that has made cuts is broken off for a tighter master after this much work, which grows from round to round.
FIRST_ROUND, GROWTH = 0.3, 1.5


class OuterApproximation:
    """Its bounds only count for a convex model. For any other, it is one more way to find answers."""

    def __init__(self, subproblems: Subproblems, tape: Evaluator, root: WarmStart) -> None:
        self._subproblems, self._standing, self._tape, self._root = subproblems, subproblems.standing, tape, root
        self._has_exclusions = False
        self.is_exhausted = False  # whether the master has shown that no better answer is left

    def steps(self) -> Iterator[None]:
        try:
            if not self._build():
                return
        except RecursionError:  # an expression hundreds of levels deep
            return
        allowance = FIRST_ROUND
        while self._master.size < MOST_ENTRIES and (yield from self._round(allowance)):
            allowance *= GROWTH

    def _build(self) -> bool:
        subproblems, sense = self._subproblems, self._standing.sense
        problem, domains, n = subproblems.relaxation, subproblems.domains, len(subproblems.box.lower)
        intervals = Propagation(self._tape, 0.0)
        bounds = np.append(subproblems.box.lower, problem.c_lower), np.append(subproblems.box.upper, problem.c_upper)
        if not intervals.narrow(*bounds):
            return False
        lower, upper, free = intervals.lower, intervals.upper, np.full(len(problem.c_lower), np.inf)
        if not domains.round_inwards(Box(lower[:n], upper[:n])) or not (lower < upper)[domains.columns].any():
            return False
        rules = Convexity(self._tape, np.append(lower[:n], -free), np.append(upper[:n], free), EFFORT)
        graph = Graph(self._tape)
        whole = _with_implied(graph, problem, np.isin(np.arange(n), domains.integers).tolist())
        implied = np.flatnonzero(whole)
        lower[implied], upper[implied] = np.ceil(lower[implied] - WHOLE), np.floor(upper[implied] + WHOLE)
        lifting = Lifting(graph, rules, (lower, upper), whole, self._standing.check_clock)
        *nodes, objective = graph.outputs
        sides = bounded_sides(problem)
        sides = np.where(sides == 0, pressed_sides(problem), sides).astype(int).tolist()
        rows = zip(nodes, sides, problem.c_lower.tolist(), problem.c_upper.tolist(), strict=True)
        for node, side, low, high in rows:
            if low > -math.inf or high < math.inf:
                lifting.rows.append(Row(lifting.output(node, side), low, high))
        costs = {j: sense * cost for j, cost in lifting.output(objective, sense).items()}
        for j, listed in domains.values.items():
            lifting.one_of(j, listed.tolist())
        if not all(map(math.isfinite, costs.values())):
            return False
        self._cuts, self._master = Cuts(lifting), Master(costs, lifting.lower, lifting.upper, lifting.whole)
        binaries = domains.integers[(lower[domains.integers] == 0) & (upper[domains.integers] == 1)]
        operands = {column: lifting.meanings[column] for column in self._cuts.operands}
        self._cuts.use_switches(find_switches(intervals, bounds, binaries, operands, self._standing.check_clock))
        scale, is_free = self._standing.scale, (lower < upper)[:n] & ~np.array(whole[:n])
        self._master.is_sound &= scale is not None and bool((scale.variables[is_free] * LEAST_SIZE <= 1).all())
        self._master.add(lifting.rows)
        self._master.add(self._cuts.first(self._root.x), is_optional=True)
        return True

    def _round(self, allowance: float) -> Generator[None, None, bool]:
        """One solve of the master. False if another would bring nothing."""
        standing, master, is_convex = self._standing, self._master, self._subproblems.is_convex
        added, spent, points = 0, -PER_SOLVE * master.size, []
        answer = standing.answer
        start = answer.x if answer and is_convex and master.can_start_from(answer.x) else None
        with closing(master.solve(standing.cutoff, start, standing.options.gap / 2, standing.check_clock)) as steps:
            for step in steps:
                standing.work, spent = standing.work + step.work, spent + step.work
                standing.count_nodes(step.nodes)
                if step.point is not None:
                    added += self._learn_from(step.point)
                    points.append(step.point)
                if start is not None and standing.beats(step.bound):  # though the master admits every answer
                    standing.bound, standing.trusts_master = -math.inf, False
                if is_convex and master.is_sound and standing.trusts_master:
                    standing.raise_bound(step.bound)
                elif step.bound >= standing.cutoff:
                    is_exact = master.is_sound and not (is_convex or self._has_exclusions)
                    self.is_exhausted = is_exact and standing.answer is not None
                    return False
                yield
                if step.is_last:
                    return bool(added or (not is_convex and self._exclude(points)))
                if added and spent > allowance:
                    return True
        return False

    def _learn_from(self, point: Vector) -> int:
        """Tries its choices in the model, and gives the number of new cuts that it violates."""
        subproblems = self._subproblems
        result = subproblems.attempt(WarmStart(point[: len(self._root.x)]), "the master")
        added = self._master.add(self._cuts.against(point), is_optional=True)
        if result is not None and (added or subproblems.is_convex):
            added += self._master.add(self._cuts.at_point(result.x), is_optional=True)
        return added

    def _exclude(self, points: list[Vector]) -> int:
        """Rules out these choices, which were only solved locally, if they are all of two values."""
        box, columns = self._subproblems.box, self._subproblems.domains.columns
        columns = columns[box.lower[columns] < box.upper[columns]]
        if self._subproblems.domains.values or (box.upper - box.lower)[columns].max() > 1:
            return 0
        self._has_exclusions, rows = True, []
        for point in points:
            values = np.round(point[columns])
            away = np.where(values > box.lower[columns], -1.0, 1.0)
            rows.append(
                Row(dict(zip(columns.tolist(), away.tolist(), strict=True)) | {ONE: -away @ values}, 1, math.inf)
            )
        return self._master.add(rows)


def _with_implied(graph: Graph, problem: Problem, whole: list[bool]) -> list[bool]:
    """Adds the variables that an equation makes a whole combination of integers, so that their products are exact."""
    is_in_product = np.isin(np.arange(len(whole)), np.concatenate(problem.hessian_pattern))
    for i in np.flatnonzero((problem.c_lower == problem.c_upper) & extra(problem, "linear_rows")):
        weights, constant = graph.terms([(graph.outputs[i], 1.0)])
        others = [j for j in weights if j >= len(whole) or not whole[j]]
        if len(others) == 1 and (j := others[0]) < len(whole) and is_in_product[j]:
            whole[j] = all(
                number / weights[j] % 1 == 0 for number in (problem.c_lower[i] - constant, *weights.values())
            )
    return whole
