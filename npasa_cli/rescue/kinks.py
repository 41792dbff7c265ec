"""Minima on a kink of abs, min or max, which no smooth method can reach directly."""

from __future__ import annotations

from npasa_cli.arrays import Vector
from npasa_cli.attempt import endings
from npasa_cli.attempt.endings import Ending
from npasa_cli.attempt.progress import Progress
from npasa_cli.attempt.rounds import Method, attempt
from npasa_cli.methods.workspace import Stalled
from npasa_cli.model.problem import extra
from npasa_cli.model.result import WarmStart
from npasa_cli.model.standard_form import StandardForm
from npasa_cli.verdict.candidate import candidate_at
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.tolerances import FEASIBLE, Tolerances

WIDTHS = (1e-2, 1e-4, 1e-6, 1e-8)
WIDEST_ACCEPTED = 1e-6


def across_kinks(form: StandardForm, progress: Progress, method: Method, x: Vector, budget: float) -> Ending | None:
    """Follows the minimum of the model with its kinks rounded, as the rounding shrinks."""
    start, reached = WarmStart(x), WIDTHS[0]
    for width in WIDTHS:
        rounded = StandardForm(
            extra(form.problem, "smoothed")(width), form.sparsity, form.scale, form.counts, form.first
        )
        try:
            start, reached = attempt(rounded, progress.aside(), method, start, budget).warm_start, width
        except Stalled:
            break
    if reached > WIDEST_ACCEPTED or (exact := candidate_at(form, start)) is None:
        return None
    if FirstOrder(*exact, Tolerances.wanted(progress.ledger.parameters)).holds:
        return endings.solved(exact)
    return endings.on_kink(exact, reached) if progress.violation(exact) <= FEASIBLE else None
