"""A small dense quadratic program over a box, solved by principal pivoting along a straight path."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.arrays import Mask, Vector

PIVOTS_PER_VARIABLE = 4  # a path that needs more is lost in rounding
NOISE = 1e-5  # of a diagonal entry's first value: a pivot that is more negative shows negative curvature


class Tableau:
    """A held variable is given its step, and answers with a force. For a free one it is the other way round.

    `matrix` takes changes of what is given to changes of the answers, on the face `base`. Convexity makes it monotone.
    """

    def __init__(self, matrix: Vector, base: Mask, held: Mask) -> None:
        self.held, self.matrix = held.copy(), _exchanged(matrix, held != base)
        self._noise = NOISE * np.abs(np.diagonal(self.matrix))

    def follow(self, steps: Vector, forces: Vector, rest: Vector, lower: Vector, upper: Vector) -> bool:
        """From an optimum, adds `rest` to the answers, and changes the face whenever one of them reaches its limit.

        `steps` and `forces` change in place. False if the path meets negative curvature or does not end.
        """
        held, rest = self.held, rest.copy()
        for _ in range(PIVOTS_PER_VARIABLE * len(held) + 1):
            falls = rest < 0
            to_zero = np.where((steps <= lower) == falls, np.abs(forces), math.inf)
            room = np.where(held, to_zero, np.where(falls, steps - lower, upper - steps))
            shares = np.divide(np.maximum(room, 0), np.abs(rest), out=np.full(len(rest), math.inf), where=rest != 0)
            j = int(shares.argmin())
            change = min(1.0, shares[j]) * rest
            forces += held * change
            steps += ~held * change
            if shares[j] >= 1:
                return True
            if held[j] and self.matrix[j, j] < -self._noise[j]:
                return False
            forces[j], steps[j] = 0.0, steps[j] if held[j] else lower[j] if falls[j] else upper[j]
            self._exchange(j)
            rest -= change
            own, rest[j] = rest[j], 0.0
            rest -= own * self.matrix[:, j]
        return False

    def _exchange(self, j: int) -> None:
        matrix, pivot = self.matrix, max(abs(self.matrix[j, j]), 1e-300)
        column, row = matrix[:, j] / pivot, matrix[j].copy()
        matrix -= column[:, None] * row
        matrix[:, j], matrix[j], matrix[j, j] = column, -row / pivot, 1 / pivot
        self.held[j], self._noise[j] = not self.held[j], NOISE / pivot


def _exchanged(matrix: Vector, chosen: Mask) -> Vector:
    """Where s = M·t: the matrix with the parts of s and t swapped in the chosen entries."""
    if not chosen.any():
        return matrix.copy()
    inverse = np.linalg.inv(matrix[np.ix_(chosen, chosen)])
    columns = matrix[:, chosen] @ inverse
    table = matrix - columns @ matrix[chosen]
    table[:, chosen], table[chosen] = columns, -inverse @ matrix[chosen]
    table[np.ix_(chosen, chosen)] = inverse
    return table
