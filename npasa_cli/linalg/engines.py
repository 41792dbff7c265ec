"""The libraries that factorise the assembled matrix."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.native import _kernels

HIGH_FILL = 130  # flops for each entry of the factor, from which dense supernodes pay
DENSE_SPEEDUP = 3  # LAPACK does this many more flops in a second, at the least
WORTH_BLOCKING = 1e6  # flops, below which NumPy's overheads cost more than that saves
WORTH_LOADING = 2e7  # flops, below which loading and analysing for supernodes cost more than they save
WORTH_DISSECTING = 2e4  # flops for each pivot, from which nested dissection repays its slow analysis


class Engine(Protocol):
    solve: Callable[[Vector], Vector] | None  # None where the kernel holds the factors itself

    def factor(self, shift: float) -> int:
        """Factorises the matrix as last assembled, with small diagonal entries raised to `shift`.

        Gives the number of negative eigenvalues, or -1 if the matrix is singular.
        """


def static_engine(matrix: _kernels.System, structure: _kernels.Structure) -> Engine:
    """The fastest, for this pattern, of the engines that keep to a fixed order."""
    n, m = structure.n, structure.m
    if structure.flops > max(n * n * (n / 3 + m) / DENSE_SPEEDUP, WORTH_BLOCKING):
        return Dense(matrix, structure)
    high_fill = structure.flops > max(HIGH_FILL * structure.fill, WORTH_LOADING)
    return Supernodal(matrix, structure) if high_fill else Simplicial(matrix)


class Simplicial:
    """Eigen's LDLᵀ, a column at a time."""

    solve: Callable[[Vector], Vector] | None = None

    def __init__(self, matrix: _kernels.System) -> None:
        self._matrix = matrix

    def factor(self, shift: float) -> int:
        return self._matrix.factor(shift)


class Supernodal:
    """RSLAB's LDLᵀ, which pivots within dense supernodes."""

    def __init__(self, matrix: _kernels.System, structure: _kernels.Structure) -> None:
        from rslab import _rslab  # its wrappers would import SciPy, which takes longer than most solves

        order = structure.n + structure.m
        dissect = structure.flops > WORTH_DISSECTING * order and structure.fill < order**2 / 10
        ordering = "metis" if dissect else "amd"
        self._settings = _rslab.Settings(ordering=ordering, threads=_threads(), scaling="identity", force_accept=True)
        starts, rows = _lower_triangle(structure)
        self._analysis = _rslab.analyze_ldlt(order, starts, rows, np.ones(len(rows)), self._settings)
        self._matrix = matrix
        self.solve: Callable[[Vector], Vector] | None = None

    def factor(self, shift: float) -> int:
        self.solve = None  # frees the old factors first
        if (values := _lower_values(self._matrix, shift)) is None:
            return -1
        try:
            factors = self._analysis.factor(values, self._settings)
        except RuntimeError:
            return -1
        self.solve = _reversed(factors)
        _, negative, zero = factors.inertia
        return -1 if zero else negative


class Dense:
    """LAPACK's Cholesky factor of W + D + JᵀR⁻¹J, which exists just when the inertia is right.

    It is chosen only where the sparse factor would be nearly as full.
    """

    def __init__(self, matrix: _kernels.System, structure: _kernels.Structure) -> None:
        self._matrix, self._n, self._m = matrix, structure.n, structure.m
        self._position = structure.position()
        self._original = np.argsort(self._position)
        starts, rows = structure.upper_triangle()
        ends = self._original[rows], np.repeat(self._original, np.diff(starts))
        high, low = np.maximum(*ends), np.minimum(*ends)
        # The lower triangle of W + D, then J, then the diagonal of the rows, in one flat array.
        self._places = np.where(low < self._n, high * self._n + low, (self._n + self._m) * self._n + low - self._n)
        self._entries = np.zeros((self._n + self._m) * self._n + self._m)
        self.solve: Callable[[Vector], Vector] | None = self._solve

    def factor(self, shift: float) -> int:
        n, m = self._n, self._m
        self._entries[self._places] = self._matrix.shifted(shift)
        self._jacobian = self._entries[n * n : (n + m) * n].reshape(m, n)
        self._relaxation = -self._entries[(n + m) * n :]
        condensed = self._entries[: n * n].reshape(n, n)
        if m:
            weighted = self._jacobian / np.sqrt(self._relaxation)[:, None]
            condensed = condensed + weighted.T @ weighted
        try:
            self._factor: Vector = np.linalg.cholesky(condensed).astype(float, copy=False).ravel()
        except np.linalg.LinAlgError:
            return m + 1
        return m if _kernels.largest(self._factor[:: n + 1].copy()) < np.inf else -1

    def _solve(self, rhs: Vector) -> Vector:
        ordered = rhs[self._position]
        top, bottom = ordered[: self._n], ordered[self._n :]
        dx = _kernels.cholesky_solve(self._factor, top + (bottom / self._relaxation) @ self._jacobian)
        return np.concatenate((dx, (self._jacobian @ dx - bottom) / self._relaxation))[self._original]


class Pivoting:
    """FERAL's multifrontal LDLᵀ, which delays unstable pivots: for what a fixed order cannot solve."""

    def __init__(self, matrix: _kernels.System, structure: _kernels.Structure) -> None:
        import feral

        starts, rows = _lower_triangle(structure)
        self._lower = feral.CscMatrix(len(starts) - 1, starts, rows, np.ones(len(rows)))
        self._solver = feral.Solver(parallel=False, scaling="none", ordering="amd", pivot_threshold=1e-6)
        self._matrix = matrix
        self._failure = feral.FeralError
        self.solve: Callable[[Vector], Vector] | None = _reversed(self._solver)

    def factor(self, shift: float) -> int:
        if (values := _lower_values(self._matrix, shift)) is None:
            return -1
        self._lower.set_values(values)
        try:
            _, inertia = self._solver.factor(self._lower)
        except self._failure:
            return -1
        return -1 if inertia is None or inertia.n_zero else int(inertia.n_neg)


def _threads() -> int:
    """A second core saves up to 40% and changes no bit. Batches and benchmarks set Rayon's variable to one."""
    asked = os.environ.get("RAYON_NUM_THREADS", "")
    return int(asked) if asked.isdecimal() and int(asked) else min(2, os.cpu_count() or 1)


# The kernel keeps an upper triangle, which becomes the libraries' lower one when every index is reversed.
def _lower_triangle(structure: _kernels.Structure) -> tuple[Any, Any]:
    starts, rows = (part[::-1].astype(np.int64) for part in structure.upper_triangle())
    return len(rows) - starts, len(starts) - 2 - rows


def _lower_values(matrix: _kernels.System, shift: float) -> Vector | None:
    values = matrix.shifted(shift)[::-1].copy()
    return values if _kernels.largest(values) < np.inf else None


def _reversed(factors: Any) -> Callable[[Vector], Vector]:
    return lambda rhs: factors.solve(rhs[::-1].copy())[::-1].copy()
