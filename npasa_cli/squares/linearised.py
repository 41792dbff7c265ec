"""A sum of squares around one point: the steps that it suggests, and whether the point is a minimum."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from npasa_cli.analysis.residuals import dense_rows, lengths_of, triangle_of
from npasa_cli.arrays import Vector
from npasa_cli.model.problem import extra
from npasa_cli.squares.faces import Step, Subproblem
from npasa_cli.squares.recognition import Squares
from npasa_cli.squares.watch import dense_hessian, dense_jacobian
from npasa_cli.verdict.tolerances import ROUNDING, UNIT_ROUNDOFF

TOUCHING = 1e-12  # of a row's terms: it cannot be put exactly on its limit
LEAST_CURVATURE = 1e-6  # of JᵀJ's: if the residuals' own curvature cancels more than the rest, the sign is not known


class Linearised:
    """Steps are in `units`, which are at least the lengths of the Jacobian's columns."""

    def __init__(self, squares: Squares, x: Vector, least_units: Vector, on_factor: Callable[[], None]) -> None:
        (problem, model, tilt), n = squares, len(x)
        self._squares, self.x, self.r = squares, x, model.constraints(x)
        both = triangle_of(dense_rows(model, x, with_values=True), n + 1)[:n]
        self.lengths = np.maximum(least_units, lengths_of(both[:, :n].T))
        # A variable whose whole range does little for the residuals must not look like a cheap way to cancel them.
        widths = np.where(problem.x_lower < problem.x_upper, problem.x_upper - problem.x_lower, math.inf)
        units = np.maximum(self.lengths, np.linalg.norm(self.r) / widths)
        self.units = np.where(units > 0, units, 1.0)
        self.c, rows = rows_of(problem, x), dense_jacobian(problem, x)
        finite = (both, self.units, rows / self.units, self.c)
        self.is_defined = all(np.isfinite(each).all() for each in finite)
        self._has_lost_effect = ~(both[:, :n].any(axis=0) | rows.any(axis=0) | (tilt != 0))
        self._has_lost_effect &= problem.x_lower < problem.x_upper
        self._slack = TOUCHING * (np.abs(rows) @ np.abs(x) + np.abs(self.c))
        norms = lengths_of(rows / self.units)
        self._per_row = 1 / np.where(norms > 0, norms, 1.0)
        self._factors = np.concatenate((self.units, self._per_row))
        self._lower = np.concatenate((problem.x_lower, problem.c_lower))
        self._upper = np.concatenate((problem.x_upper, problem.c_upper))
        values, slack = np.concatenate((x, self.c)), np.concatenate((np.zeros(n), self._slack))
        below, above = self._lower - values, self._upper - values
        self._sides = np.where((below >= -slack) | (below == above), -1.0, np.where(above <= slack, 1.0, 0.0))
        self._subproblem = Subproblem(
            both[:, :n] / self.units,
            both[:, n],
            tilt / self.units,
            rows / self.units * self._per_row[:, None],
            below * self._factors,
            above * self._factors,
            on_factor,
        )

    @cached_property
    def noise(self) -> float:
        """A change of the cost below this may be rounding."""
        bounds = extra(self._squares.residuals, "rounding")(self.x)
        errors = UNIT_ROUNDOFF * np.nan_to_num(bounds[1], posinf=0.0) if bounds else 0 * self.r
        terms = self.r @ self.r + np.abs(self._squares.tilt) @ np.abs(self.x)
        return float(errors @ (2 * np.abs(self.r) + errors) + ROUNDING * terms)

    def step(self, radius: float) -> Step:
        return self._subproblem.solve(radius, self._sides)

    def gain(self, step: Step) -> float:
        """Without what it costs or pays to mend the rows."""
        return self._subproblem.gain(step.d) + self.price(step, self.c)

    def price(self, step: Step, c: Vector) -> float:
        """What the cost would rise by, were the held rows moved from these values onto their limits."""
        return float(self.duals(step)[len(self.x) :] @ self._misses(step, c))

    def duals(self, step: Step) -> Vector:
        """Of the bounds and then the rows."""
        return step.multipliers * self._factors

    def reached(self, step: Step) -> Vector:
        """The point after the step, exactly on each bound that it holds."""
        n = len(self.x)
        inside = np.clip(self.x + step.d / self.units, self._lower[:n], self._upper[:n])
        return np.where(step.sides[:n] == 0, inside, np.where(step.sides > 0, self._upper, self._lower)[:n])

    def admits(self, c: Vector) -> bool:
        """Whether rows with these values hold, or at least do no worse than here."""
        n = len(self.x)
        new, old = (np.maximum(self._lower[n:] - each, each - self._upper[n:]) for each in (c, self.c))
        return bool((new <= np.maximum(old, self._slack)).all())

    def correction(self, step: Step, r: Vector, c: Vector) -> Vector:
        """Leads from a trial with these values towards those that `step` promised, and so bends it along a valley."""
        face, (rows, columns), n = step.face, self._squares.residuals.jacobian_pattern, len(self.x)
        mend = face.onto(np.concatenate((np.zeros(n), self._misses(step, c) * self._per_row)))
        excess = r - self._after(step.d - mend)
        forces = np.bincount(columns, self._slopes * excess[rows], n) @ face.directions
        return mend - face.directions @ (forces / (face.strengths**2 + step.damping))

    def newton(self, step: Step) -> tuple[Step, float] | None:
        """An undamped step and its gain, with the curvature that JᵀJ leaves out. None unless the whole is positive.

        That curvature is weighted by the residuals that the step leaves. Those of a point just off a valley's floor
        would swamp the weak directions, and so would its own rounding, which is left out.
        """
        if not hasattr(self._squares.residuals, "hessian"):
            return None
        face, left, duals = step.face, self._after(step.d), self.duals(step)[len(self.x) :]
        bends = face.directions.T @ self._bends(left, -duals / 2) @ face.directions
        rounding = ROUNDING * np.linalg.norm(self._bends(np.abs(left), np.abs(duals)))
        if not np.isfinite(bends).all():
            return None
        bends = np.where(np.abs(bends) > rounding, bends, 0.0) / face.strengths / face.strengths[:, None]
        curvatures, axes = np.linalg.eigh(np.eye(len(bends)) + bends)
        if curvatures.min(initial=1.0) < LEAST_CURVATURE:
            return None
        along = (face.strengths * (step.d @ face.directions)) @ axes
        more = along / curvatures - along
        return step._replace(d=step.d + face.directions @ (axes @ more / face.strengths)), self.gain(step) + float(
            along @ more
        )

    def minimum(self) -> Step | None:
        """The step that is left, if the residuals determine the point as a minimum."""
        if not self.is_defined:
            return None
        step = self.step(math.inf)
        if not self.gain(step) <= self.noise or (np.abs(self._misses(step, self.c)) > self._slack).any():
            return None
        if self.r @ self.r <= self.noise and not self._squares.tilt.any():  # no fit is better than an exact one
            return step
        # A variable that has lost its effect is on a plateau, even if a bound holds it.
        newton = self.newton(step) if step.face.is_determined and not self._has_lost_effect.any() else None
        return step if newton and newton[1] <= self.noise else None

    @cached_property
    def _slopes(self) -> Vector:
        model = self._squares.residuals
        return model.jacobian(self.x) / self.units[model.jacobian_pattern[1]]

    def _bends(self, weights: Vector, row_weights: Vector) -> Vector:
        bends = dense_hessian(self._squares.residuals, self.x, 0.0, weights)
        if len(row_weights):
            bends += dense_hessian(self._squares.problem, self.x, 0.0, row_weights)
        return bends / self.units / self.units[:, None]

    def _after(self, d: Vector) -> Vector:
        rows, columns = self._squares.residuals.jacobian_pattern
        return self.r + np.bincount(rows, self._slopes * d[columns], len(self.r))

    def _misses(self, step: Step, c: Vector) -> Vector:
        n = len(self.x)
        return np.where(step.sides[n:] == 0, 0.0, np.where(step.sides > 0, self._upper, self._lower)[n:] - c)


def rows_of(problem: Any, x: Vector) -> Vector:
    return problem.constraints(x) if len(problem.c_lower) else np.zeros(0)
