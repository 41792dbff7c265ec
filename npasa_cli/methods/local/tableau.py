"""A small dense quadratic program over a box, solved by principal pivoting along a straight path."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.native._kernels import follow_path


class Tableau:
    """A held variable is given its step, and answers with a force. For a free one it is the other way round.

    `matrix` takes changes of what is given to changes of the answers, on the face `base`. Convexity makes it monotone.
    """

    def __init__(self, matrix: Vector, base: Mask, held: Mask) -> None:
        self.held, self.matrix = held.copy(), _exchanged(matrix, held != base)

    def follow(self, steps: Vector, forces: Vector, rest: Vector, lower: Vector, upper: Vector) -> bool:
        """From an optimum, adds `rest` to the answers, and changes the face whenever one of them reaches its limit.

        `steps` and `forces` change in place. False if the path meets negative curvature or does not end.
        """
        return follow_path(self.matrix, self.held, steps, forces, rest, lower, upper)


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
