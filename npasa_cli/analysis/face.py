"""The face on which a solution lies: its derivatives in units of the model's own, and what binds there."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from npasa_cli.analysis.residuals import finite
from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Result

_RUIZ_PASSES = 8
_NOISE = 1e-8  # a multiplier that is worth less beside the largest may be rounding, which must not set any unit
_STATIONARY = 1e-5  # a larger share of the forces left over means a kink, where the derivatives say nothing


class Face:
    """Variables and rows are treated alike, as the entries of (x, c(x)). Maximising is turned into minimising.

    `units` has the size of each entry. In those units the KKT matrix is equilibrated, whatever the user's units were.
    """

    def __init__(self, problem: Problem, result: Result) -> None:
        x, n, m = result.x, len(result.x), len(result.duals)
        self.n, self.sign = n, -1.0 if extra(problem, "maximize") else 1.0
        jacobian = _matrix(problem.jacobian(x) if m else np.zeros(0), problem.jacobian_pattern, (m, n))
        hessian, kkt = _second_order(problem, x, self.sign, result.duals, jacobian)
        worth = abs(result.duals) * (abs(jacobian) @ abs(x))  # of each row, in the objective's units
        is_noise = (worth > 0) & (worth < _NOISE * largest(worth))
        clean = _second_order(problem, x, self.sign, result.duals * ~is_noise, jacobian)[1] if is_noise.any() else kkt
        scales = _equilibrated(clean)
        self.units = np.concatenate([scales[:n], 1 / scales[n:]])
        columns, rows = sparse.diags_array(scales[:n]), sparse.diags_array(scales[n:], shape=(m, m))
        self.hessian, self.jacobian = (columns @ hessian @ columns).tocsr(), (rows @ jacobian @ columns).tocsr()

        self.values = np.concatenate([x, result.constraints]) / self.units
        self.lower = np.concatenate([problem.x_lower, problem.c_lower]) / self.units
        self.upper = np.concatenate([problem.x_upper, problem.c_upper]) / self.units
        self.forces = self.sign * np.concatenate([result.bound_duals, result.duals]) * self.units
        self.gradient = self.sign * finite(problem.gradient(x)) * scales[:n]
        coupled = np.diff(kkt.indptr) > 0  # the others have no unit but the user's
        self.extent = largest(self.values[:n][coupled[:n]])
        self.pull = max(largest(self.gradient[coupled[:n]]), largest(abs(self.hessian) @ abs(self.values[:n])))
        self.pull = max(self.pull, largest(self.forces[coupled]))
        self.on_upper: Mask = self.upper - self.values < self.values - self.lower
        gap = np.minimum(self.upper - self.values, self.values - self.lower)
        with np.errstate(invalid="ignore"):
            pressed = np.where(coupled, gap * self.pull < abs(self.forces) * self.extent, self.forces != 0)
        self.fixed: Mask = self.lower == self.upper
        self.active: Mask = self.fixed | (gap <= 0) | (pressed & np.isfinite(gap))

    @property
    def is_stationary(self) -> bool:
        left = self.gradient - self.jacobian.T @ self.forces[self.n :] - self.forces[: self.n]
        return largest(left[~self.active[: self.n]]) <= _STATIONARY * max(self.pull, self.extent)


def largest(values: Vector) -> float:
    return float(np.max(np.abs(values), initial=0.0))


def _second_order(problem: Problem, x: Vector, sign: float, duals: Vector, jacobian: Any) -> tuple[Any, Any]:
    """The Lagrangian's Hessian, and the KKT matrix."""
    half = _matrix(problem.hessian(x, sign, -sign * duals), problem.hessian_pattern, (len(x), len(x)))
    hessian = (half + half.T - sparse.diags_array(half.diagonal())).tocsr()
    return hessian, sparse.block_array([[hessian, jacobian.T], [jacobian, None]], format="csr") if len(
        duals
    ) else hessian


def _matrix(values: Vector, pattern: Any, shape: tuple[int, int]) -> Any:
    matrix = sparse.csr_array((finite(values), tuple(pattern)), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def _equilibrated(matrix: Any) -> Vector:
    """Scales s for a symmetric K, such that the largest entry in each row of s·K·s is about 1.

    Ruiz's passes alone end where the user's units led them. They start here from the least-squares fit of
    log|K_ij| + log s_i + log s_j to 0, which moves with the units exactly (Curtis and Reid).
    """
    entries = abs(matrix).tocoo()
    order, rows, columns = matrix.shape[0], entries.row, entries.col
    if not entries.nnz:
        return np.ones(order)
    counts = np.maximum(np.bincount(rows, minlength=order), 1).astype(float)
    normal = sparse.csr_array((np.ones(entries.nnz), (rows, columns)), shape=matrix.shape) + sparse.diags_array(counts)
    sums = np.bincount(rows, np.log(entries.data), order)
    logarithms, _ = cg(normal, -sums, rtol=1e-8, maxiter=500, M=sparse.diags_array(1 / counts))
    scales: Vector = np.exp(np.clip(logarithms, -300, 300))
    for _ in range(_RUIZ_PASSES):
        greatest = np.zeros(order)
        np.maximum.at(greatest, rows, entries.data * scales[rows] * scales[columns])
        scales /= np.sqrt(np.where(greatest > 0, greatest, 1.0))
    return scales
