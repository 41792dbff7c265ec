"""The interior method's iterate, and the steps that it can take."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.linalg.system import Solution
from npasa_cli.methods.interior.directions import Direction, Target
from npasa_cli.methods.workspace import Workspace
from npasa_cli.model.standard_form import Point
from npasa_cli.native._kernels import Barrier

LOOSEST, TIGHTEST = 3e-5, 1e-8  # the relative residual of a Newton system
FORCING = 1e-2  # which need be no smaller than this share of the error, as in an inexact Newton method


class Taken(NamedTuple):
    direction: Direction
    length: float
    point: Point
    r: Vector
    barrier_value: float
    violation: float  # ‖h − r‖₁
    tiny: bool = False  # too short to change z


class BarrierProblem:
    """The point (z, r), the multipliers y of h(z) = r, and the penalty that ties r to λ̄."""

    def __init__(self, work: Workspace, barrier: Barrier, point: Point, y: Vector) -> None:
        self.work, self.form, self.barrier, self.point = work, work.form, barrier, point
        self.r = work.row_zeros
        self.error = math.inf  # of the KKT conditions, after the last step
        self.barrier_value = barrier.value(point.z)
        self.set_penalty(work.row_zeros, 1.0)
        self.set_multipliers(y)

    @property
    def accuracy(self) -> float:
        if self.form.sparsity.is_cheap:
            return TIGHTEST
        return min(LOOSEST, max(TIGHTEST, FORCING * self.error))

    def set_penalty(self, lam_bar: Vector, q: float) -> None:
        self.lam_bar, self.q, self.relaxation = lam_bar, q, np.full(self.form.m, 0.5 / q)

    def set_multipliers(self, y: Vector) -> None:
        self.y, self.gradient = y, self.form.lagrangian_gradient(self.point, y)

    def implied_r(self) -> Vector:
        """The r for which y = λ̄ + 2q·r."""
        return (self.y - self.lam_bar) * self.relaxation

    def direction(self, solution: Solution, target: Target, top: Vector) -> Direction:
        bounds = self.barrier.step(solution.dz, max(0.99, 1 - max(target.kappa, 1e-12)), *target)
        return Direction(solution.dz, solution.dy, bounds, target, top)

    def dr(self, direction: Direction) -> Vector:
        change = self.y + direction.dy
        change -= self.lam_bar
        change *= self.relaxation
        change -= self.r
        return change

    def objective(self, point: Point, r: Vector, kappa: float, barrier_value: float) -> float:
        return point.f + float(r.dot(self.lam_bar) + self.q * r.dot(r)) + kappa * barrier_value

    def slope(self, direction: Direction, kappa: float) -> float:
        dr = self.dr(direction)
        penalty = self.lam_bar.dot(dr) + 2 * self.q * self.r.dot(dr)
        return float(self.point.gradient.dot(direction.dz) + penalty) + kappa * direction.bounds.slope

    def move(self, taken: Taken) -> None:
        self.point, self.r, self.barrier_value = taken.point, taken.r, taken.barrier_value
        bounds = taken.direction.bounds
        self.barrier.advance(taken.point.z, bounds, max(bounds.longest_dual, taken.length))
        self.set_multipliers(self.y + taken.length * taken.direction.dy)
