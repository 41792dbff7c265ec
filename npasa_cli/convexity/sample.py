"""One Hessian refutes most models that are not convex, for a small share of what the rules would cost."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.problem import Problem

SLACK = 1e-3  # a minor of a convex function may be zero, and then rounding gives it any sign


def bends_down(problem: Problem, x: Vector, weight: float, signs: Vector) -> bool:
    """Whether weight·f + signs·c has a negative minor of order one or two at x, in variables that are not fixed."""
    rows, columns = (np.asarray(part) for part in problem.hessian_pattern)
    free = problem.x_lower < problem.x_upper
    entries = problem.hessian(x, weight, signs) * (free[rows] & free[columns])
    on_diagonal = rows == columns
    diagonal = np.bincount(rows[on_diagonal], entries[on_diagonal], len(x))
    slack = SLACK * np.abs(entries)
    diagonal = diagonal + np.bincount(rows, slack, len(x)) + np.bincount(columns, slack, len(x))
    return bool((diagonal < 0).any() or (entries**2 > diagonal[rows] * diagonal[columns]).any())
