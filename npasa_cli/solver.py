"""The way into the algorithm: a problem goes in, and a result in the user's units comes out."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from npasa_cli.attempt.kept import Kept
from npasa_cli.attempt.ledger import Ledger
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem, extra, has_corners, may_be_nonsmooth
from npasa_cli.model.result import Result, Resumed, Sizes, WarmStart
from npasa_cli.options.parameters import Parameters
from npasa_cli.squares.watch import solve_watched
from npasa_cli.views.as_meant import as_meant
from npasa_cli.views.with_hessian import takes_updates

REDUCIBLE = 1000  # variables and rows: with fewer, a step's time goes on calls, however short its vectors


class KeptSolver:
    """Serves one model, whose bounds and data may change between solves, and keeps what the next solve can use."""

    def __init__(self, brief: bool = False, once: bool = False) -> None:
        """A `brief` solve is one of many in a search: it has no rescues, and takes any duals that hold.

        One that is used only `once` may reduce the model, which leaves no ordering or factors for another solve.
        """
        self._kept, self.brief, self.once = Kept(), brief, once

    def recall(self, sizes: Sizes | None) -> None:
        """Takes the sizes that another solver measured, if it has none of its own."""
        self._kept.sizes = self._kept.sizes or sizes

    def solve(
        self, problem: Problem, parameters: Parameters, start: WarmStart | None = None, observer: Observer | None = None
    ) -> Result:
        self._kept.begin(start or WarmStart(problem.x0))
        ledger = Ledger(parameters, observer or Observer(), self._kept)
        ledger.wants_rescues = ledger.wants_least_duals = not self.brief
        is_large = len(problem.x0) + len(problem.c_lower) >= REDUCIBLE
        is_first = self.once and self._kept.sizes is None  # a re-solve takes too few steps to pay for it
        ledger.wants_reduction = is_first and is_large and not parameters.trace
        result = _run(problem, ledger, start)
        result.sizes = self._kept.sizes
        return result


def run(
    problem: Problem, parameters: Parameters, start: WarmStart | None = None, observer: Observer | None = None
) -> Result:
    """One solve on its own."""
    return KeptSolver(once=True).solve(problem, parameters, start, observer)


def _run(problem: Problem, ledger: Ledger, start: WarmStart | None) -> Result:
    problem = ledger.model = as_meant(problem, parameters := ledger.parameters)
    with np.errstate(all="ignore"), ledger.in_force():  # what is not finite is dealt with where it arises
        if may_be_nonsmooth(problem) and not _has_only_plain_products(problem):
            from npasa_cli.nonsmooth.solve import solve_nonsmooth

            result = solve_nonsmooth(problem, ledger, start or WarmStart(problem.x0))
        elif takes_updates(problem, parameters):
            from npasa_cli.quasi_newton.solve import solve_by_updates

            result = solve_by_updates(problem, ledger, start or WarmStart(problem.x0))
        else:
            result = solve_watched(problem, ledger, start or WarmStart(problem.x0))
    if isinstance(start, Resumed) and result.status == "limit":
        result = _or_the_earlier_answer(problem, parameters, result, start.answer)
    if result.status == "solved" and (caveat := getattr(problem, "caveat", None)):
        result.message += f"; {caveat}"
    result.counts, result.steps, result.seconds = ledger.counts, ledger.steps, time.monotonic() - ledger.started
    result.passes = ledger.passes
    return result


def _has_only_plain_products(problem: Problem) -> bool:
    from npasa_cli.nonsmooth.views.products import product_links

    tape = extra(problem, "tape")
    return extra(problem, "complements") is None and not (has_corners(tape) or product_links(problem, tape))


def _or_the_earlier_answer(problem: Problem, parameters: Parameters, result: Result, answer: WarmStart) -> Result:
    from npasa_cli.nonsmooth.stages import better_of
    from npasa_cli.nonsmooth.views.wider import warm

    earlier = run(problem, replace(parameters, time_limit=0), answer)  # only measures it, as the model may have changed
    earlier = replace(earlier, code=result.code, message=result.message, stopped_at=result.stopped_at or warm(result))
    return better_of(problem, result, earlier)
