"""Whether the multipliers hold each pinned norm on its tip."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.nonsmooth.views.norms import Pinned

SLIGHT = 1e-3  # of a usual slope: the floor for a norm on which nothing presses
MOST_PROJECTIONS = 12  # multipliers that are not unique are drawn into the balls, and balanced again, in turns


def pulled_off(view: Pinned, duals: Vector, tolerance: float) -> Mask:
    gains, costs = view.pulls(duals)
    return ~(gains - costs <= 10 * tolerance * np.maximum(costs, SLIGHT * view.slopes))
