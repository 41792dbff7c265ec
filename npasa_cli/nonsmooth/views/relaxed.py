"""Smooth stand-ins for complementarity: a cap on each pair's product, or a price."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Pattern, Vector
from npasa_cli.nonsmooth.views.paired import Paired
from npasa_cli.nonsmooth.views.wider import Wider


class _Products(Wider):
    """Each product is of its members in their `sizes`."""

    def __init__(self, paired: Paired, sizes: Vector) -> None:
        super().__init__(paired)
        self._paired, self._weights = paired, 1 / sizes.prod(axis=0)
        self.x0, self.x_lower, self.x_upper = paired.x0, paired.x_lower, paired.x_upper
        self.c_lower, self.c_upper, self.linear_rows = paired.c_lower, paired.c_upper, paired.linear_rows
        first, second = paired.variables
        self._bends = self._weights * paired.signs.prod(axis=0) * (1 + (first == second))

    @property
    def hessian_pattern(self) -> Pattern:
        rows, columns = (np.asarray(part, int) for part in self.inner.hessian_pattern)
        variables = self._paired.variables
        return np.append(rows, variables.max(axis=0)), np.append(columns, variables.min(axis=0))

    def _products(self, x: Vector) -> Vector:
        return self._weights * self._paired.gaps(x).prod(axis=0)

    def _slopes(self, x: Vector) -> Vector:
        return (self._weights * self._paired.signs * self._paired.gaps(x)[::-1]).ravel()


class Capped(_Products):
    """Scholtes's relaxation."""

    def __init__(self, paired: Paired, sizes: Vector, cap: float) -> None:
        super().__init__(paired, sizes)
        count = len(self._weights)
        self.c_lower = np.append(self.c_lower, np.full(count, -np.inf))
        self.c_upper = np.append(self.c_upper, np.full(count, cap))
        self.linear_rows = None if self.linear_rows is None else np.append(self.linear_rows, np.zeros(count, bool))
        self.objective, self.gradient = paired.objective, paired.gradient

    def _named(self, added: list[tuple[str, int]]) -> list[str]:
        pairs = range(len(self._weights)) if added is self.added_rows else ()
        return [f"({self._paired.describe(pair)})" for pair in pairs]

    @property
    def jacobian_pattern(self) -> Pattern:
        rows, columns = self.inner.jacobian_pattern
        return np.append(rows, np.tile(np.arange(self.m, len(self.c_lower)), 2)), np.append(
            columns, self._paired.variables
        )

    def constraints(self, x: Vector) -> Vector:
        return np.append(self.inner.constraints(x), self._products(x))

    def jacobian(self, x: Vector) -> Vector:
        return np.append(self.inner.jacobian(x), self._slopes(x))

    def hessian(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        return np.append(self.inner.hessian(x, weight, multipliers[: self.m]), multipliers[self.m :] * self._bends)


class Penalised(_Products):
    def __init__(self, paired: Paired, sizes: Vector, price: float) -> None:
        super().__init__(paired, sizes)
        self._price = -price if self.maximize else price
        self.constraints, self.jacobian = paired.constraints, paired.jacobian

    @property
    def jacobian_pattern(self) -> Pattern:
        return self.inner.jacobian_pattern

    def objective(self, x: Vector) -> float:
        return self.inner.objective(x) + self._price * float(self._products(x).sum())

    def gradient(self, x: Vector) -> Vector:
        return self.inner.gradient(x) + self._price * np.bincount(
            self._paired.variables.ravel(), self._slopes(x), self.n
        )

    def hessian(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        return np.append(self.inner.hessian(x, weight, multipliers), weight * self._price * self._bends)
