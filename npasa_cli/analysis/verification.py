"""Whether a point meets the KKT conditions, from the model's callbacks alone and whatever its solver claims.

Nothing here is shared with the algorithm's own stopping test, so that one can catch the other out.
Inside this module the objective is minimised, and a positive multiplier belongs to a lower bound.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Indices, Vector
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Errors

FEASIBILITY_TOL = 1e-6
OPTIMALITY_TOL = 1e-5
NEAR = 0.1  # a bound further off than this, relatively, explains none of a variable's gradient
HAIR = 1e-10  # how far inside a bound to take a slope that is infinite on it

MOST_NEWTON_STEPS = 200  # in estimating duals
DAMPING = 1e-14  # makes dependent rows harmless there
NEGLIGIBLE = 1e-8  # an error, relative to the gradient, that is not worth another step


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

    @property
    def errors(self) -> Errors:
        return Errors(self.feasibility.worst, self.stationarity.worst, self.complementarity.worst)

    def holds(self, feasibility_tol: float = FEASIBILITY_TOL, optimality_tol: float = OPTIMALITY_TOL) -> bool:
        feasibility, stationarity, complementarity = self.errors
        return feasibility <= feasibility_tol and stationarity <= optimality_tol and complementarity <= optimality_tol


class UndefinedAnswer(ArithmeticError):
    """The answer cannot be judged, because it or the model's value there is not a number."""


class _Gaps(NamedTuple):
    """Relative distances to the two bounds, from 0 (on or past it) to 1 (far, or there is none)."""

    lower: Vector
    upper: Vector

    @staticmethod
    def of(values: Vector, lower: Vector, upper: Vector) -> _Gaps:
        size = np.maximum(1, np.abs(values))
        return _Gaps(np.clip((values - lower) / size, 0, 1), np.clip((upper - values) / size, 0, 1))

    def facing(self, multipliers: Vector) -> Vector:
        """The gap to the bound that each multiplier's sign says is active."""
        return np.where(multipliers > 0, self.lower, self.upper)


class _Linearisation(NamedTuple):
    objective: float
    constraints: Vector
    gradient: Vector
    rows: Indices
    columns: Indices
    entries: Vector

    def column_sums(self, terms: Vector) -> Vector:
        return np.bincount(self.columns, terms, len(self.gradient)).astype(float)


def verify(problem: Problem, x: Vector, duals: Vector | None = None, bound_duals: Vector | None = None) -> Verification:
    """Measure feasibility, stationarity and complementarity at x. Multipliers that are not given are estimated."""
    for label, values in (("values", x), ("duals", duals), ("bound duals", bound_duals)):
        if values is not None and not np.isfinite(values).all():
            raise UndefinedAnswer(f"some of its {label} are NaN or infinite")
    sense = -1.0 if extra(problem, "maximize") else 1.0
    point = _linearise(problem, x)
    gradient = sense * point.gradient
    x_gaps = _Gaps.of(x, problem.x_lower, problem.x_upper)
    c_gaps = _Gaps.of(point.constraints, problem.c_lower, problem.c_upper)

    y = _estimate_duals(point, gradient, x_gaps, c_gaps) if duals is None else sense * duals
    terms = point.entries * y[point.rows]
    reduced = gradient - point.column_sums(terms)
    z = np.where(x_gaps.facing(reduced) <= NEAR, reduced, 0.0)
    if duals is not None and bound_duals is not None:
        # Solvers drop fixed variables before they start, and report no multiplier for them.
        z = np.where(problem.x_lower == problem.x_upper, z, sense * bound_duals)

    gradient_size = max(1.0, float(np.abs(gradient).max(initial=0)))
    column_size = np.maximum(gradient_size, point.column_sums(np.abs(terms)))
    return Verification(
        objective=point.objective,
        x=x,
        constraints=point.constraints,
        duals=sense * y,
        bound_duals=sense * z,
        residual=sense * (reduced - z),
        feasibility=Misses(
            _violations(x, problem.x_lower, problem.x_upper),
            _violations(point.constraints, problem.c_lower, problem.c_upper),
        ),
        stationarity=Misses(np.abs(reduced - z) / column_size, np.zeros(len(y))),
        complementarity=Misses(
            np.abs(z) / column_size * x_gaps.facing(z),
            np.abs(y) / np.maximum(gradient_size, np.abs(y)) * c_gaps.facing(y),
        ),
    )


def _violations(values: Vector, lower: Vector, upper: Vector) -> Vector:
    def excess(amount: Vector, bound: Vector) -> Vector:
        return np.maximum(amount, 0) / np.where(np.isfinite(bound), np.maximum(1, np.abs(bound)), 1)

    return np.maximum(excess(lower - values, lower), excess(values - upper, upper))


