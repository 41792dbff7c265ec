"""Whether a whole model is convex, once each equation that only defines a variable counts as an inequality."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.convexity.proofs import bounded_sides, rules_for, sense_of
from npasa_cli.model.problem import Problem, extra
from npasa_cli.native._tape import Convexity, Evaluator


def two_sided(problem: Problem) -> Mask:
    """The nonlinear rows that have both bounds."""
    return np.isfinite(problem.c_lower) & np.isfinite(problem.c_upper) & ~extra(problem, "linear_rows")


def convex_sides(problem: Problem, rules: Convexity) -> Vector | None:
    """For each row, 1 if it is kept as a convex function below its upper bound, and −1 if as a concave one.

    A linear row with both bounds has 0. None unless the objective and all the rows are proved.
    """
    sides, both = bounded_sides(problem), two_sided(problem)
    if not rules.all_hold(sides, sense_of(problem)):
        return None
    if both.any():
        sides[both] = pressed_sides(problem)[both]
    return sides if sides[both].all() and rules.all_hold(sides, 0) else None


def pressed_sides(problem: Problem) -> Vector:
    """The bound against which one of each row's linear variables is pressed, by the objective and all other rows."""
    n, m = len(problem.x0), len(problem.c_lower)
    rows, columns = (np.asarray(part, np.intp) for part in problem.jacobian_pattern)
    is_linear = problem.x_lower < problem.x_upper
    is_linear[np.concatenate(problem.hessian_pattern)] = False
    x = np.clip(problem.x0, problem.x_lower, problem.x_upper)
    slopes, costs = np.sign(problem.jacobian(x)), sense_of(problem) * problem.gradient(x)
    has_lower, has_upper = np.isfinite(problem.c_lower)[rows], np.isfinite(problem.c_upper)[rows]
    sides = np.zeros(m)
    for way in (1, -1):  # in which the variable would like to move
        stops = np.where(way * slopes > 0, has_upper, has_lower) & (slopes != 0)
        gains = (way * costs < 0) | (np.bincount(columns, minlength=n) > 1)
        is_pressed = is_linear & gains & (way * costs <= 0) & (np.bincount(columns, stops, n) == 1)
        entries = stops & is_pressed[columns] & np.isfinite(slopes)
        sides[rows[entries]] = way * slopes[entries]
    return sides


def has_convex_violation(problem: Problem, tape: Evaluator, effort: float) -> bool:
    """Whether a local minimum of the rows' violation, which may miss the linear rows, is global."""
    return not two_sided(problem).any() and rules_for(problem, tape, effort, False).all_hold(bounded_sides(problem), 0)
