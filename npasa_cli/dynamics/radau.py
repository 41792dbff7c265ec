"""Polynomials on one interval, from 0 to 1, and Radau's points on it."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Vector

POINTS = 5  # in an interval. States are then of order 6 inside it and 9 at its end, and the rows are still sparse
_NOTHING = 1e-13  # a weight that is only the rounding of zero
_GRAIN = 2.0**-46  # multiples of this add up without rounding, as far as 128


class Basis:
    """Each column of `powers` is one polynomial, in rising powers of 2τ − 1."""

    def __init__(self, powers: Vector) -> None:
        self._powers, self.size = powers, len(powers)

    @classmethod
    def through(cls, places: Vector) -> Basis:
        """Lagrange's: the coefficients are the values at these places."""
        return cls(np.linalg.inv(np.vander(2 * places - 1, increasing=True)).astype(float))

    def __reduce__(self) -> str:
        """Those that outlast a solve are known by their identity."""
        return next(name for name in ("STATE", "NODAL", "CONTROL") if globals()[name] is self)

    def at(self, places: Vector) -> Vector:
        """A row of weights for each place."""
        weights = np.vander(2 * places - 1, self.size, increasing=True) @ self._powers
        whole = weights.round()
        return np.where(abs(weights - whole) < _NOTHING, whole, weights)

    def slopes(self, places: Vector) -> Vector:
        derived = 2 * np.arange(1, self.size)[:, None] * self._powers[1:]
        return np.vander(2 * places - 1, self.size - 1, increasing=True) @ derived


class Scheme:
    """Radau IIA: a state is the polynomial through its first value whose slope is the rate at each of the `nodes`."""

    def __init__(self, count: int) -> None:
        # Golub and Welsch's method, with the last entry chosen so that 1 is a node.
        k = np.arange(1, count)
        jacobi = np.diag(k / np.sqrt(4 * k**2 - 1), -1)
        jacobi[-1, -1] = count / (2 * count - 1)
        roots, vectors = np.linalg.eigh(jacobi)
        self.nodes, self.weights = np.append((roots[:-1] + 1) / 2, 1.0), vectors[0] ** 2
        self.support = np.append(0.0, self.nodes)
        self.basis = Basis.through(self.support)
        # Each row must add up to exactly zero, or a level state would drift, in every interval the same way.
        self.derivative = np.round(self.basis.slopes(self.nodes) / _GRAIN) * _GRAIN
        self.derivative[:, 0] = -self.derivative[:, 1:].sum(axis=1)


SCHEME = Scheme(POINTS)
FINER = Scheme(POINTS + 2)  # by which the errors are estimated

STATE = SCHEME.basis
NODAL = Basis.through(SCHEME.nodes)  # of a variable that an equation fixes at each node
# Bernstein's quadratics stay between their coefficients, so bounds hold at all times. A control with a value at each
# node would have the freedom to chatter, and to gain from the errors of the states.
CONTROL = Basis(np.array([[1, 2, 1], [-2, 0, 2], [1, -2, 1]]) / 4)
