"""A point to be judged, and the way to it from the user's variables and back."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from npasa_cli.algorithm.errors import best_bound_multipliers
from npasa_cli.arrays import Vector
from npasa_cli.linalg.sparsity import Sparsity, remembered
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import Counts, WarmStart
from npasa_cli.model.standard_form import Iterate, StandardForm
from npasa_cli.native._kernels import largest
from npasa_cli.views.sizes import estimate_scale


class Candidate(NamedTuple):
    """An iterate with the scaled model that gives it meaning."""

    form: StandardForm
    iterate: Iterate

    @property
    def x(self) -> Vector:
        return self.form.x_of(self.iterate.point.z)

    @property
    def cost(self) -> float:
        """The objective in the user's units, as something to minimise."""
        return self.iterate.point.f / self.form.scale.objective

    @property
    def warm_start(self) -> WarmStart:
        """The inverse of `candidate_at`."""
        return WarmStart(self.x, -self.iterate.lam * self.form.scale.rows / self.form.weight + 0.0)


def sparsity_of(problem: Problem, known: Sparsity | None = None) -> Sparsity:
    # A model may get a new wrapper for each solve, so its ordering is kept under the model itself.
    sparsity = Sparsity(len(problem.x0), len(problem.c_lower), problem.hessian_pattern, problem.jacobian_pattern)
    if known and known.same_as(sparsity):
        return known
    return remembered(getattr(problem, "unchecked", problem), sparsity)


def scaled_form(problem: Problem, x: Vector, counts: Counts, least: Vector | None = None) -> StandardForm:
    """The model in the sizes that it has at x, with no variable's below `least`."""
    sparsity = sparsity_of(problem)
    return StandardForm(problem, sparsity, estimate_scale(problem, sparsity, x, least), counts)


def candidate_at(form: StandardForm, start: WarmStart) -> Candidate | None:
    """None if the model is undefined there."""
    if (point := form.at(start.x)) is None:
        return None
    if not start.has_multipliers:
        return Candidate(form, Iterate(point, np.zeros(form.m), form.zeros))
    lam = np.zeros(form.m) if start.duals is None else -form.weight * _finite(start.duals) / form.scale.rows
    mu = best_bound_multipliers(form, point, lam)
    if start.bound_duals is not None and start.duals is None:
        mu[: form.n] = form.weight * _finite(start.bound_duals) / form.units[: form.n]
    return Candidate(form, Iterate(point, lam, mu))


def _finite(values: Vector) -> Vector:
    return values if largest(values) < math.inf else np.nan_to_num(values)
