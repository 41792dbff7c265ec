"""A `Problem` made of a host's callbacks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from npasa_cli.arrays import Pattern, Vector
from npasa_cli.model.problem import Extras


class Callbacks(NamedTuple):
    """Each is only called at an x where those above it were called last. What is undefined is NaN."""

    values: Callable[[Vector], tuple[float, Vector]]  # f and c
    slopes: Callable[[Vector], tuple[Vector, Vector]]  # the gradient, and the Jacobian's entries
    hessian: Callable[[Vector, float, Vector], Vector]
    jacobian_pattern: Pattern
    hessian_pattern: Pattern | None  # None if `hessian` is not to be called


class Bounds(NamedTuple):
    x_lower: Vector
    x_upper: Vector
    c_lower: Vector
    c_upper: Vector


class CallbackProblem(Extras):
    """Hosts keep state between calls: CVXPY's derivatives are those at the last x whose values were asked for."""

    infinite_bound = 1e19  # Ipopt's default

    def __init__(self, callbacks: Callbacks) -> None:
        self._callbacks, self.jacobian_pattern = callbacks, callbacks.jacobian_pattern
        self.hessian_pattern: Any = None
        if callbacks.hessian_pattern is None:
            vars(self)["hessian"] = None
        else:  # Ipopt takes each entry from either triangle
            self.hessian_pattern = np.maximum(*callbacks.hessian_pattern), np.minimum(*callbacks.hessian_pattern)
        self._at: bytes | None = None
        self._slopes: tuple[Vector, Vector] | None = None

    def pose(self, x0: Vector, bounds: Bounds) -> None:
        """Before each solve, since the host's data may have changed."""
        self.x0, self._at = x0, None
        self.x_lower, self.x_upper, self.c_lower, self.c_upper = bounds

    def objective(self, x: Vector) -> float:
        return self._values_at(x)[0]

    def constraints(self, x: Vector) -> Vector:
        return self._values_at(x)[1]

    def gradient(self, x: Vector) -> Vector:
        return self._slopes_at(x)[0]

    def jacobian(self, x: Vector) -> Vector:
        return self._slopes_at(x)[1]

    def hessian(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        self._slopes_at(x)
        return self._callbacks.hessian(x, weight, multipliers)

    def _values_at(self, x: Vector) -> tuple[float, Vector]:
        if (key := x.tobytes()) != self._at:
            self._at = self._slopes = None
            self._values = self._callbacks.values(x)
            self._at = key
        return self._values

    def _slopes_at(self, x: Vector) -> tuple[Vector, Vector]:
        self._values_at(x)
        if self._slopes is None:
            self._slopes = self._callbacks.slopes(x)
        return self._slopes
