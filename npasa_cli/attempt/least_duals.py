"""Where the multipliers of an answer are not unique, finds the least: people read them as prices."""

from __future__ import annotations

import math
from contextlib import suppress

from npasa_cli.arrays import Vector
from npasa_cli.methods.active_set.minimisations import multipliers
from npasa_cli.methods.workspace import Stalled
from npasa_cli.model.standard_form import Iterate
from npasa_cli.native._kernels import inner
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.newton_step import NewtonStep

NOTICEABLE = 1e-3  # of the multipliers' norm
GAMMA, MOST_ESTIMATES = 1e-9, 3  # the first estimate is centred on zero, and the others take out its bias
SPARE_FLOPS, MOST_FACTORIZATIONS = 6e6, 30  # a few milliseconds, since any duals are right
MOSTLY = 0.9  # if this share of the multipliers cancels, they are mended at any size of model


def with_least_duals(first: FirstOrder, newton: NewtonStep) -> Iterate:
    """The answer as it was, unless smaller multipliers are found that pass the same test."""
    work, (point, lam, _) = newton.work, first.iterate
    if newton.dz is None or not (size := _length(lam)):
        return first.iterate
    if not (share := _length(newton.cancelling(lam)) / size) > NOTICEABLE:
        return first.iterate
    budget = MOST_FACTORIZATIONS if share > MOSTLY else work.form.sparsity.affordable(SPARE_FLOPS, MOST_FACTORIZATIONS)
    least = work.row_zeros
    with suppress(Stalled), work.budgeted(budget):
        for estimates in range(MOST_ESTIMATES):
            iterate = multipliers(work, point, GAMMA, least)
            if not _length(least := iterate.lam) < (1 - NOTICEABLE) * size:
                break
            if estimates and FirstOrder(work.form, iterate, first.tolerances).holds:
                return iterate
    return first.iterate


def _length(values: Vector) -> float:
    return math.sqrt(inner(values, values))
