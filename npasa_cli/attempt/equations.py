"""Solves a model that has no freedom by Newton's method on its rows, which stays by the root nearest to the start."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.linalg.system import Blocks
from npasa_cli.methods.workspace import Stalled, Workspace
from npasa_cli.model.standard_form import Point, StandardForm
from npasa_cli.native._kernels import largest
from npasa_cli.verdict.rows import row_errors
from npasa_cli.verdict.tolerances import Tolerances

LAST_CORRECTION = 1e-6  # in sizes: so short a one is part of its step, and takes it to full precision
CONVERGING = 1e-4  # of a step: a correction this short shows Newton's method converging, and not creeping
MOST_STEPS = 40  # Newton's method needs far fewer where it works
SHORTEST = 1e-4  # of a step: the interior method does better than shorter ones
MOST_SHORT_STEPS, SHORT = 6, 0.1  # so many in a row are heading for a singular Jacobian
KEPT = 0.01  # of its gap, for a variable whose step would cross a bound
RELAXATION = 1e-22  # only keeps dependent rows from making the matrix singular
ROUGHLY = 1e-6  # is enough for one part, since all are solved together in the end


class Part(NamedTuple):
    """Some equations, and the entries of z that they may not move."""

    rows: Mask
    held: Mask


def is_square(form: StandardForm) -> bool:
    """Whether there are as many equations as free variables."""
    return 0 < form.m - len(form.slack_rows) == np.count_nonzero(~form.fixed[: form.n])


def root(work: Workspace, point: Point, tolerances: Tolerances, in_turn: bool = False) -> Point:
    """A point that meets the equations, or `Stalled`. The inequalities play no part.

    `in_turn` first solves them in block-triangular order, so that no part is misled by a poor start for another.
    """
    form, newton = work.form, _Newton(work, point)
    whole = Part(form.c_lower == form.c_upper, form.fixed)
    if in_turn:
        from npasa_cli.linalg.triangular import stages

        for rows, variables in stages(form.sparsity, whole.rows, ~form.fixed[: form.n]):
            part = Part(rows, np.concatenate((~variables, form.fixed[form.n :])))
            newton.solve(
                part, tolerances._replace(feasibility=ROUGHLY, violation=math.inf), rows.sum() / whole.rows.sum()
            )
    newton.solve(whole, tolerances)
    return newton.point


class _Newton:
    def __init__(self, work: Workspace, point: Point) -> None:
        self._work, self._form, self.point = work, work.form, point
        self._uncounted = 0.0

    def solve(self, part: Part, tolerances: Tolerances, share: float = 1.0) -> None:
        """A step on a `share` of the rows counts as that share of an iteration."""
        work, short_steps = self._work, 0
        relaxation = np.where(part.rows, RELAXATION, math.inf)
        for _ in range(MOST_STEPS):
            if self._meets(part.rows, tolerances):
                return
            reach = np.maximum(1, np.abs(self.point.z))
            blocks = Blocks(None, self.point.jacobian, reach**-2, relaxation, part.held)
            if not (
                solution := work.metric.factor(blocks) and work.metric.solve(work.zeros, -self.point.h * part.rows)
            ):
                raise Stalled("the Jacobian is singular")
            length = self._move_along(solution.dz, part.rows, reach)
            self._uncounted += share
            if self._uncounted >= 1:
                self._uncounted -= 1
                work.moved(self.point, work.row_zeros)
            if (short_steps := short_steps + 1 if length < SHORT else 0) >= MOST_SHORT_STEPS:
                raise Stalled("Newton's steps stay short")
        raise Stalled("Newton's method is slow")

    def _meets(self, rows: Mask, tolerances: Tolerances) -> bool:
        point, tol = self.point, tolerances.feasibility
        near = largest(point.h[rows]) <= tol * max(1.0, largest(point.z))
        return near and largest(row_errors(self._form, point, tolerances)[rows]) <= tol

    def _move_along(self, dz: Vector, rows: Mask, reach: Vector) -> float:
        """Deuflhard's test: the next correction, by the same factors, must be shorter. It sees no scale of a row."""
        form, length = self._form, 1.0
        reach = np.maximum(reach, np.abs(form.clip(self.point.z + dz)))  # or one that must grow would drown the rest
        size = np.linalg.norm(dz / reach)
        while length >= SHORTEST:
            if trial := form.evaluate(_within_bounds(form, self.point.z, length * dz)):
                following = self._work.metric.resolve(self._work.zeros, -trial.h * rows, 1e-4).dz
                left = np.linalg.norm(following / reach)
                if 0 < left < min(LAST_CORRECTION, CONVERGING * size):
                    trial = form.evaluate(_within_bounds(form, trial.z, following)) or trial
                if left <= (1 - length / 10) * size and form.differentiate(trial):
                    self.point = form.with_slacks(trial, trial.c[form.slack_rows])
                    return length
            length /= 2
        raise Stalled("Newton's method finds no way down")


def _within_bounds(form: StandardForm, z: Vector, step: Vector) -> Vector:
    """A step may end on a bound. One that would cross it stops short, since many models are singular there."""
    inside = form.clip(z + step)
    crosses = np.abs(z + step - inside) > 1e-6 * np.abs(step)
    return np.where(crosses, inside + KEPT * (z - inside), inside)
