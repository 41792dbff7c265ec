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
from npasa_cli.nonsmooth.corners import Corners, Sizes, is_on_one_left
from npasa_cli.nonsmooth.pairs import solve_with_pairs
from npasa_cli.nonsmooth.sides import FEW_PAIRS
from npasa_cli.nonsmooth.stages import Spent, Stages, Stuck, better_of, is_feasible
from npasa_cli.nonsmooth.tips import solve_with_norms
from npasa_cli.nonsmooth.views.lifted import Lifted
from npasa_cli.nonsmooth.views.norms import Norms
from npasa_cli.nonsmooth.views.products import product_links
from npasa_cli.nonsmooth.views.wider import Retaped, narrowed, warm
from npasa_cli.rescue.smooth import crossed, solve_smooth

ON_CORNER, NEAR_CORNER = 1e-7, 1e-3  # shares of the variables' sizes: for an answer, and for an iterate
CIRCLING, PATIENCE = 3e-2, 100  # after so many iterations, a corner this far off is suspect too
ALL_PATIENCE = 600  # and after so many, any corner
AS_WRITTEN = 100  # iterations for a model with products, before they are taken as pairs
SAME_VALUE = 1e-12  # of a function's rounding bound


def solve_nonsmooth(problem: Problem, ledger: Ledger, start: WarmStart) -> Result:
    if crossed(problem.x_lower, problem.x_upper) is not None or crossed(problem.c_lower, problem.c_upper) is not None:
        return solve_smooth(problem, ledger, start)
    stages, tape = Stages(ledger, len(problem.x0)), extra(problem, "tape")
    try:
        if tape is None:
            return solve_with_pairs(problem, (), stages, start)
        if len(tape.lookups()):
            from npasa_cli.nonsmooth.lookups import solve_with_lookups

            return solve_with_lookups(problem, tape, stages, start, _solve_view)
        return _Run(problem, tape, stages).solve(start)
    except Spent as spent:
        return narrowed(spent.result, problem)


def _solve_view(view: Retaped, stages: Stages, start: WarmStart) -> Result:
    return _Run(view, view.tape, stages).solve(start)


