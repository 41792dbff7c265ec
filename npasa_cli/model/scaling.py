"""Factors for the objective and the rows, chosen from their slopes at a point."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.linalg.sparsity import Sparsity
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.standard_form import Point, Scale, StandardForm
from npasa_cli.native._kernels import largest

STEEPEST = 100  # larger slopes are scaled down to this
FLATTEST = 1e-3  # a function that is smaller than this in every way is scaled up to one
FLATTEST_ROW = 1e-5
STALE = 1e-3  # a factor below this is stale once the scaled slope is too
EXTREME = 2.0**60


def choose_scale(problem: Problem, sparsity: Sparsity, x: Vector) -> Scale:
    """The user's factors if there are any, and otherwise those that suit x."""
    if given := extra(problem, "scaling"):
        return Scale(float(_power_of_two(given.objective)), _power_of_two(given.rows), _power_of_two(given.variables))
    return Scale(_objective_factor(problem, sparsity, x), _row_factors(problem, sparsity, x))


def is_stale(form: StandardForm, point: Point) -> bool:
    """Whether something that was scaled down for its steepness has since become flat."""
    if extra(form.problem, "scaling"):
        return False
    if form.scale.objective < STALE and largest(point.gradient) < STALE:
        return True
    shrunk = form.scale.rows < STALE
    return bool(shrunk.any() and (form.products.row_norms(point.jacobian)[shrunk] < STALE).any())


def _objective_factor(problem: Problem, sparsity: Sparsity, x: Vector) -> float:
    slope = _finite_size(problem.gradient(x))
    if slope > STEEPEST:
        return float(_power_of_two(STEEPEST / slope))
    if slope >= FLATTEST:
        return 1.0
    # A small slope alone may only mean that x is near a minimum.
    size = max(slope, _finite_size(problem.hessian(x, 1.0, np.zeros(sparsity.m))))
    return float(_power_of_two(1 / size)) if 0 < size < FLATTEST else 1.0


def _row_factors(problem: Problem, sparsity: Sparsity, x: Vector) -> Vector:
    factors = np.ones(sparsity.m)
    if not sparsity.m:
        return factors
    entries = np.ascontiguousarray(problem.jacobian(x), float)
    if not largest(entries) < math.inf:
        entries = np.where(np.isfinite(entries), entries, 0.0)
    slopes = sparsity.products(np.zeros(0, np.int32)).row_norms(entries)
    if (steep := slopes > STEEPEST).any():
        factors[steep] = _power_of_two(STEEPEST / slopes[steep])
    if (slopes < FLATTEST).any():
        sizes = np.maximum(slopes, np.abs(problem.constraints(x)))
        for bound in (problem.c_lower, problem.c_upper):
            sizes = np.maximum(sizes, np.where(np.isfinite(bound), np.abs(bound), 0.0))
        flat = (sizes > 0) & (sizes < FLATTEST_ROW)
        factors[flat] = _power_of_two(1 / sizes[flat])
    return factors


def _finite_size(values: Vector) -> float:
    values = np.ascontiguousarray(values, float)
    size = largest(values)
    return size if size < math.inf else largest(values[np.isfinite(values)])


def _power_of_two(factor: Vector | float) -> Vector:
    return np.exp2(np.rint(np.log2(np.minimum(np.maximum(factor, 1 / EXTREME), EXTREME))))
