"""Solves a model that has kinks, norms or pairs, through the smooth views that they allow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.attempt.ledger import Ledger
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.native import _tape
from npasa_cli.nonsmooth.corners import NEAR_CORNER, ON_CORNER, Corners, Sizes, is_on_one_left
from npasa_cli.nonsmooth.last_word import last_word
from npasa_cli.nonsmooth.pairs import solve_with_pairs
from npasa_cli.nonsmooth.stages import Spent, Stages, better_of, is_feasible
from npasa_cli.nonsmooth.tips import solve_with_norms
from npasa_cli.nonsmooth.views.lifted import Lifted
from npasa_cli.nonsmooth.views.norms import Norms
from npasa_cli.nonsmooth.views.products import product_links
from npasa_cli.nonsmooth.views.wider import Retaped, narrowed, warm
from npasa_cli.rescue.smooth import crossed, solve_smooth

# How near a corner an iterate is suspect, in sizes, after so many iterations. Newton's steps can circle one from afar.
SUSPECT = ((600, 1.0), (100, 3e-2), (0, NEAR_CORNER))
AS_WRITTEN = 1000  # iterations for products without an objective: a flowsheet's are plain equations, and need no duals
SAME_VALUE = 1e-12  # of a function's rounding bound, which takes the model's constants for exact
LAST_PLACES = 1e-14  # of a variable's size: enough to step off a knot, and too little to matter to any row
CLAIMS = (Code.SOLVED, Code.NEARLY_SOLVED, Code.LOCALLY_INFEASIBLE)  # which rest on slopes


def solve_nonsmooth(problem: Problem, ledger: Ledger, start: WarmStart) -> Result:
    if crossed(problem.x_lower, problem.x_upper) is not None or crossed(problem.c_lower, problem.c_upper) is not None:
        return solve_smooth(problem, ledger, start)
    stages, tape = Stages(ledger, len(problem.x0)), extra(problem, "tape")
    try:
        if tape is None:
            return solve_with_pairs(problem, (), stages, start)
        if len(tape.lookups()):
            from npasa_cli.nonsmooth.lookups import solve_with_lookups

            result = solve_with_lookups(problem, tape, stages, start, _solve_view)
        else:
            result = _Run(problem, tape, stages).solve(start)
    except Spent as spent:
        result = narrowed(spent.result, problem)
    return result if tape is None else last_word(problem, tape, ledger.parameters, result)


def _solve_view(view: Retaped, stages: Stages, start: WarmStart) -> Result:
    return _Run(view, view.tape, stages).solve(start)


class _Run:
    """Most corners are either pressed on, and lift for nothing, or are never met. Only the others need pairs."""

    def __init__(self, problem: Problem, tape: _tape.Evaluator, stages: Stages) -> None:
        self._problem, self._tape, self._stages = problem, tape, stages
        self._links, self._sizes = product_links(problem, tape), Sizes(problem)
        self._has_objective = bool(np.ptp(tape.graph()[1][-2:]))  # whether its sum has terms
        self._corners = Corners(problem, tape, self._sizes)

    def solve(self, start: WarmStart) -> Result:
        problem, stages = self._problem, self._stages
        first, was_plain = self._lightly(start)
        if first.code in (*CLAIMS, Code.PROVED_INFEASIBLE, Code.UNBOUNDED):
            return first
        best = None if first.status == "limit" else first
        try:
            if len(self._tape.corners()) and (lifted := self._thoroughly(first, start)):
                if lifted.code in (Code.SOLVED, Code.PROVED_INFEASIBLE):
                    return lifted
                best = better_of(problem, best, lifted)
            if best is None or (best.status == "failed" and (first.status == "limit" or not was_plain)):
                stages.note("solving the model as it is written")
                written = solve_with_pairs(problem, (), stages, start)
                best = better_of(problem, best, self._unless_on_one(self._corners, written))
        except Spent as spent:
            if best is None or best.status != "solved" or spent.result.code == Code.INTERRUPTED:
                raise
        return best

    def _lightly(self, start: WarmStart) -> tuple[Result, bool]:
        """With the convex kinks lifted, and whether that was the model as written. Status "limit" means stuck."""
        problem, corners = self._problem, self._corners
        view = Lifted(problem, self._tape) if self._tape.has_kinks() or self._tape.has_branches() else None
        if view := view if view and view.is_changed else None:
            self._stages.note("lifting the model's kinks")
            problem, start, corners = view, view.widened(start), Corners(view, view.tape)

        def is_stuck(x: Vector, iterations: int) -> bool:
            return corners.is_on_one(x[: len(problem.x0)], next(far for after, far in SUSPECT if iterations >= after))

        stages = Stages(self._stages.ledger, self._stages.n, is_stuck)
        try:
            is_system = self._links and not self._has_objective and extra(problem, "complements") is None
            if not is_system or (result := stages.solve(problem, start, AS_WRITTEN)).code != Code.SOLVED:
                result = self._unless_on_one(corners, solve_with_pairs(problem, self._links, stages, start))
        except Spent as spent:
            if not stages.is_stuck:
                raise
            result = spent.result
        return self._unlifted(view, result) if view else result, not (view or self._links)

    def _thoroughly(self, first: Result, start: WarmStart) -> Result | None:
        """With every corner lifted that can be. None if that is nothing new."""
        problem, stages, samples = self._problem, self._stages, self._sizes.samples()
        view = Lifted(problem, self._tape, samples)
        norms, links = Norms(view, samples), [*self._links, *view.links]
        if not (view.is_changed or norms.all):
            return None
        stages.note("the iterates are on a kink: lifting all of them")
        start = view.widened(warm(first) if first.status == "solved" else start)
        if norms.all:
            result = solve_with_norms(norms, links, stages, start)
        else:
            result = solve_with_pairs(view, links, stages, start)
        if result.code == Code.LOCALLY_INFEASIBLE and is_feasible(first):
            return None
        if result.code in CLAIMS and is_on_one_left(norms, result.x, ON_CORNER):
            result = _on_a_corner(result)
        return self._unlifted(view, result)

    def _unless_on_one(self, corners: Corners, result: Result) -> Result:
        """Without an objective, every feasible point is an answer."""
        rests_on_slopes = result.code in CLAIMS and (self._has_objective or result.status != "solved")
        return _on_a_corner(result) if rests_on_slopes and corners.is_on_one(result.x, ON_CORNER) else result

    def _unlifted(self, view: Lifted, result: Result) -> Result:
        """Tests may overlap or leave a gap on a knot itself, and continuity was only tried at a few points."""
        problem, result = self._problem, narrowed(result, self._problem)
        if result.status != "solved" or not self._tape.has_branches():
            return result

        def agrees(x: Vector) -> bool:
            lifted, own = view.lift(x), np.append(problem.constraints(x), problem.objective(x))
            others = np.append(view.constraints(lifted)[: view.m], view.objective(lifted))
            noise = self._tape.rounding(x) + np.delete(view.tape.rounding(lifted), np.s_[view.m : -1])
            return not (np.abs(own - others) > SAME_VALUE * noise).any()

        if all(map(agrees, self._sizes.around(result.x, ON_CORNER * self._sizes.direction(result.x)))):
            for x in filter(agrees, self._sizes.beside(result.x, LAST_PLACES)):
                return narrowed(replace(result, x=x), problem)
        message = "no progress, as the branches of an if do not meet near the best point; try another start"
        return replace(result, code=Code.STALLED, message=message, errors=result.errors._replace(feasibility=np.inf))


def _on_a_corner(result: Result) -> Result:
    if result.status == "infeasible":
        message = "no progress, as the least violation found is on a kink, where one side's slopes prove nothing"
        return replace(result, code=Code.STALLED, message=message)
    message = "the KKT conditions hold, but with the slopes of only one side of a kink"
    return replace(result, code=Code.IN_DOUBT, message=message)
