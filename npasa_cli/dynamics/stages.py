"""Newton's method on the collocation equations of one interval, with the variables and the free controls given."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.dynamics.radau import Scheme
from npasa_cli.dynamics.system import System

_MOST_DENSE = 150  # unknowns. Past that, sparse factors are faster
_NOISE = 1e-12  # of the largest state: one that stays below this is rounding, and has no size of its own


def sizes_of(largest: Vector) -> Vector:
    """What errors are relative to, from the largest magnitude of each state or control."""
    return np.maximum(largest, _NOISE * largest.max(initial=0.0) or 1.0)


class Stages:
    """The `unknowns` are the states and the algebraic variables. Arrays of them are by node and then by unknown."""

    def __init__(self, system: System, scheme: Scheme, point: Vector) -> None:
        functions, solved_by = system.functions, system.plan.solved_by
        self._scheme, self._states = scheme, system.layout.states
        self.unknowns = np.array([*range(self._states), *solved_by], dtype=int)
        self._equations = np.array([*range(self._states), *(self._states + i for i in solved_by.values())], dtype=int)
        self._levels = np.append(np.zeros(self._states), system.limit_bounds(point)[list(solved_by.values()), 0])
        n, count = len(self.unknowns), len(scheme.nodes)
        row_of, column_of = np.full(functions.count, -1), np.full(len(system.quantities), -1)
        row_of[self._equations] = column_of[self.unknowns] = np.arange(n)
        rows, columns = row_of[functions.rows], column_of[functions.columns]
        self._slopes = np.flatnonzero((rows >= 0) & (columns >= 0))
        node, other, state = np.indices((count, count, self._states)).reshape(3, -1)
        offsets = n * np.arange(count)[:, None]
        self._rows = np.append(n * node + state, offsets + rows[self._slopes])
        self._columns = np.append(n * other + state, offsets + columns[self._slopes])
        self._derivative, self._size = scheme.derivative[node, other + 1], n * count

    def residuals(self, quantities: Vector, values: Vector, length: float) -> Vector:
        """`quantities` are at the scheme's support, and the system's functions have `values` at its nodes."""
        residuals = -length * (values[:, self._equations] - self._levels)
        states = quantities[: self._states].T
        residuals[:, : self._states] += self._scheme.derivative @ (states - states[0])
        return residuals

    def after(self, change: Vector) -> Vector:
        """The residuals that this change of the states at the start of the interval would make."""
        residuals = np.zeros((len(self._scheme.nodes), len(self.unknowns)))
        residuals[:, : self._states] = self._scheme.derivative[:, :1] * change
        return residuals

    def steps(self, slopes: Vector, length: float, *residuals: Vector) -> Vector:
        """The step that removes each of the `residuals`. They are NaN if the equations are singular."""
        entries = np.append(self._derivative, -length * slopes[:, self._slopes])
        sides = -np.reshape(residuals, (len(residuals), self._size)).T
        try:
            steps = self._solver(entries)(sides)
        except (np.linalg.LinAlgError, RuntimeError):
            steps = np.full_like(sides, np.nan)
        return steps.T.reshape(len(residuals), *residuals[0].shape)

    def _solver(self, entries: Vector) -> Callable[[Vector], Vector]:
        n = self._size
        if n <= _MOST_DENSE:
            return partial(np.linalg.solve, np.bincount(self._rows * n + self._columns, entries, n * n).reshape(n, n))
        from scipy.sparse import csc_matrix
        from scipy.sparse.linalg import splu

        return splu(csc_matrix((entries, (self._rows, self._columns)), (n, n))).solve
