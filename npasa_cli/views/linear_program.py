"""A linear program as plain arrays, and the linear rows of a model as one."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Indices, Mask, Pattern, Vector
from npasa_cli.model.problem import Extras, Problem


class LinearProgram(Extras):
    """Minimise `costs`·x, with c(x) = Ax. No position of A is repeated. It starts with no bounds and no costs."""

    callable_outside_bounds = True

    def __init__(self, rows: Indices, columns: Indices, entries: Vector, m: int, n: int) -> None:
        self.rows, self.columns, self.entries = rows, columns, entries
        self.x0, self.x_lower, self.x_upper = np.zeros(n), np.full(n, -np.inf), np.full(n, np.inf)
        self.c_lower, self.c_upper = np.full(m, -np.inf), np.full(m, np.inf)
        self.costs, self.linear_rows = np.zeros(n), np.ones(m, bool)
        self.hidden_terms = np.zeros(m)  # the size of what was rounded on the way to each row's bounds

    @property
    def jacobian_pattern(self) -> Pattern:
        return self.rows, self.columns

    @property
    def hessian_pattern(self) -> Pattern:
        return self.rows[:0], self.rows[:0]

    def objective(self, x: Vector) -> float:
        return float(self.costs @ x)

    def gradient(self, x: Vector) -> Vector:
        return self.costs

    def constraints(self, x: Vector) -> Vector:
        return self.by_row(self.entries * x[self.columns])

    def jacobian(self, x: Vector) -> Vector:
        return self.entries

    def hessian(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        return np.zeros(0)

    def by_row(self, terms: Vector) -> Vector:
        return np.bincount(self.rows, terms, len(self.c_lower)).astype(float, copy=False)

    def by_column(self, terms: Vector) -> Vector:
        return np.bincount(self.columns, terms, len(self.x0)).astype(float, copy=False)


def linear_part(problem: Problem, chosen: Mask, x: Vector) -> LinearProgram:
    """The `chosen` rows, which must be linear, with the bounds. The other rows keep their numbers, but are empty."""
    rows, columns = (np.asarray(part, np.int64) for part in problem.jacobian_pattern)
    kept, n = chosen[rows], len(x)
    places, merged = np.unique(rows[kept] * n + columns[kept], return_inverse=True)
    entries = np.bincount(merged, problem.jacobian(x)[kept], len(places)).astype(float)
    places, entries = places[entries != 0], entries[entries != 0]
    program = LinearProgram(places // n, places % n, entries, len(chosen), n)
    program.x0, program.x_lower, program.x_upper = x, problem.x_lower, problem.x_upper
    # A row's constant is read off as near to the origin as the model allows, where the least rounding hides it.
    origin = np.clip(0, problem.x_lower, problem.x_upper)
    if not np.isfinite((values := problem.constraints(origin))[chosen]).all():
        origin, values = x, problem.constraints(x)
    constants = np.where(chosen, values - program.constraints(origin), 0.0)
    program.hidden_terms = np.abs(constants) + program.by_row(np.abs(entries * origin[program.columns]))
    program.c_lower = np.where(chosen, problem.c_lower - constants, -np.inf)
    program.c_upper = np.where(chosen, problem.c_upper - constants, np.inf)
    return program
