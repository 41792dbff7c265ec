"""Norms: rounded ever less until it shows which end on their tips, and then held there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from npasa_cli.arrays import Mask
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.nonsmooth.pairs import solve_with_pairs
from npasa_cli.nonsmooth.stages import Stages
from npasa_cli.nonsmooth.tip_test import MOST_PROJECTIONS, pulled_off
from npasa_cli.nonsmooth.views.norms import Norms, Pinned, Rounded
from npasa_cli.nonsmooth.views.paired import Link
from npasa_cli.nonsmooth.views.wider import narrowed, warm

WIDTHS = (1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8)  # in sizes of each norm
WIDEST_ACCEPTED = 1e-6
SHRUNK = 0.4  # a norm that falls to this share as the width falls tenfold is on its way to the tip
ROUNDED_ITERATIONS, PINNED_ITERATIONS = 500, 60


def solve_with_norms(norms: Norms, links: Sequence[Link], stages: Stages, start: WarmStart) -> Result:
    lifted, sizes, before, reached = norms.lifted, norms.sizes, np.zeros(len(norms.all)), None
    if start.has_multipliers and (
        answer := _pinned(norms, norms.lengths(start.x) <= 1e-9 * sizes, links, stages, start)
    ):
        return answer
    for width in WIDTHS:
        stages.note(f"rounding the tips of the norms over {width:g} of their sizes")
        result = solve_with_pairs(Rounded(norms, width * sizes), links, stages, start, ROUNDED_ITERATIONS)
        if result.code == Code.PROVED_INFEASIBLE or (result.status == "infeasible" and width <= WIDEST_ACCEPTED):
            return narrowed(result, lifted)
        if result.status != "solved":
            if result.status in ("infeasible", "unbounded"):  # the rounding may be to blame
                continue
            break
        start, lengths, reached = warm(result), norms.lengths(result.x), (result, width)
        tips = lengths <= np.maximum(SHRUNK * before, width * sizes * (lengths < 2 * before))
        if (before.any() or not lengths.any()) and (answer := _pinned(norms, tips, links, stages, start)):
            return answer
        before = lengths
    if reached and reached[1] <= WIDEST_ACCEPTED and reached[0].code <= Code.NEARLY_SOLVED:
        message = f"the KKT conditions hold once the norms are rounded over {reached[1]:g} of their sizes"
        return replace(narrowed(reached[0], lifted), code=Code.ON_KINK, message=f"the minimum is on a kink: {message}")
    if result.status == "unbounded":
        return narrowed(result, lifted)
    message = "no progress, as the tips of the norms could not be reached; try another start"
    return replace(narrowed(reached[0] if reached else result, lifted), code=Code.STALLED, message=message)


def _pinned(norms: Norms, tips: Mask, links: Sequence[Link], stages: Stages, start: WarmStart) -> Result | None:
    """An answer with these norms on their tips, if nothing pulls one off."""
    stages.note(f"holding {tips.sum()} of {len(tips)} norms on their tips")
    view = Pinned(norms, tips)
    start, earlier = view.widened(start), None
    for _ in range(MOST_PROJECTIONS):
        result = solve_with_pairs(view, links, stages, start, PINNED_ITERATIONS)
        if result.code > Code.NEARLY_SOLVED:
            break
        if not pulled_off(view, result.duals, stages.ledger.parameters.tol).any():
            return narrowed(result, norms.lifted)
        if earlier is not None and not view.excess(result.duals) < 0.9999 * view.excess(earlier):
            break
        start, earlier = WarmStart(result.x, view.within_balls(result.duals, earlier)), result.duals
    return None
