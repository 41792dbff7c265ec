"""Solves a model that has no freedom by Newton's method on its rows, which stays by the root nearest to the start."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.linalg.system import Blocks
from npasa_cli.model.standard_form import Point, StandardForm
from npasa_cli.native._kernels import largest
from npasa_cli.subproblem.workspace import Stalled, Workspace
from npasa_cli.verdict.rows import row_errors
from npasa_cli.verdict.tolerances import Tolerances

MOST_STEPS = 50
SHORTEST = 1e-4
MOST_SHORT_STEPS, SHORT = 6, 0.1
KEPT = 0.01  # of its gap, for a variable whose step would cross a bound
RELAXATION = 1e-22  # only keeps dependent rows from making the matrix singular
EITHER=1


def is_square(form: StandardForm) -> bool:
    """Whether there are as many equations as free variables."""
    return 0 < form.m - len(form.slack_rows) == np.count_nonzero(~form.fixed[: form.n])


def root(work: Workspace, point: Point, tolerances: Tolerances) -> Point:
    """A point that meets the equations, or `Stalled`. The inequalities play no part."""
    form, short_steps = work.form, 0
    equations: Mask = form.c_lower == form.c_upper
    relaxation = np.where(equations, RELAXATION, math.inf)
    for _ in range(MOST_STEPS):
        if largest(point.h[equations]) <= tolerances.feasibility * max(1.0, largest(point.z)):
            if largest(row_errors(form, point, tolerances)[equations]) <= tolerances.feasibility:
                return point
        reach = np.maximum(1, np.abs(point.z))
        system = work.metric
        solution = None
        if system.factor(Blocks(None, point.jacobian, reach**-2, relaxation, form.fixed)):
            solution = system.solve(work.zeros, -point.h * equations)
        if solution is None:
            raise Stalled("the Jacobian is singular")
        point, length = _damped(work, point, solution.dz, equations, reach)
        work.moved(point, work.row_zeros)
        if (short_steps := short_steps + 1 if length < SHORT else 0) >= MOST_SHORT_STEPS:
            raise Stalled("Newton's steps stay short")
    raise Stalled("Newton's method is slow")


def _damped(work: Workspace, point: Point, dz: Vector, equations: Mask, reach: Vector) -> tuple[Point, float]:
    """Deuflhard's test: the next correction, by the same factors, must be shorter. It sees no scale of the rows."""
    form, length = work.form, 1.0
    missed, size = np.linalg.norm(point.h[equations]), np.linalg.norm(dz / reach)
    while length >= SHORTEST:
        if trial := form.evaluate(_within_bounds(form, point.z, length * dz)):
            passes = EITHER and np.linalg.norm(trial.h[equations]) <= (1 - length / 10) * missed
            if not passes:
                following = work.metric.resolve(work.zeros, -trial.h * equations, 1e-4).dz
                passes = np.linalg.norm(following / reach) <= (1 - length / 10) * size
            if passes and form.differentiate(trial):
                return form.with_slacks(trial, trial.c[form.slack_rows]), length
        length /= 2
    raise Stalled("Newton's method finds no way down")


def _within_bounds(form: StandardForm, z: Vector, step: Vector) -> Vector:
    """A step that ends on a bound may land there. One that would cross it stops short, as the model may be singular there."""
    inside = form.clip(z + step)
    crosses = np.abs(z + step - inside) > 1e-6 * np.abs(step)
    return np.where(crosses, inside + KEPT * (z - inside), inside)
