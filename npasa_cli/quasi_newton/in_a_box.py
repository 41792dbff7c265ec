"""The step of a model without rows, for a tenth of what the general program costs."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.quasi_newton.memory import Memory

MOST_GUESSES = 12  # of the bounds that hold. They settle in a few, or else cycle


def least_in_a_box(memory: Memory, x: Vector, gradient: Vector, lower: Vector, upper: Vector) -> Vector | None:
    """Minimises gᵀd + dᵀBd / 2 with x + d in the box, by the primal-dual active-set method. None if that cycles."""
    target, force, last = x, gradient, None
    for _ in range(MOST_GUESSES):
        pushed = target - force / memory.level
        sides = np.where(pushed <= lower, -1, pushed >= upper)
        if last is not None and np.array_equal(sides, last):
            return np.clip(target, lower, upper)
        free, last = sides == 0, sides
        target = np.where(free, x, np.where(sides < 0, lower, upper))
        try:
            target[free] -= memory.solve(free, (gradient + memory.times(target - x))[free])
        except np.linalg.LinAlgError:
            break
        force = np.where(free, 0.0, gradient + memory.times(target - x))
    return None
