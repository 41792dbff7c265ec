"""The limited-memory BFGS matrix."""

from __future__ import annotations

from collections import deque

import numpy as np

from npasa_cli.arrays import Mask, Vector

PAIRS = 10  # L-BFGS-B's default. Each adds two dense rows to the step's program
LEAST_COSINE = 1e-6  # between a step and its change of gradient: below this it shows no positive curvature
DAMPED = 0.2  # Powell's share of the old curvature, which such a step is given instead


class Memory:
    """B = level·I + Q·diag(excess)·Qᵀ. The columns of Q, the `basis`, are orthonormal or zero."""

    def __init__(self, n: int, level: float) -> None:
        self.level, self.width = level, min(2 * PAIRS, n)
        self.basis, self.excess = np.zeros((n, self.width)), np.zeros(self.width)
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=PAIRS)

    def times(self, v: Vector) -> Vector:
        return self.level * v + self.basis @ (self.excess * (v @ self.basis))

    def solve(self, free: Mask, right: Vector) -> Vector:
        """With the rows and columns of B that are `free`, by Woodbury's formula."""
        basis = self.basis[free]
        small = self.level * np.eye(self.width) + self.excess[:, None] * (basis.T @ basis)
        return (right - basis @ np.linalg.solve(small, self.excess * (right @ basis))) / self.level

    def learn(self, step: Vector, change: Vector, moving: Mask) -> None:
        """`change` is that of the Lagrangian's gradient. The level is that of the variables that are `moving`."""
        length = np.linalg.norm(step)
        step, change = step / length, change / length
        if (curvature := step @ change) <= LEAST_COSINE * np.linalg.norm(change):
            expected = self.times(step)
            share = (1 - DAMPED) * (step @ expected) / max(step @ expected - curvature, step @ expected)
            change = share * change + (1 - share) * expected
            self.level *= DAMPED if curvature >= 0 else 1
        else:
            self.level = float(change[moving] @ change[moving] / curvature)
        self._pairs.append((step, change))
        self._update()

    def _update(self) -> None:
        """The updates all act within the span of the pairs, so they are made on a small matrix in its basis."""
        basis, coordinates = np.linalg.qr(np.column_stack([each for pair in self._pairs for each in pair]))
        small = self.level * np.eye(rank := basis.shape[1])
        for step, change in zip(coordinates.T[::2], coordinates.T[1::2], strict=True):
            bent = small @ step
            if min(step @ bent, step @ change) > 0:  # rounding may have taken that
                small += np.outer(change, change) / (step @ change) - np.outer(bent, bent) / (step @ bent)
        curvatures, directions = np.linalg.eigh(small)
        self.basis[:, :rank], self.excess[:rank] = basis @ directions, np.abs(curvatures) - self.level
