"""Complementarity: caps on the products suggest each pair's side, and the piece with those sides gives the answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.nonsmooth.product_duals import with_product_duals
from npasa_cli.nonsmooth.sides import TOUCH, Sides
from npasa_cli.nonsmooth.stages import ROUGH, Spent, Stages, better_of
from npasa_cli.nonsmooth.views.paired import Link, Paired
from npasa_cli.nonsmooth.views.relaxed import Capped
from npasa_cli.nonsmooth.views.wider import narrowed, resized, warm

CAPS = (1.0, 0.1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10)  # gently while the sides may change, down to rounding
CLEAR = 1e-2  # the sides are worth trying once no pair misses by more than this
STAND_IN_ITERATIONS, PIECE_ITERATIONS = 300, 150  # a solve that needs more is better left to the next cap
MOST_MOVES = 50  # to other sides. Each lowers the objective, so this only ends a creep


def solve_with_pairs(
    problem: Problem, links: Sequence[Link], stages: Stages, start: WarmStart, iterations: float = np.inf
) -> Result:
    """`links` are pairs beside those that the problem declares. `iterations` limits a solve that has none of either."""
    if not links and extra(problem, "complements") is None:
        return stages.solve(problem, start, iterations)
    paired = Paired(problem, links)
    if not paired.links:
        return narrowed(stages.solve(paired, paired.widened(start), iterations), problem)
    sides = Sides(paired, stages)
    search = _Search(sides)
    try:
        result = with_product_duals(sides, search.run(paired.widened(start)))
    except Spent as spent:
        last = search.with_pairs_measured(spent.result)
        raise Spent(replace(search.lowest_piece or last, code=last.code, message=last.message)) from None
    return narrowed(result, problem)


class _Search:
    def __init__(self, sides: Sides) -> None:
        self._paired, self._stages, self._sides = sides.paired, sides.stages, sides
        self._best: Result | None = None
        self.lowest_piece: Result | None = None  # a point at which the pairs hold, should a limit end the search
        self._tried: set[bytes] = set()

    def run(self, start: WarmStart) -> Result:
        sides = self._sides
        if (
            start.has_multipliers
            and sides.misses(start.x).max() <= TOUCH
            and (answer := self._from_piece(start, start.x))
        ):
            return answer
        last = start
        for cap in CAPS:
            self._stages.note(f"capping the products of the pairs at {cap:g}")
            view = Capped(self._paired, sides.sizes, cap)
            last = last._replace(duals=resized(last.duals, len(view.c_lower)))
            result = self._stages.within(ROUGH).solve(view, last, STAND_IN_ITERATIONS)
            last, result = warm(result) if result.status == "solved" else last, narrowed(result, self._paired)
            if result.status == "infeasible" or result.code == Code.UNDEFINED:  # caps allow more than the pairs do
                return better_of(self._paired, self._best, self.with_pairs_measured(result))
            # Where a stand-in has run away it shows the sides, but is no place to start from.
            origin = warm(result) if result.status != "unbounded" else WarmStart(start.x)
            if sides.misses(result.x).max() <= CLEAR and (answer := self._from_piece(origin, result.x)):
                return answer if start.has_multipliers else self._or_better(answer)
        return better_of(self._paired, self._best, self._unfinished(self.with_pairs_measured(result)))

    def _or_better(self, answer: Result) -> Result:
        """Pairs make many local minima even where all else is convex, and a few pairs are quickly searched."""
        if answer.status != "solved" or not self._paired.has_written_pairs:
            return answer
        try:
            if (piece := self._sides.look_further(answer)) is None:
                return answer
            self._stages.note("other sides of the pairs give a better minimum")
            return better_of(self._paired, answer, self._descend(piece))
        except Spent as spent:
            if spent.result.code == Code.INTERRUPTED and not self._stages.is_stuck:
                raise Spent(replace(answer, code=spent.result.code, message=spent.result.message)) from None
            return answer

    def _from_piece(self, start: WarmStart, x: Vector) -> Result | None:
        """An answer from the sides that are nearest to x, or from better ones beside them."""
        held = self._sides.nearest(x)
        if held.tobytes() in self._tried:
            return None
        self._tried.add(held.tobytes())
        self._stages.note("holding the smaller member of each pair at zero")
        result = self._descend(self._piece(held, start))
        if result.code in (Code.SOLVED, Code.NEARLY_SOLVED, Code.UNBOUNDED):
            return result
        self._best = better_of(
            self._paired, self._best, result if result.status == "solved" else self._unfinished(result)
        )
        return None

    def _piece(self, held: Mask, start: WarmStart) -> Result:
        return self._stages.solve(self._paired.piece(held), start, PIECE_ITERATIONS)

    def _descend(self, result: Result) -> Result:
        for _ in range(MOST_MOVES):
            if result.status != "solved":
                return result
            self.lowest_piece = better_of(self._paired, self.lowest_piece, result)
            tolerance = 10 * self._stages.ledger.parameters.tol
            better, undecided = self._sides.look_around(result, tolerance)
            if undecided:
                pairs = "1 pair" if undecided == 1 else f"{undecided} pairs"
                return _weak(result, f"not every change of sides was ruled out at {pairs} whose members are both zero")
            if better is None:
                return result
            self._stages.note("a change of sides leads downhill: going on from there")
            result = better if better.status != "limit" else self._piece(self._sides.nearest(better.x), warm(better))
        return _weak(result, "changes of sides still lead downhill") if result.status == "solved" else result

    def _unfinished(self, result: Result) -> Result:
        misses = self._sides.misses(result.x)
        if misses.max() > TOUCH:
            cause = f"{self._paired.describe(int(np.argmax(misses)))} does not hold at the best point"
        else:
            cause = "no choice of the pairs' sides led to a minimum"
        return replace(result, code=Code.STALLED, message=f"no progress, as {cause}; try another start")

    def with_pairs_measured(self, result: Result) -> Result:
        missed = np.maximum(result.errors.feasibility, self._sides.misses(result.x).max())
        return replace(result, errors=result.errors._replace(feasibility=float(missed)))


def _weak(result: Result, doubt: str) -> Result:
    message = f"the pairs hold, and so do the KKT conditions with their sides fixed, but {doubt}"
    return replace(result, code=Code.WEAKLY_STATIONARY, message=message)
