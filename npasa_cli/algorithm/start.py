"""From the user's start to a scaled model and a first iterate where it is defined."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from npasa_cli.algorithm.errors import best_bound_multipliers
from npasa_cli.arrays import Vector
from npasa_cli.linalg.sparsity import Sparsity, remembered
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import Counts, WarmStart
from npasa_cli.model.scaling import choose_scale
from npasa_cli.model.standard_form import Iterate, StandardForm
from npasa_cli.polyhedral.interior_start import pushed_inside

NUDGES = (1e-2, 0.1, 1.0, 10.0, 100.0, 1e4)
RANDOM_NUDGES = 8


def scaled_form(problem: Problem, x: Vector, counts: Counts) -> StandardForm:
    # A Python model gets a new checking wrapper for each solve, so its ordering is kept under the model itself.
    sparsity = remembered(
        getattr(problem, "unchecked", problem),
        Sparsity(len(x), len(problem.c_lower), problem.hessian_pattern, problem.jacobian_pattern),
    )
    return StandardForm(problem, sparsity, choose_scale(problem, sparsity, x), counts)


def iterate_from(form: StandardForm, start: WarmStart) -> Iterate | None:
    """None if the model is undefined there."""
    if (point := form.at(start.x)) is None:
        return None
    if not start.has_multipliers:
        return Iterate(point, np.zeros(form.m), np.zeros(form.size))
    lam = np.zeros(form.m) if start.duals is None else -form.weight * np.nan_to_num(start.duals) / form.scale.rows
    mu = best_bound_multipliers(form, point, lam)
    if start.bound_duals is not None and start.duals is None:
        mu[: form.n] = form.weight * np.nan_to_num(start.bound_duals) / form.units[: form.n]
    return Iterate(point, lam, mu)


def warm_start_of(form: StandardForm, iterate: Iterate) -> WarmStart:
    """The inverse of `iterate_from`."""
    return WarmStart(form.x_of(iterate.point.z), -iterate.lam * form.scale.rows / form.weight + 0.0)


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
