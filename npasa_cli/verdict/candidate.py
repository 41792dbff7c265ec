"""A point to be judged, and the way to it from the user's variables and back."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from npasa_cli.algorithm.errors import best_bound_multipliers
from npasa_cli.arrays import Vector
from npasa_cli.linalg.sparsity import Sparsity, remembered
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import Counts, WarmStart
from npasa_cli.model.scaling import choose_scale
from npasa_cli.model.standard_form import Iterate, StandardForm
from npasa_cli.verdict.termination import violation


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
    def violation(self) -> float:
        return violation(self.form, self.iterate.point)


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
