"""Strides along a narrow curved valley, in which Newton's own steps can only crawl."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.attempt.progress import Progress
from npasa_cli.model.result import WarmStart

STRIDE_BUDGET = 30  # factorisations: enough to get back down to the floor, and too few to crawl along it
MOST_STRIDES = 100  # cost about as much as three attempts
LONGEST, SHORTEST = 2.0, 0.02  # times the last stride: a longer one leaves the valley, and a shorter is a crawl


def strides(progress: Progress) -> Iterator[WarmStart]:
    """Points ahead of the best one. From each, the caller takes a few steps, which lead back to the valley's floor."""
    behind, here, length = progress.milestones[0], progress.best, 1.0
    for _ in range(MOST_STRIDES):
        assert here is not None
        problem, ahead = here.form.problem, _extrapolated(behind, here.x, length)
        yield here.warm_start._replace(x=np.minimum(np.maximum(ahead, problem.x_lower), problem.x_upper))
        if progress.best is not here:
            behind, here, length = here.x, progress.best, min(2 * length, LONGEST)
        elif (length := length / 4) < SHORTEST:
            return


def _extrapolated(behind: Vector, here: Vector, length: float) -> Vector:
    """By ratios where a variable has changed little, since such valleys tend to follow powers of the variables."""
    ratio = here / behind
    return np.where((ratio > 0.5) & (ratio < 2), here * ratio**length, here + length * (here - behind))
