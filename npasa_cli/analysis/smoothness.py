"""Whether a model's own derivatives describe it around an answer."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.problem import Problem, extra, may_be_nonsmooth

REACH = 1e-7  # of the variables' sizes


def is_smooth_at(problem: Problem, x: Vector) -> bool:
    """Not on a kink or a tip, and not with pairs, whose rows do not show which side holds."""
    if not may_be_nonsmooth(problem):
        return True
    from npasa_cli.nonsmooth.corners import Corners
    from npasa_cli.nonsmooth.views.segments import hinged_around

    with np.errstate(all="ignore"):
        problem = hinged_around(problem, x)
        return extra(problem, "complements") is None and not Corners(problem, extra(problem, "tape")).is_on_one(
            x, REACH
        )
