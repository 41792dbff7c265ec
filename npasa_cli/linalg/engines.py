"""The libraries that factorise the assembled matrix."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.native import _kernels
from npasa_cli.tune import T

STATIC_SHIFT = T("sshift", 1e-9)  # after equilibration: about the square root of the rounding unit
PIVOTING_SHIFT = T("pshift", 1e-13)  # only keeps dependent rows from making the matrix singular


class Engine(Protocol):
    solve: Callable[[Vector], Vector] | None  # None where the kernel holds the factors itself

    def factor(self) -> int:
        """Factorises the matrix as last assembled. Gives its negative eigenvalues' count, or -1 if it is singular."""


class StaticPivots:
    """Eigen's simplicial LDLᵀ in the fixed order: the fastest where fill is low."""

    solve: Callable[[Vector], Vector] | None = None

    def __init__(self, matrix: _kernels.System) -> None:
        self._matrix = matrix

    def factor(self) -> int:
        return self._matrix.factor(STATIC_SHIFT, STATIC_SHIFT)


class Pivoting:
    """FERAL's multifrontal LDLᵀ with Bunch-Kaufman pivots: for high fill, and for what static pivots cannot solve."""

    def __init__(self, matrix: _kernels.System, structure: _kernels.Structure) -> None:
        import feral

        # FERAL takes a lower triangle, which is the upper one with every index reversed.
        starts, rows = (part[::-1].astype(np.int64) for part in structure.upper_triangle())
        order = len(starts) - 1
        self._lower = feral.CscMatrix(order, len(rows) - starts, order - 1 - rows, np.ones(len(rows)))
        self._solver = feral.Solver(parallel=False, scaling="none", ordering="amd", pivot_threshold=T("pthr", 1e-6))
        self._matrix = matrix
        self._failure = feral.FeralError
        self.solve: Callable[[Vector], Vector] | None = self._solve

    def factor(self) -> int:
        values = self._matrix.shifted(PIVOTING_SHIFT, PIVOTING_SHIFT)[::-1].copy()
        if not np.isfinite(values).all():
            return -1
        self._lower.set_values(values)
        try:
            _, inertia = self._solver.factor(self._lower)
        except self._failure:
            return -1
        return -1 if inertia is None or inertia.n_zero else int(inertia.n_neg)

    def _solve(self, rhs: Vector) -> Vector:
        return np.ascontiguousarray(self._solver.solve(rhs[::-1].copy())[::-1])
