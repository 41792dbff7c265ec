"""Puts any solver's answer to the first-order test, with the bound multipliers and the overshoots that it may have."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.methods.active_set.minimisations import multipliers
from npasa_cli.methods.workspace import Monitor, Stalled, Workspace
from npasa_cli.model.problem import Problem, extra, is_defined
from npasa_cli.model.result import Counts, Errors, WarmStart
from npasa_cli.model.standard_form import Iterate, StandardForm
from npasa_cli.verdict.candidate import Candidate, candidate_at, scaled_form
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.tolerances import Tolerances

FEASIBILITY_TOL = 1e-6
OPTIMALITY_TOL = 1e-5
NEAR = 0.1  # a bound further off than this, relatively, explains none of a variable's gradient
GAMMA, MOST_ESTIMATES = 1e-12, 4  # each estimate of the duals is centred on the last


def check_tolerances(feasibility: float = FEASIBILITY_TOL, optimality: float = OPTIMALITY_TOL) -> Tolerances:
    """Looser than a solve's, so that other solvers' answers can pass. By default a row may miss by 1e-4 too."""
    return Tolerances(feasibility, optimality, violation=100 * feasibility)


class Misses(NamedTuple):
    """By how much each variable and each row misses one condition, relative to its size."""

    variables: Vector
    rows: Vector

    @property
    def worst(self) -> float:
        return float(np.maximum(self.variables.max(initial=0), self.rows.max(initial=0)))  # keeps a NaN


@dataclass(frozen=True)
class Verification:
    """Values are in the model's units and sense, and multipliers in AMPL's signs."""

    objective: float
    x: Vector
    constraints: Vector
    duals: Vector
    bound_duals: Vector
    residual: Vector  # ∇f − Jᵀ·duals − bound_duals
    feasibility: Misses
    stationarity: Misses
    complementarity: Misses
    first: FirstOrder

    @property
    def errors(self) -> Errors:
        return Errors(self.feasibility.worst, self.stationarity.worst, self.complementarity.worst)

    @property
    def holds(self) -> bool:
        feasibility, *optimality = self.errors
        return feasibility <= self.first.tolerances.feasibility and max(optimality) <= self.first.tolerances.optimality


class UndefinedAnswer(ArithmeticError):
    """The answer cannot be judged, because it or the model's value there is not a number."""


def require_finite(x: Vector, duals: Vector | None, bound_duals: Vector | None) -> None:
    for label, values in (("values", x), ("duals", duals), ("bound duals", bound_duals)):
        if values is not None and not np.isfinite(values).all():
            raise UndefinedAnswer(f"some of its {label} are NaN or infinite")


def verify(
    problem: Problem,
    tolerances: Tolerances,
    x: Vector,
    duals: Vector | None = None,
    bound_duals: Vector | None = None,
    guess: Vector | None = None,
) -> Verification:
    """Measure feasibility, stationarity and complementarity at x.

    Multipliers that are not given are estimated, near `guess` where they are not unique.
    """
    require_finite(x, duals, bound_duals)
    inside, start = (np.clip(point, problem.x_lower, problem.x_upper) for point in (x, problem.x0))
    form = scaled_form(problem, start if is_defined(problem, start) else inside, Counts())
    if (candidate := candidate_at(form, WarmStart(inside, guess if duals is None else duals))) is None:
        cause = extra(problem, "explain_undefined")(inside) or "a value or a slope is not finite"
        raise UndefinedAnswer(f"the model is undefined there: {cause}")
    overshoot = (x - inside) * form.scale.variables
    outside = np.abs(overshoot) / np.maximum(np.abs(inside * form.scale.variables), np.minimum(1, form.scale.variables))
    iterate = _extended(candidate, np.where(outside <= tolerances.feasibility, overshoot, 0.0))
    first = _with_estimated_duals(form, iterate, tolerances) if duals is None else FirstOrder(form, iterate, tolerances)

    forces, n = first.forces, form.n
    near = np.concatenate((forces.room[:n] <= NEAR, np.ones(form.size - n, bool)))
    taken = np.where(near, forces.force, 0.0)
    stationarity, complementarity = np.where(near, 0.0, first.misses), np.where(near, first.misses, 0.0)
    if duals is not None and bound_duals is not None:
        # Solvers drop fixed variables before they start, and report no multiplier for them.
        taken[:n] = np.where(form.fixed[:n], taken[:n], form.weight * bound_duals / form.scale.variables)
        left = forces.misses(tolerances, first.hessian, forces.force - taken, np.full(form.size, math.inf))
        stationarity = np.maximum(stationarity, np.where(near | (taken != 0), left, 0.0))
        complementarity = forces.misses(tolerances, first.hessian, taken, forces.gap_facing(taken))
    by_row = np.zeros(form.m)
    by_row[form.slack_rows] = complementarity[n:]
    all_duals, in_users_units = Candidate(form, first.iterate).warm_start.duals, form.scale.variables / form.weight
    assert all_duals is not None
    return Verification(
        objective=form.objective_of(iterate.point),
        x=x,
        constraints=iterate.point.c / form.scale.rows,
        duals=all_duals,
        bound_duals=taken[:n] * in_users_units,
        residual=(forces.force - taken)[:n] * in_users_units,
        feasibility=Misses(outside, first.row_misses),
        stationarity=Misses(stationarity[:n], np.zeros(form.m)),
        complementarity=Misses(complementarity[:n], by_row),
        first=first,
    )


def _extended(candidate: Candidate, overshoot: Vector) -> Iterate:
    """Barrier solvers end just outside a bound. Their rows hold there, so the rows are continued to that point."""
    form, iterate = candidate
    if not overshoot.any():
        return iterate
    point = form.with_slacks(iterate.point, iterate.point.z[form.n :])
    point.c = point.c + form.products.times(point.jacobian, np.concatenate((overshoot, np.zeros(form.size - form.n))))
    return iterate._replace(point=form.with_slacks(point, point.c[form.slack_rows]))


def _with_estimated_duals(form: StandardForm, iterate: Iterate, tolerances: Tolerances) -> FirstOrder:
    work, best = Workspace(form, Monitor()), FirstOrder(form, iterate, tolerances)
    for _ in range(MOST_ESTIMATES if form.m else 0):
        try:
            iterate = multipliers(work, iterate.point, GAMMA, iterate.lam)
        except Stalled:
            break
        best = min(FirstOrder(form, iterate, tolerances), best, key=lambda first: first.misses.max(initial=0))
        if best.misses.max(initial=0) <= tolerances.optimality / 100:
            break
    return best
