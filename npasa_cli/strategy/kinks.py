"""Minima on a kink of abs, min or max, which no smooth method can reach directly."""

from __future__ import annotations

from npasa_cli.arrays import Vector
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import WarmStart
from npasa_cli.strategy import endings
from npasa_cli.strategy.attempts import Method, attempt
from npasa_cli.strategy.endings import Ending
from npasa_cli.strategy.ledger import Ledger
from npasa_cli.strategy.progress import Progress
from npasa_cli.subproblem.workspace import Stalled
from npasa_cli.verdict.candidate import Candidate, iterate_from, scaled_form, warm_start_of
from npasa_cli.verdict.termination import FEASIBLE, Assessment

WIDTHS = (1e-2, 1e-4, 1e-6, 1e-8)
WIDEST_ACCEPTED = 1e-6


def has_kinks(problem: Problem) -> bool:
    return extra(problem, "smoothed")(WIDTHS[0]) is not None


def across_kinks(problem: Problem, ledger: Ledger, method: Method, x: Vector, budget: float) -> Ending | None:
    """Follows the minimum of the model with its kinks rounded, as the rounding shrinks."""
    start, reached = WarmStart(x), WIDTHS[0]
    for width in WIDTHS:
        try:
            found = attempt(extra(problem, "smoothed")(width), Progress(ledger, shown=False), method, start, budget)
        except Stalled:
            break
        start, reached = warm_start_of(*found), width
    form = scaled_form(problem, start.x, ledger.counts)
    if reached > WIDEST_ACCEPTED or (iterate := iterate_from(form, start)) is None:
        return None
    exact = Candidate(form, iterate)
    if Assessment(form, iterate).error <= ledger.parameters.tol:
        return endings.solved(exact)
    return endings.on_kink(exact, reached) if exact.violation <= FEASIBLE else None
