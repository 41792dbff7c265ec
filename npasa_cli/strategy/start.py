"""Other starts, for when the given one is undefined or leads nowhere."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.interior.start import pushed_inside
from npasa_cli.model.problem import Problem

NUDGES = (1e-2, 0.1, 1.0, 10.0, 100.0, 1e4)
RANDOM_NUDGES = 8


def is_defined(problem: Problem, x: Vector) -> bool:
    if not (
        math.isfinite(problem.objective(x))
        and np.isfinite(problem.gradient(x)[problem.x_lower < problem.x_upper]).all()
    ):
        return False
    return not len(problem.c_lower) or bool(
        np.isfinite(problem.constraints(x)).all() and np.isfinite(problem.jacobian(x)).all()
    )


def nearby_points(problem: Problem, x: Vector) -> Iterator[Vector]:
    """Points inside the bounds ever further from x, for when the model is undefined there."""
    lower, upper = problem.x_lower, problem.x_upper
    yield x
    yield pushed_inside(x, lower, upper)
    uneven = 1 + np.arange(len(x)) / max(1, len(x))  # so that differences of equal variables do not stay zero
    random = np.random.default_rng(0)
    for radius in NUDGES:
        draws = (random.uniform(-(k % 2), 1, len(x)) for k in range(RANDOM_NUDGES))
        for direction in (uneven, uneven[::-1], -uneven, *draws):
            yield pushed_inside(x + radius * np.maximum(1, np.abs(x)) * direction, lower, upper)
        yield pushed_inside(x / (1 + 10 * radius), lower, upper)


def scattered(problem: Problem, x: Vector, seed: int) -> Vector:
    """A random start around x, wider for each seed, for when every method has failed from x itself."""
    lower, upper = problem.x_lower, problem.x_upper
    radius = np.minimum(0.1 * 3.0**seed * np.maximum(1, np.abs(x)), upper - lower)
    return np.random.default_rng(seed).uniform(np.maximum(lower, x - radius), np.minimum(upper, x + radius))
