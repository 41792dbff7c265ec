"""The least change of some bounds and right-hand sides that lets all the others hold."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from npasa_cli.analysis.conflicts.sides import Side, side_of
from npasa_cli.arrays import Vector
from npasa_cli.attempt.ledger import Ledger
from npasa_cli.attempt.progress import Progress
from npasa_cli.attempt.rounds import Method, attempt
from npasa_cli.feasibility.linear_programs import estimates
from npasa_cli.methods.workspace import Stalled
from npasa_cli.model.result import WarmStart
from npasa_cli.model.standard_form import Scale, StandardForm
from npasa_cli.verdict.candidate import Candidate, sparsity_of
from npasa_cli.views.bounds_as_rows import BoundsAsRows
from npasa_cli.views.least_violation import LeastViolation
from npasa_cli.views.restriction import Restriction

LEAST_SIZE = 1e-3  # of its row or variable, for a bound of zero: it is often a law of nature, so it moves last
PREFERENCE = 1e-3  # for the first of the sides over the last, which settles ties
NOISE, ROUNDING = 1e-7, 1e-14  # of the whole repair
FACTORIZATIONS = 400  # ten times a usual solve


class Move(NamedTuple):
    side: Side
    by: float


def least_moves(
    part: Restriction, whole_scale: Scale, ledger: Ledger, x: Vector, sides: Sequence[Side]
) -> list[Move] | None:
    """The moves of these `sides`, the largest first, or None if none were found that let `part` hold.

    The sides, the scale and x are those of the whole model.
    """
    scale = part.share_of(whole_scale)
    m, (below, above) = len(part.rows), _prices(part, scale, sides)
    view = BoundsAsRows(part, np.isfinite(below[m:]), np.isfinite(above[m:]))
    places = np.concatenate((np.arange(m), m + view.chosen))
    below, above = below[places], above[places]
    scale = scale._replace(rows=np.concatenate((scale.rows, scale.variables[view.chosen])))
    elastic = LeastViolation(view, x[part.variables], np.ones(len(places), bool), scale, (below, above))
    form = StandardForm(elastic, sparsity_of(elastic), elastic.scale, ledger.counts)
    if (found := _linear_minimum(form, ledger) if form.linear.all() else _local_minimum(form, ledger)) is None:
        return None
    values = view.constraints(found.x[: elastic.n])
    by = values - np.clip(values, view.c_lower, view.c_upper)
    costs = np.abs(by) * np.nan_to_num(np.where(by < 0, below, above), posinf=0)
    numbers = np.concatenate((part.rows, part.variables[view.chosen])).tolist()
    moved = np.argsort(-costs, kind="stable")[: np.count_nonzero(costs > NOISE * costs.sum())].tolist()
    moves = [Move(side_of(part.inner, k < m, numbers[k], by[k] < 0), float(by[k])) for k in moved]
    if moves and np.count_nonzero(costs > ROUNDING * costs.sum()) > len(moves):
        # What was dropped as noise may still have been needed, so the others must do without it.
        chosen = {move.side for move in moves}
        return least_moves(part, whole_scale, ledger, x, [side for side in sides if side in chosen]) or moves
    return moves or None


def _prices(part: Restriction, scale: Scale, sides: Sequence[Side]) -> tuple[Vector, Vector]:
    """Of a unit below and above each row, and then each variable: a change counts relative to what it changes."""
    sizes = 1 / np.concatenate((scale.rows, scale.variables))
    places = {(True, i): k for k, i in enumerate(part.rows.tolist())}
    places |= {(False, j): k for k, j in enumerate(part.variables.tolist(), len(places))}
    below, above = np.full((2, len(sizes)), math.inf)
    for rank, side in enumerate(sides):
        if (k := places.get(side[:2])) is not None:
            price = (1 + PREFERENCE * rank / len(sides)) / max(abs(side.bound(part.inner)), LEAST_SIZE * sizes[k])
            below[k] = below[k] if side.side == "upper" else price
            above[k] = above[k] if side.side == "lower" else price
    return below, above


def _linear_minimum(form: StandardForm, ledger: Ledger) -> Candidate | None:
    return next((found for found, is_answer, _ in estimates(form, ledger) if is_answer), None)


def _local_minimum(form: StandardForm, ledger: Ledger) -> Candidate | None:
    progress = Progress(ledger, shown=False)
    with suppress(Stalled):
        return attempt(form, progress, Method.INTERIOR, WarmStart(form.problem.x0), FACTORIZATIONS)
    return progress.acceptable or (progress.doubted and progress.doubted.candidate)
