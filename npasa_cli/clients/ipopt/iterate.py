"""A point with its multipliers, in Ipopt's signs: ∇f + Jᵀ·mult_g − mult_x_L + mult_x_U = 0."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.problem import Problem, extra


class Iterate(NamedTuple):
    """The fields have cyipopt's names, in the order of the C function's arguments."""

    x: Vector
    mult_x_L: Vector
    mult_x_U: Vector
    g: Vector
    mult_g: Vector


class Violations(NamedTuple):
    x_L_violation: Vector
    x_U_violation: Vector
    compl_x_L: Vector
    compl_x_U: Vector
    grad_lag_x: Vector
    g_violation: Vector
    compl_g: Vector


def in_ipopts_signs(x: Vector, g: Vector, duals: Vector, bound_duals: Vector, sense: float) -> Iterate:
    """`sense` is −1 when maximising, which turns the signs of the bounds' multipliers."""
    on_lower = sense * bound_duals > 0
    return Iterate(x, np.where(on_lower, bound_duals, 0.0), np.where(on_lower, 0.0, 0 - bound_duals), g, 0 - duals)


def iterate_at(problem: Problem, x: Vector, duals: Vector, sense: float) -> Iterate:
    """Each bound takes all of the force that presses towards it, so that the error shows in its complementarity."""
    force = _force(problem, x, -duals)
    is_bounded = _is_bound(problem, np.where(sense * force > 0, problem.x_lower, problem.x_upper))
    return in_ipopts_signs(x, problem.constraints(x), duals, np.where(is_bounded, force, 0.0), sense)


def violations_at(problem: Problem, at: Iterate, sense: float) -> Violations:
    x, on_lower, on_upper, g, multipliers = at
    above_lower, below_upper = x - problem.x_lower, problem.x_upper - x
    side = np.where(sense * multipliers < 0, problem.c_lower, problem.c_upper)
    with np.errstate(invalid="ignore"):
        return Violations(
            np.maximum(-above_lower, 0),
            np.maximum(-below_upper, 0),
            np.where(on_lower == 0, 0.0, above_lower * on_lower),
            np.where(on_upper == 0, 0.0, below_upper * on_upper),
            _force(problem, x, multipliers) - on_lower + on_upper,
            np.maximum(np.maximum(problem.c_lower - g, g - problem.c_upper), 0),
            np.where(_is_bound(problem, side), (side - g) * multipliers, 0.0),
        )


def _force(problem: Problem, x: Vector, multipliers: Vector) -> Vector:
    rows, columns = problem.jacobian_pattern
    with np.errstate(invalid="ignore"):
        return problem.gradient(x) + np.bincount(columns, problem.jacobian(x) * multipliers[rows], len(x))


def _is_bound(problem: Problem, bounds: Vector) -> np.ndarray:
    return np.abs(bounds) < extra(problem, "infinite_bound")
