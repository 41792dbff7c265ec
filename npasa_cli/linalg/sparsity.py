"""A model's sparsity, ordered once and remembered for as long as the model lives."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from npasa_cli.arrays import Indices, Mask, Pattern
from npasa_cli.linalg.allowance import check_limits
from npasa_cli.native import _kernels

CHEAP_FILL = 1e4


class Sparsity:
    """The patterns of an n-by-n Hessian and an m-by-n Jacobian. Bounds play no part, so new ones need no new order."""

    def __init__(self, n: int, m: int, hessian: Pattern, jacobian: Pattern) -> None:
        self.n, self.m = n, m
        self.indices = tuple(np.ascontiguousarray(part, np.int32) for part in (*hessian, *jacobian))
        self.hessian_rows, self.hessian_columns, self.jacobian_rows, self.jacobian_columns = self.indices

    @cached_property
    def structure(self) -> _kernels.Structure:
        return _kernels.Structure(self.n, self.m, *self.indices, check_limits)

    @cached_property
    def curved(self) -> Mask:
        """The variables that enter some function nonlinearly."""
        return np.bincount(np.concatenate((self.hessian_rows, self.hessian_columns)), minlength=self.n) > 0

    @cached_property
    def is_cheap(self) -> bool:
        """Whether refining a solve costs less than the Python around it."""
        return self.structure.fill < CHEAP_FILL

    @property
    def affordable_bounds(self) -> float:
        """How many bounds can change sides through a Schur complement for about the price of a factorisation."""
        return 2 * self.structure.flops / (self.structure.fill + 1)

    def affordable(self, flops: float, most: int) -> int:
        """How many factorisations, each with its solves, these flops pay for."""
        return min(most, int(flops / (self.structure.flops + 100 * self.structure.fill + 1)))

    def products(self, slack_rows: Indices) -> _kernels.Products:
        return _kernels.Products(self.n, self.m, *self.indices, slack_rows)

    def same_as(self, other: Sparsity) -> bool:
        pairs = zip(self.indices, other.indices, strict=True)
        return (self.n, self.m) == (other.n, other.m) and all(a.tobytes() == b.tobytes() for a, b in pairs)


_known: WeakKeyDictionary[object, Sparsity] = WeakKeyDictionary()


def remembered(model: object, sparsity: Sparsity) -> Sparsity:
    """The sparsity that `model` had last time, with its ordering, if that is still the same."""
    with suppress(TypeError):  # not every object can be a weak key
        earlier = _known.get(model)
        if earlier is not None and earlier.same_as(sparsity):
            return earlier
        _known[model] = sparsity
    return sparsity