class _Run:
    """Most corners are either pressed on, and lift for nothing, or are never met. Only the others need pairs."""

    def __init__(self, problem: Problem, tape: _tape.Evaluator, stages: Stages) -> None:
        self._problem, self._tape, self._stages = problem, tape, stages
        self._links, self._sizes = product_links(problem, tape), Sizes(problem)
        self._has_objective = bool(np.diff(tape.graph()[1])[-1])  # whether its sum has terms
        self._corners = Corners(problem, tape, self._sizes)

    def solve(self, start: WarmStart) -> Result:
        problem, stages = self._problem, self._stages
        first, is_final, was_plain = self._lightly(start)
        if is_final:
            return first
        best = None if first.status == "limit" else first
        try:
            if len(self._tape.corners()) and (lifted := self._thoroughly(first, start)):
                if lifted.code in (Code.SOLVED, Code.PROVED_INFEASIBLE):
                    return lifted
                best = better_of(problem, best, lifted)
            if best is None or (best.status == "failed" and (first.status == "limit" or not was_plain)):
                stages.note("solving the model as it is written")
                best = better_of(problem, best, self._as_written(start))
        except Spent as spent:
            if best is None or best.status != "solved" or spent.result.code == Code.INTERRUPTED:
                best = narrowed(spent.result, problem)
        return self._naming_a_jump(best)

    def _lightly(self, start: WarmStart) -> tuple[Result, bool, bool]:
        """With the convex kinks lifted. Also whether that settles it, and whether it was the model as written."""
        problem, stages = self._problem, self._stages
        view = Lifted(problem, self._tape) if self._tape.has_kinks() or self._tape.has_branches() else None
        if view and view.is_changed:
            stages.note("lifting the model's kinks")
            problem, start, corners = view, view.widened(start), Corners(view, view.tape)
        else:
            corners = self._corners
        n = len(problem.x0)
        stages = Stages(stages.ledger, stages.n, lambda x, count: _is_stuck(corners, x[:n], count))
        try:
            if self._links and extra(problem, "complements") is None:
                result = self._with_products(problem, stages, start)
            else:
                result = solve_with_pairs(problem, self._links, stages, start)
        except Stuck as stuck:
            result = stuck.result
        is_final = result.code in (Code.PROVED_INFEASIBLE, Code.UNBOUNDED)
        if not is_final and result.status in ("solved", "infeasible") and result.code != Code.ON_KINK:
            is_final = self._needs_no_slopes(result) or not corners.is_on_one(result.x, ON_CORNER)
            result = result if is_final else _on_a_corner(result)
        return narrowed(result, self._problem), is_final, problem is self._problem and not self._links

    def _with_products(self, problem: Problem, stages: Stages, start: WarmStart) -> Result:
        """As written first, which is often the quickest way."""
        written = stages.solve(problem, start, AS_WRITTEN if self._has_objective else 10 * AS_WRITTEN)
        is_solved = written.code == Code.SOLVED
        if written.code in (Code.PROVED_INFEASIBLE, Code.UNBOUNDED) or (is_solved and not self._has_objective):
            return written
        best = None if written.status == "limit" else written
        try:
            if is_solved:  # huge multipliers can hide a way down from a corner
                duals = written.duals.copy()
                duals[[link.row for link in self._links]] = 0
                exact = solve_with_pairs(problem, self._links, stages, WarmStart(written.x, duals))
                best = exact if exact.status in ("solved", "unbounded") else written
                if start.has_multipliers or len(self._links) > FEW_PAIRS:
                    return best
            return better_of(problem, best, solve_with_pairs(problem, self._links, stages, start))
        except Spent as spent:
            if best is None or best.status != "solved" or spent.result.code == Code.INTERRUPTED:
                raise
            return best

    def _thoroughly(self, first: Result, start: WarmStart) -> Result | None:
        """With every corner lifted that can be. None if that is nothing new, or has changed the model."""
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
        if not self._agrees(view, result.x[: view.n]):
            return None
        if result.code != Code.PROVED_INFEASIBLE and result.status == "infeasible" and is_feasible(first):
            return None
        is_claim = result.code in (Code.SOLVED, Code.NEARLY_SOLVED, Code.LOCALLY_INFEASIBLE)
        if is_claim and is_on_one_left(norms, result.x, ON_CORNER):
            result = _on_a_corner(result)
        return narrowed(result, problem)

    def _as_written(self, start: WarmStart) -> Result:
        result = solve_with_pairs(self._problem, (), self._stages, start)
        is_claim = result.code in (Code.SOLVED, Code.NEARLY_SOLVED, Code.LOCALLY_INFEASIBLE)
        is_doubtful = is_claim and not self._needs_no_slopes(result) and self._corners.is_on_one(result.x, ON_CORNER)
        return _on_a_corner(result) if is_doubtful else result

    def _needs_no_slopes(self, result: Result) -> bool:
        """Without an objective, every feasible point is an answer."""
        return result.status == "solved" and not self._has_objective

    def _agrees(self, view: Lifted, x: Vector) -> bool:
        """An `if` was only tried for continuity at a few points."""
        problem, lifted = self._problem, view.lift(x)
        own = np.append(problem.constraints(x), problem.objective(x))
        others = np.append(view.constraints(lifted)[: view.m], view.objective(lifted))
        noise = self._tape.rounding(x) + np.delete(view.tape.rounding(lifted), np.s_[view.m : -1])
        return bool((np.isfinite(own) & ~(np.abs(own - others) > SAME_VALUE * noise)).all())

    def _naming_a_jump(self, result: Result) -> Result:
        if result.status in ("infeasible", "unbounded") or result.code in (Code.SOLVED, Code.UNDEFINED):
            return result
        places = (self._corners.jump(result.x, reach) for reach in (ON_CORNER, 1e-5, NEAR_CORNER))
        if (place := next(filter(None, places), None)) is None:
            return result
        jump = f"an if in {place} jumps at this point, and slopes cannot see past a jump"
        openings = {"solved": "the KKT conditions hold, but", "failed": "no progress, as"}
        opening = openings.get(result.status, f"{result.message};")
        return replace(result, message=f"{opening} {jump}; solve each of its cases apart, with its test as a row")


def _is_stuck(corners: Corners, x: Vector, iterations: int) -> bool:
    if iterations >= ALL_PATIENCE:
        return corners.exist
    return corners.is_on_one(x, CIRCLING if iterations >= PATIENCE else NEAR_CORNER)


def _on_a_corner(result: Result) -> Result:
    if result.status == "infeasible":
        message = "no progress, as the least violation found is on a kink, where one side's slopes prove nothing"
        return replace(result, code=Code.STALLED, message=message)
    message = "the KKT conditions hold, but with the slopes of only one side of a kink"
    return replace(result, code=Code.IN_DOUBT, message=message) if result.code <= Code.NEARLY_SOLVED else result
