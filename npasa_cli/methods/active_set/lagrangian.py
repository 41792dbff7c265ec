"""The one kind of subproblem that PASA is given, in both phases."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.linalg.system import EXACT
from npasa_cli.methods.active_set.projection import Polyhedron
from npasa_cli.model.standard_form import Point, StandardForm


class PenalisedLagrangian:
    """Minimise f + λᵀh + penalty·‖h − level‖² over Ω, where the penalty falls on the nonlinear rows.

    With no `anchor` the level is zero: this is L_q of Algorithm 1. With one, the level is h(anchor), and the rows
    ∇h(anchor)(z − anchor) = 0 join Ω: this is the tangent problem of Algorithm 2.
    """

    def __init__(self, form: StandardForm, lam: Vector, penalty: float, anchor: Point | None = None) -> None:
        self.form, self.lam, self.anchor = form, lam, anchor
        self.weights = np.where(form.linear, 0.0, penalty)
        self.hard = form.linear if anchor is None else np.ones(form.m, bool)
        self.level = 0.0 if anchor is None else anchor.h
        self.relaxation = np.where(self.hard, EXACT, 0.5 / penalty)
        self._hard_only = np.where(self.hard, 0.0, math.inf)

    def value(self, point: Point) -> float:
        excess = point.h - self.level
        return point.f + float(self.lam @ point.h + excess @ (self.weights * excess))

    def multipliers(self, point: Point) -> Vector:
        """The y for which the gradient is ∇f + ∇hᵀy."""
        return self.lam + 2 * self.weights * (point.h - self.level)

    def gradient(self, point: Point) -> Vector:
        return self.form.lagrangian_gradient(point, self.multipliers(point))

    def row_jacobian(self, point: Point) -> Vector:
        return (self.anchor or point).jacobian

    def row_residual(self, point: Point) -> Vector:
        """What a step should remove: the drift of the rows that must hold, and all of a penalised row."""
        if self.anchor is None:
            return point.h
        drift = self.form.products.times(self.anchor.jacobian, point.z - self.anchor.z)
        return np.where(self.form.linear, point.h, drift)

    def steps_from(self, point: Point) -> Polyhedron:
        form = self.form
        rows = self.row_jacobian(point)
        return Polyhedron(rows, self._hard_only, np.zeros(form.m), form.lower - point.z, form.upper - point.z)

    def with_best_slacks(self, point: Point) -> Point:
        """A slack that only the penalty ties to its row can be minimised over outright."""
        form = self.form
        rows = form.slack_rows
        if self.hard[rows].all():
            return point
        best = point.c[rows] + self.lam[rows] * self.relaxation[rows]
        return form.with_slacks(point, np.where(self.hard[rows], point.z[form.n :], best))
