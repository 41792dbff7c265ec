"""Norms and angles: rounded ever less until it shows which end on their tips. Norms are then held there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.nonsmooth.corners import Sizes
from npasa_cli.nonsmooth.pairs import solve_with_pairs
from npasa_cli.nonsmooth.stages import Spent, Stages
from npasa_cli.nonsmooth.views.norms import MOST_PROJECTIONS, Moved, Norms, Pinned, Rounded
from npasa_cli.nonsmooth.views.paired import Link
from npasa_cli.nonsmooth.views.wider import narrowed, warm
from npasa_cli.rescue.kinks import Rounding, rounding_error
from npasa_cli.verdict.tolerances import FEASIBLE, ROUNDING

WIDTHS = np.logspace(0, -12, 13)  # in sizes of each norm
FAR = 1e-3  # the longest norm, in sizes, below which those mislead
FURTHEST = 1e-8  # the least share of x that a moved origin leaves, which keeps half of its digits
SHRUNK = 0.4  # a norm that falls to this share as the width falls tenfold is on its way to the tip
ROUNDED_ITERATIONS, PINNED_ITERATIONS = 500, 60  # the first may start far away, and the second next to its answer
BESIDE_A_TIP = 1e-7  # of a variable's size: a cosine that is rounded to above 1 is below it this far away
NOISIEST = 1e-2  # of an angle's slope, which rests on the last places of its cosine as the width shrinks
GAINING = 0.9999  # projections converge slowly, and so are only given up once they stand still


def solve_with_norms(
    norms: Norms, links: Sequence[Link], stages: Stages, start: WarmStart, widths: Vector = WIDTHS
) -> Result:
    lifted, sizes, tol = norms.lifted, norms.sizes, stages.ledger.parameters.tol
    if start.has_multipliers and (answer := _pinned(norms, norms.on_tips(start.x, tol), links, stages, start)):
        return answer
    before, is_on_an_angle, best = np.zeros(len(sizes)), False, None
    may_move = not (norms.is_angle.any() or isinstance(lifted, Moved))
    for width in widths:
        if (noise := is_on_an_angle * ROUNDING / width**2) > NOISIEST:
            break
        stages.note(f"rounding the tips of the norms over {width:g} of their sizes")
        view = Rounded(norms, width * sizes)
        result = solve_with_pairs(view, links, stages.within(noise), start, ROUNDED_ITERATIONS)
        if result.status == "infeasible" and width <= FEASIBLE:  # what is proved of a rounded model is no proof
            message = "no feasible point was found, even with the tips of the norms rounded"
            return replace(narrowed(result, lifted), code=Code.LOCALLY_INFEASIBLE, message=message)
        if result.status in ("infeasible", "unbounded"):  # the rounding may be to blame
            continue
        if result.status != "solved":
            break
        start, lengths = warm(result), norms.lengths(result.x)
        tips = lengths <= np.maximum(SHRUNK * before, width * sizes * (lengths < 2 * before))
        is_on_an_angle, has_trend = (tips & norms.is_angle).any(), before.any() or not lengths.any()
        share, stays, before = float((lengths / sizes).max()), (lengths > SHRUNK * before).any(), lengths
        if has_trend and (answer := _pinned(norms, tips, links, stages, start)):
            return answer
        if has_trend and may_move and stays and share <= FAR:
            return _from_close_by(Moved(norms, result.x, max(share, FURTHEST)), links, stages)
        if result.code <= Code.NEARLY_SOLVED and (best := _unrounded(view, result))[1].is_within(tol) and has_trend:
            break
    if best and best[1].is_within(math.sqrt(tol)):
        return replace(best[0], code=Code.ON_KINK, message=best[1].message)
    if result.status == "unbounded":
        return narrowed(result, lifted)
    message = "no progress, as the tips of the norms could not be reached; try another start"
    return replace(best[0] if best else narrowed(result, lifted), code=Code.STALLED, message=message)


def _from_close_by(view: Moved, links: Sequence[Link], stages: Stages) -> Result:
    """Norms that are all tiny, yet do not shrink with the width, have their sizes from an origin far away."""
    stages.note("the norms are far from the origin: moving that beside them")
    try:
        norms = Norms(view, Sizes(view).samples())
        return view.undone(solve_with_norms(norms, links, stages.moved(view.origin), WarmStart(view.x0)))
    except Spent as spent:
        raise Spent(view.undone(spent.result)) from None


def _unrounded(view: Rounded, result: Result) -> tuple[Result, Rounding]:
    """At the nearest point where the model under the view is defined, with what the rounding may have cost."""
    exact = view.inner
    for x in Sizes(exact).beside(result.x, BESIDE_A_TIP):
        if np.isfinite(np.append(exact.constraints(x), exact.objective(x))).all():
            break
    return narrowed(replace(result, x=x), exact), rounding_error(exact, view, x, result.duals)


def _pinned(norms: Norms, tips: Mask, links: Sequence[Link], stages: Stages, start: WarmStart) -> Result | None:
    """An answer with these norms on their tips, if nothing pulls one off. An angle has no parts to hold."""
    if (tips & norms.is_angle).any():
        return None
    stages.note(f"holding {tips.sum()} of {len(tips)} norms on their tips")
    view = Pinned(norms, tips)
    start, earlier = view.widened(start), None
    for _ in range(MOST_PROJECTIONS):
        result = solve_with_pairs(view, links, stages, start, PINNED_ITERATIONS)
        if result.code > Code.NEARLY_SOLVED:
            break
        if not view.pulled_off(result.duals, stages.ledger.parameters.tol).any():
            return narrowed(result, norms.lifted)
        if earlier is not None and not view.excess(result.duals) < GAINING * view.excess(earlier):
            break
        start, earlier = WarmStart(result.x, view.within_balls(result.duals, earlier)), result.duals
    return None
