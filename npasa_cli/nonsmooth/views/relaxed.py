"""Scholtes's smooth stand-in for complementarity: a cap on each pair's product."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Pattern, Vector
from npasa_cli.nonsmooth.views.paired import Paired
from npasa_cli.nonsmooth.views.wider import Wider


class Capped(Wider):
    """Each product is of its members in their `sizes`."""

    def __init__(self, paired: Paired, sizes: Vector, cap: float) -> None:
        super().__init__(paired)
        self._paired, self._weights, count = paired, 1 / sizes.prod(axis=0), len(paired.links)
        self.extend(c_bounds=(np.full(count, -np.inf), np.full(count, cap)))
        self.linear_rows = None if paired.linear_rows is None else np.append(paired.linear_rows, np.zeros(count, bool))
        self.objective, self.gradient = paired.objective, paired.gradient
        first, second = paired.variables
        self._bends = self._weights * paired.signs.prod(axis=0) * (1 + (first == second))

    def _named(self, added: list[tuple[str, int]]) -> list[str]:
        pairs = range(len(self._weights)) if added is self.added_rows else ()
        return [f"({self._paired.describe(pair)})" for pair in pairs]

    @property
    def jacobian_pattern(self) -> Pattern:
        (rows, columns), added = self.inner.jacobian_pattern, np.tile(np.arange(self.m, len(self.c_lower)), 2)
        return np.append(rows, added), np.append(columns, self._paired.variables)

    @property
    def hessian_pattern(self) -> Pattern:
        rows, columns = (np.asarray(part, int) for part in self.inner.hessian_pattern)
        variables = self._paired.variables
        return np.append(rows, variables.max(axis=0)), np.append(columns, variables.min(axis=0))

    def constraints(self, x: Vector) -> Vector:
        return np.append(self.inner.constraints(x), self._weights * self._paired.gaps(x).prod(axis=0))

    def jacobian(self, x: Vector) -> Vector:
        return np.append(self.inner.jacobian(x), self._weights * self._paired.signs * self._paired.gaps(x)[::-1])

    def hessian(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        return np.append(self.inner.hessian(x, weight, multipliers[: self.m]), multipliers[self.m :] * self._bends)
