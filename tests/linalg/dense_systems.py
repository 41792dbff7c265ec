"""Random KKT systems, each with its dense matrix."""

import numpy as np

from npasa_cli.linalg.sparsity import Sparsity
from npasa_cli.linalg.system import Blocks, KktSystem


class DenseSystem:
    """Its patterns repeat positions and mix the two triangles, as a model's may. W + D starts positive definite."""

    def __init__(self, rng, slacks=True):
        self.n, self.m = n, m = int(rng.integers(4, 12)), int(rng.integers(1, 4))
        self.slack_rows = np.flatnonzero(slacks & (rng.random(m) < 0.6)).astype(np.int32)
        self.size = n + len(self.slack_rows)
        self.hessian_pattern = tuple(np.hstack((rng.integers(n, size=(2, 2 * n)), [range(n), range(n)])))
        self.jacobian_pattern = tuple(np.hstack((rng.integers([[m], [n]], size=(2, n)), [range(m), range(m)])))
        self.sparsity = Sparsity(n, m, self.hessian_pattern, self.jacobian_pattern)
        self.products = self.sparsity.products(self.slack_rows)
        hessian, jacobian = rng.normal(size=3 * n), rng.normal(size=n + m)
        hessian[-n:] += 0.5 - np.linalg.eigvalsh(self.w(hessian)[:n, :n])[0]
        diagonal, relaxation = rng.uniform(0.1, 2, self.size), rng.choice([1e-3, 1.0], m)
        self.blocks = Blocks(hessian, jacobian, diagonal, relaxation, np.zeros(self.size, bool))
        self.top, self.bottom = rng.normal(size=self.size), rng.normal(size=m)
        self.factorizations = 0

    def sparse(self):
        def count():
            self.factorizations += 1

        return KktSystem(self.sparsity.structure, self.slack_rows, count)

    def w(self, entries):
        triangle = np.zeros((self.size, self.size))
        if entries is not None:
            np.add.at(triangle, self.hessian_pattern, entries)
        return triangle + triangle.T - np.diag(triangle.diagonal())

    def j(self, entries):
        rows = np.zeros((self.m, self.size))
        np.add.at(rows, self.jacobian_pattern, entries)
        rows[self.slack_rows, np.arange(self.n, self.size)] = -1
        return rows

    def matrix(self, blocks):
        """Without the held variables and the rows that are switched off, and a mask of what is left."""
        rows, kept = self.j(blocks.jacobian), np.concatenate((~blocks.held, blocks.relaxation < np.inf))
        upper_left = self.w(blocks.hessian) + np.diag(blocks.diagonal)
        return np.block([[upper_left, rows.T], [rows, -np.diag(blocks.relaxation)]])[kept][:, kept], kept

    def is_minimum(self, blocks):
        negative = np.sum(np.linalg.eigvalsh(self.matrix(blocks)[0]) < 0)
        return negative == np.sum(blocks.relaxation < np.inf)

    def assert_solved_by(self, solution, blocks, tol=1e-6):
        matrix, kept = self.matrix(blocks)
        expected, found = np.zeros(len(kept)), np.concatenate((solution.dz, solution.dy))
        expected[kept] = np.linalg.solve(matrix, np.concatenate((self.top, self.bottom))[kept])
        np.testing.assert_allclose(found, expected, atol=tol * np.abs(expected).max())
        assert not found[~kept].any()
