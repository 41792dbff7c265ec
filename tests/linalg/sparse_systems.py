"""Patterns large enough for panels, dissection and threads."""

import numpy as np
from scipy import sparse

from npasa_cli.linalg.allowance import allowing
from npasa_cli.linalg.sparsity import Sparsity
from npasa_cli.linalg.system import Blocks
from npasa_cli.native import _kernels

NO_SLACKS = np.zeros(0, np.int32)


def laplacian(*sides):
    matrix = sparse.csr_array((1, 1))
    for side in sides:
        matrix = sparse.kronsum(matrix, sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side)))
    return sparse.csr_array(matrix)


def random_symmetric(rng, order):
    """Scattered entries, a dense block, and at times a full row."""
    entries = rng.normal(size=(order, order))
    kept = rng.random((order, order)) < rng.choice([0.5, 2, 6]) / order
    block = rng.choice(order, rng.integers(order), replace=False)
    kept[np.ix_(block, block)] = True
    kept[-1] |= rng.random() < 0.3
    lower = np.tril(entries * kept, -1)
    return lower + lower.T


class KernelSystem:
    """[W Jᵀ; J −R] in the compiled core, without the retries of `KktSystem`."""

    def __init__(self, w, j=None, relaxation=0.0, kernels=""):
        lower = sparse.coo_array(sparse.tril(w))
        self.n = n = lower.shape[0]
        rows = sparse.coo_array((0, n) if j is None else j)
        m = rows.shape[0]
        self.structure = Sparsity(n, m, (lower.row, lower.col), (rows.row, rows.col)).structure
        self._system = _kernels.System(self.structure, NO_SLACKS, kernels)
        self._system.assemble(
            *Blocks(lower.data, rows.data, np.zeros(n), np.full(m, relaxation), np.zeros(n, bool)), False
        )

    def factor(self, pivot=False, threads=1, check=lambda: None):
        with allowing(threads, check):
            return self._system.factor(0.0, pivot, check)

    def solve(self, rhs, steps=1):
        """One step of refinement only rescales the result, so it cannot hide an error in the factors."""
        return np.concatenate(self._system.solve(rhs[: self.n], rhs[self.n :], 1e-14, steps, lambda: None)[:2])
