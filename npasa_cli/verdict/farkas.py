"""A proof that linear rows and bounds cannot hold together."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.problem import Problem

CANCELLED = 1e-6  # terms that add up to less than this share of their sizes count as zero


def certifies_infeasibility(problem: Problem, x: Vector, duals: Vector, row_scale: Vector) -> bool:
    """Farkas's test for linear rows: their weighted sum leaves no variable a way to help, however slight."""
    rows, columns = (np.asarray(part, int) for part in problem.jacobian_pattern)
    entries = np.nan_to_num(problem.jacobian(x), posinf=0, neginf=0)
    weights = np.abs(duals / row_scale)
    for negligible in (0, 1e-9, 1e-6):  # a barrier leaves small multipliers on rows that play no part
        y = np.where(weights > negligible * weights.max(), duals, 0.0)
        pull, terms = (np.bincount(columns, part, len(x)) for part in (entries * y[rows], np.abs(entries * y[rows])))
        pulled, used = np.abs(pull) > CANCELLED * terms, y != 0
        room = (np.where(pull > 0, problem.x_upper, problem.x_lower) - x)[pulled]
        missing = (np.where(y > 0, problem.c_lower, problem.c_upper) - problem.constraints(x))[used]
        if float(y[used] @ missing) > float(pull[pulled] @ room):
            return True
    return False