def _linearise(problem: Problem, x: Vector) -> _Linearisation:
    """The model at x, moved inside the bounds, where alone its callbacks may be called."""
    inside = np.clip(x, problem.x_lower, problem.x_upper)
    objective, constraints = problem.objective(inside), np.array(problem.constraints(inside), dtype=float)
    hair = np.minimum(HAIR * np.maximum(1, np.abs(inside)), (problem.x_upper - problem.x_lower) / 2)
    rows, columns = (np.asarray(indices, dtype=np.intp) for indices in problem.jacobian_pattern)
    if math.isfinite(objective) and np.isfinite(constraints).all():
        for place in (inside, np.clip(inside, problem.x_lower + hair, problem.x_upper - hair)):
            gradient, entries = np.array(problem.gradient(place)), np.array(problem.jacobian(place))
            if np.isfinite(gradient).all() and np.isfinite(entries).all():
                # Barrier solvers end just outside a bound. Their rows hold there, so extend the values to that point.
                overshoot = np.where(np.abs(x - inside) <= FEASIBILITY_TOL * np.maximum(1, np.abs(x)), x - inside, 0)
                if place is inside:
                    constraints += np.bincount(rows, entries * overshoot[columns], len(constraints))
                return _Linearisation(objective, constraints, gradient, rows, columns, entries)
    explain = getattr(problem, "explain_undefined", None)
    cause = explain(inside) if explain else None
    raise UndefinedAnswer(f"the model is undefined there: {cause or 'a value or a slope is not finite'}")


def _estimate_duals(point: _Linearisation, gradient: Vector, x_gaps: _Gaps, c_gaps: _Gaps) -> Vector:
    """The y minimising ‖w∘(∇f − Jᵀy)‖² + ‖v∘y‖², where w and v are the gaps that the signs face.

    This is the squared KKT error itself, so it needs no guess at the active set. It is convex and piecewise
    quadratic, and each Newton step solves one sparse quasi-definite system.
    """
    m, n = len(point.constraints), len(gradient)
    if m == 0 or n == 0:
        return np.zeros(m)
    import feral
    from scipy import sparse

    x_weights = _Gaps(*(np.where(gap <= NEAR, gap, 1.0) for gap in x_gaps))
    row_size = np.sqrt(np.bincount(point.rows, point.entries**2, m))
    row_size[row_size == 0] = 1
    jacobian = sparse.csr_array((point.entries / row_size[point.rows], (point.rows, point.columns)), shape=(m, n))
    c_weights = _Gaps(*(gap / np.minimum(row_size, 1 / NEAR) for gap in c_gaps))
    weights = _Gaps(*(np.concatenate(sides) for sides in zip(x_weights, c_weights, strict=True)))

    solver = feral.Solver(parallel=False, scaling="none", ordering="amd", pivot_threshold=1e-8)

    def newton_step(w: Vector, forces: Vector) -> Vector:
        weighted, diagonal = jacobian @ sparse.diags_array(w[:n]), sparse.diags_array(w[n:] ** 2 + DAMPING)
        matrix = feral.from_scipy(sparse.block_array([[sparse.eye_array(n), None], [weighted, -diagonal]]))
        try:
            solver.factor(matrix)
            step = solver.solve_refined(matrix, np.concatenate([w[:n], w[n:] ** 2]) * forces)[n:]
        except feral.FeralError:
            return np.zeros(m)
        return np.where(np.isfinite(step), step, 0.0)

    # The first step lets a multiplier take either sign. Unless the point is degenerate, it is the only one needed.
    w: Vector = np.minimum(*weights)
    y, merit = newton_step(w, np.concatenate([gradient, np.zeros(m)])), math.inf
    negligible = NEGLIGIBLE * max(1.0, float(np.abs(gradient).max()))
    for _ in range(MOST_NEWTON_STEPS):
        forces = np.concatenate([gradient - jacobian.T @ y, y])
        last_merit, last_w, w = merit, w, weights.facing(forces)
        merit = float(np.sum((w * forces) ** 2))
        if np.abs(w * forces).max() < negligible or (merit > 0.99 * last_merit and np.array_equal(w, last_w)):
            break
        step = newton_step(w, forces)
        y = y + _best_length(weights, forces, np.concatenate([-(jacobian.T @ step), step])) * step
    return y / row_size


def _best_length(weights: _Gaps, forces: Vector, change: Vector) -> float:
    """Bisect on the slope. It ends just past the minimum, so that a kink there is crossed and not crept up to."""

    def slope(length: float) -> float:
        moved = forces + length * change
        return float((weights.facing(moved) ** 2 * moved) @ change)

    if slope(1) <= 0:
        return 1.0
    low, high = 1e-16, 1.0
    for _ in range(40):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if slope(middle) < 0 else (low, middle)
    return high
