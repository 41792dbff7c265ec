"""Duals for rows that are products, from an answer that was found with the sides of their pairs fixed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from npasa_cli.model.problem import Problem
from npasa_cli.model.result import Result
from npasa_cli.model.status import Code
from npasa_cli.nonsmooth.sides import Sides
from npasa_cli.nonsmooth.views.wider import warm
from npasa_cli.verdict.candidate import candidate_at, scaled_form
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.tolerances import Tolerances
from npasa_cli.views.altered import Altered

HAIR = 1e-10  # of a member's size: within every tolerance, and yet far above rounding
LAST_STEPS = 20  # for a solve that starts a hair from its answer
PULL = 1e-2  # of the tolerance: a multiplier above this may already fail the test of the rows as written
NO_DUALS = (
    "the pairs hold and no change of sides leads downhill, but the rows as written have no multipliers where both "
    "factors of a product are zero: the duals are those with the sides fixed"
)


def with_product_duals(sides: Sides, answer: Result) -> Result:
    """A code below 100 is kept only with duals that certify the rows as they were written."""
    paired = sides.paired
    if not paired.is_product.any():
        return answer
    if answer.code != Code.SOLVED:
        return _priced(sides, answer)
    for near in _neighbours(sides, answer):
        if _holds_as_written(sides, priced := _priced(sides, near)):
            return priced
    return replace(_priced(sides, answer), code=Code.WEAKLY_STATIONARY, message=NO_DUALS)


def _neighbours(sides: Sides, answer: Result) -> Iterator[Result]:
    """A product has no slope where both factors are zero. A hair along the free one it has, and a huge dual does."""
    yield answer
    paired, tol = sides.paired, sides.stages.ledger.parameters.tol
    # The factors that are all but zero, while their partners are held against their will.
    is_pulled = paired.pulls(answer.bound_duals) * sides.sizes > PULL * tol * sides.objective_size
    needed = paired.is_product & is_pulled[::-1] & ~is_pulled & (sides.gaps(answer.x) < HAIR / 2)
    for opened in (needed, needed[::-1]) if needed.any() else ():
        held = np.where(opened.any(axis=0), opened[::-1], sides.nearest(answer.x))
        near = sides.stages.solve(paired.piece(held, least_gaps=opened * HAIR * sides.sizes), warm(answer), LAST_STEPS)
        if near.code == Code.SOLVED:
            yield near


def _priced(sides: Sides, at: Result) -> Result:
    duals, bound_duals = sides.paired.with_products_priced(at.x, at.duals, at.bound_duals)
    return replace(at, duals=duals, bound_duals=bound_duals)


def _holds_as_written(sides: Sides, at: Result) -> bool:
    paired, ledger = sides.paired, sides.stages.ledger
    rows = [link.row for link in paired.links if link.row >= 0]
    lower, upper = paired.c_lower.copy(), paired.c_upper.copy()
    lower[rows], upper[rows] = paired.inner.c_lower[rows], paired.inner.c_upper[rows]
    piece = paired.piece((sides.gaps(at.x) == 0) & ~paired.is_product)
    written = cast(Problem, Altered(piece, c_lower=lower, c_upper=upper))
    candidate = candidate_at(scaled_form(written, paired.x0, ledger.counts), warm(at))
    return candidate is not None and FirstOrder(*candidate, Tolerances.wanted(ledger.parameters)).holds
