"""The paper's problem, min f(z) subject to h(z) = 0 and z in Ω, as a view of the user's model.

z is x followed by a bounded slack for each inequality. `h` has an entry for every row: those of the linear
rows describe Ω together with the bounds, and the rest are the paper's h.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.linalg.sparsity import Sparsity
from npasa_cli.model.problem import Problem, extra, roundoff_of
from npasa_cli.model.result import Counts
from npasa_cli.native._kernels import clipped_step, inner, largest, scaled_slopes, standard_bounds

HAIR = 1e-10  # how far inside a bound a slope is taken when it is infinite on the bound


class Scale(NamedTuple):
    """Powers of two, so that scaling rounds nothing."""

    objective: float
    rows: Vector
    variables: Vector


class Point:
    """z with its values, and with its derivatives once `StandardForm.differentiate` has accepted it."""

    __slots__ = ("balance", "c", "f", "gradient", "h", "jacobian", "judged", "measured", "squared_violation", "z")
    gradient: Vector
    jacobian: Vector

    def __init__(self, z: Vector, f: float, c: Vector, h: Vector) -> None:
        self.z, self.f, self.c, self.h, self.squared_violation = z, f, c, h, inner(h, h)
        self.forget()

    def forget(self) -> None:
        """Frees what can be worked out again."""
        self.judged: tuple[object, Vector] | None = None  # the tolerances that its rows last met or missed, and by what
        self.measured: tuple[Vector, Vector, float] | None = None  # its rows' misses and terms, and the worst
        self.balance: tuple[Vector, Vector] | None = None  # the last λ that it was asked about, and ∇L there


class Iterate(NamedTuple):
    """(x, λ, μ). λ covers the linear rows too. μ is positive on a lower bound and negative on an upper one."""

    point: Point
    lam: Vector
    mu: Vector


class StandardForm:
    """`first` is the scale estimated at the run's start. It gives a size to what vanishes on the way."""

    def __init__(
        self, problem: Problem, sparsity: Sparsity, scale: Scale, counts: Counts, first: Scale | None = None
    ) -> None:
        self.problem, self.sparsity, self.scale, self.counts = problem, sparsity, scale, counts
        self.first = first or scale
        self.noise = 8 * roundoff_of(problem)  # a few units in the last place of its functions' values
        self.n, self.m = sparsity.n, sparsity.m
        self.weight = -scale.objective if extra(problem, "maximize") else scale.objective
        bounds = problem.x_lower, problem.x_upper, problem.c_lower, problem.c_upper
        self.slack_rows, self.fixed, of_z, of_rows = standard_bounds(
            *bounds, scale.variables, scale.rows, self.first.variables, self.first.rows
        )
        # For each entry of z, `units` has the user's 1, and `sizes` its size at the run's start.
        self.units, self.sizes, self.lower, self.upper, self.zeros = of_z
        self.c_lower, self.c_upper, self._rhs, self.sizes_of_rows, self.row_zeros = of_rows
        self.size = len(self.lower)
        linear = extra(problem, "linear_rows")
        self.linear: Mask = np.zeros(self.m, bool) if linear is None else np.asarray(linear, bool)
        self.undefined_at: Vector | None = None  # the last x outside the domain, to explain a failure
        self.products = sparsity.products(self.slack_rows)
        self._sizes_of_x = 1 / scale.variables

    def rescaled(self, scale: Scale) -> StandardForm:
        return StandardForm(self.problem, self.sparsity, scale, self.counts, self.first)

    def x_of(self, z: Vector) -> Vector:
        """The user's variables."""
        return z[: self.n] * self._sizes_of_x

    def objective_of(self, point: Point) -> float:
        """The user's objective."""
        return point.f / self.weight

    def clip(self, z: Vector) -> Vector:
        return clipped_step(z, 0.0, self.zeros, self.lower, self.upper)

    def moved(self, z: Vector, step: Vector, length: float = 1.0) -> Vector:
        """z + length·step, landing exactly on each bound that it reaches."""
        return clipped_step(z, length, step, self.lower, self.upper)

    def evaluate(self, z: Vector) -> Point | None:
        """None outside the functions' domain."""
        self.counts.evaluations += 1
        x = self.x_of(z)
        f = self.weight * float(self.problem.objective(x))
        c = self.problem.constraints(x) * self.scale.rows if self.m else self._rhs
        if math.isfinite(f) and largest(c) < math.inf:
            return self._point(z, f, c)
        self.undefined_at = x
        return None

    def at(self, x: Vector) -> Point | None:
        """The differentiated point at the user's x, with each slack as near to its row's value as its bounds allow."""
        point = self.evaluate(self.clip(np.concatenate((x, self.zeros[self.n :])) * self.units))
        if point is None or not self.differentiate(point):
            return None
        return self.with_slacks(point, point.c[self.slack_rows]) if self.size > self.n else point

    def with_slacks(self, point: Point, slacks: Vector) -> Point:
        """The point with other slacks, which costs no evaluation."""
        moved = self._point(self.clip(np.concatenate((point.z[: self.n], slacks))), point.f, point.c)
        if hasattr(point, "gradient"):
            moved.gradient, moved.jacobian = point.gradient, point.jacobian
        return moved

    def differentiate(self, point: Point) -> bool:
        """False if a slope is not finite."""
        x = self.x_of(point.z)
        if self._differentiate_at(x, point):
            return True
        lower, upper = self.x_of(self.lower), self.x_of(self.upper)
        hair = np.minimum(HAIR * np.maximum(1 / self.scale.variables, np.abs(x)), (upper - lower) / 2)
        inside = np.where(x == lower, x + hair, np.where(x == upper, x - hair, x))
        return bool((inside != x).any()) and self._differentiate_at(inside, point)

    def hessian(self, point: Point, lam: Vector) -> Vector:
        """The entries of the Hessian of f + λᵀh."""
        entries = self.problem.hessian(self.x_of(point.z), self.weight, lam * self.scale.rows)
        return self.products.scaled_hessian(entries, self._sizes_of_x)

    def stiffness(self, hessian: Vector) -> Vector:
        """The size of each diagonal entry, for all of z."""
        return self.products.diagonal_sizes(hessian)

    def lagrangian_gradient(self, point: Point, lam: Vector) -> Vector:
        """∇f + ∇hᵀλ. Neither λ nor the result may be changed in place."""
        if (known := point.balance) is None or known[0] is not lam:
            known = point.balance = lam, self.products.transposed(point.jacobian, lam, point.gradient)
        return known[1]

    def on_bounds(self, z: Vector) -> Mask:
        return (z <= self.lower) | (z >= self.upper)

    def _point(self, z: Vector, f: float, c: Vector) -> Point:
        return Point(z, f, c, self.products.less_slacks(c, self._rhs, z))

    def _differentiate_at(self, x: Vector, point: Point) -> bool:
        problem, scale = self.problem, self.scale
        given = problem.gradient(x), problem.jacobian(x) if self.m else self._rhs
        if slopes := scaled_slopes(self.products, *given, self.weight, scale.rows, self._sizes_of_x, self.fixed):
            point.gradient, point.jacobian = slopes
        return slopes is not None
