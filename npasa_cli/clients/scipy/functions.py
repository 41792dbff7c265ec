"""An objective or a block of constraints, with its derivatives on fixed patterns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import HessianUpdateStrategy
from scipy.sparse.linalg import LinearOperator

from npasa_cli.arrays import Indices, Pattern, Vector
from npasa_cli.clients.scipy.differences import GroupedJacobian, jacobian_by_columns
from npasa_cli.clients.scipy.hessians import (
    GivenHessian,
    Hessian,
    HessianFromValues,
    QuasiNewtonHessian,
)
from npasa_cli.clients.scipy.sparsity import Entries, Layout, PatternGrew, entries_of
from npasa_cli.exceptions import InputError
from npasa_cli.model.checked import vector
from npasa_cli.remembering import remembering
from npasa_cli.views.differenced.box import Box
from npasa_cli.views.differenced.from_gradients import Change, HessianFromGradients, generic_weights
from npasa_cli.views.precision import roundoff_in

FEW_VARIABLES = 10  # with so few, a Jacobian is taken to be dense


class Callables(NamedTuple):
    """What the user gave, with `args` bound. A derivative that is missing is None."""

    name: str
    values: Callable[[Vector], Any]
    jacobian: Callable[[Vector], Any] | None = None
    hessian: Callable[[Vector, Vector], Any] | HessianUpdateStrategy | None = None
    jacobian_sparsity: Any = None


class LinearFunction:
    is_linear = True
    hessian_pattern: Pattern = (np.zeros(0, np.intp), np.zeros(0, np.intp))

    def __init__(self, name: str, coefficients: Any, n: int) -> None:
        self.size = np.shape(coefficients)[0]
        self._matrix = _matrix(f"the matrix of {name}", coefficients, (self.size, n))
        rows, columns, self._entries = entries_of(self._matrix)
        self.jacobian_pattern = rows, columns

    def values(self, x: Vector) -> Vector:
        return self._matrix @ x

    def jacobian(self, x: Vector) -> Vector:
        return self._entries

    def hessian(self, x: Vector, weights: Vector) -> Vector:
        return np.zeros(0)


class NonlinearFunction:
    """The user's functions get a copy of x, so they may keep or change it."""

    is_linear = False

    def __init__(self, given: Callables, box: Box, samples: list[Vector], size: int | None = None) -> None:
        self.given, self.samples = given, samples
        self.calls: Counter[str] = Counter()
        self.n = len(samples[0])
        self.size = np.size(given.values(samples[0].copy())) if size is None else size
        self.values = remembering(self._values)
        self._given_jacobian = remembering(self._user_jacobian)
        roundoff = roundoff_in(
            samples, self.values, lambda x: entries_of(self._given_jacobian(x)).values if given.jacobian else ()
        )
        self.box = Box(box.lower, box.upper, roundoff)
        self._jacobian_entries = remembering(self._choose_jacobian())
        dense = np.ones((self.size, self.n if self.n <= FEW_VARIABLES else 0))
        self._layout = Layout(self.n, [*map(self._jacobian_entries, samples), entries_of(dense)])
        self._hessian = self._choose_hessian()

    @property
    def is_differenced(self) -> bool:
        return self.given.jacobian is None

    @property
    def has_costly_hessian(self) -> bool:
        return isinstance(self._hessian, HessianFromGradients) and not self.given.hessian and self._hessian.is_costly

    @property
    def jacobian_pattern(self) -> Pattern:
        return self._layout.pattern

    @property
    def hessian_pattern(self) -> Pattern:
        return self._hessian.pattern

    def jacobian(self, x: Vector) -> Vector:
        try:
            return self._layout.place(self._jacobian_entries(x))
        except PatternGrew:
            if self.given.hessian is None:
                self._hessian = self._choose_hessian(x)
            raise

    def gradient(self, x: Vector) -> Vector:
        """Of a function with one value."""
        _, columns, values = self._jacobian_entries(x)
        return np.bincount(columns, values, self.n).astype(float, copy=False)

    def hessian(self, x: Vector, weights: Vector) -> Vector:
        return self._hessian.entries(x, weights) if weights.any() else np.zeros(len(self.hessian_pattern[0]))

    def _values(self, x: Vector) -> Vector:
        self.calls["values"] += 1
        return vector(f"the value of {self.given.name}", self.given.values(x.copy()), self.size)

    def _user_jacobian(self, x: Vector) -> Any:
        assert self.given.jacobian is not None
        self.calls["jacobian"] += 1
        return _matrix(f"the jac of {self.given.name}", self.given.jacobian(x.copy()), (self.size, self.n))

    def _user_hessian(self, x: Vector, weights: Vector) -> Any:
        assert callable(self.given.hessian)
        self.calls["hessian"] += 1
        matrix = self.given.hessian(x.copy(), weights.copy())
        if isinstance(matrix, LinearOperator):
            return matrix
        return _matrix(f"the hess of {self.given.name}", matrix, (self.n, self.n))

    def _choose_jacobian(self) -> Callable[[Vector], Entries]:
        if not self.is_differenced:
            return lambda x: entries_of(self._given_jacobian(x))
        if self.given.jacobian_sparsity is None:
            return lambda x: jacobian_by_columns(self.values, x, self.box)
        marks = _matrix(f"the sparsity of {self.given.name}", self.given.jacobian_sparsity, (self.size, self.n))
        return GroupedJacobian(self.values, Layout(self.n, [entries_of(marks)]).pattern, self.box)

    def _choose_hessian(self, near: Vector | None = None) -> Hessian:
        sample = self.samples[0] if near is None else self.box.samples(near)[0]
        if isinstance(self.given.hessian, HessianUpdateStrategy):
            return QuasiNewtonHessian(self.given.hessian, self.gradient, self.n)
        if self.given.hessian is None and self.is_differenced:
            return HessianFromValues(self.values, self.box, self._variables(), sample, self.size)
        if self.given.hessian is None:
            return HessianFromGradients(self._gradient_changes, self.box, self._variables(), sample, self.size)
        if isinstance(self._user_hessian(sample, generic_weights(self.size)), LinearOperator):
            free = np.flatnonzero(self.box.free)
            return HessianFromGradients(lambda x, w: self._user_hessian(x, w).matvec, self.box, free, sample, self.size)
        return GivenHessian(self._user_hessian, self.samples, self.size)

    def _variables(self) -> Indices:
        """Those that the function depends on, and that can move."""
        columns = np.unique(self.jacobian_pattern[1])
        return columns[self.box.free[columns]]

    def _gradient_changes(self, x: Vector, weights: Vector) -> Change:
        base = weights @ self._given_jacobian(x)
        return lambda move: weights @ self._user_jacobian(self.box.moved(x, slice(None), move)) - base


class Block(NamedTuple):
    function: LinearFunction | NonlinearFunction
    lower: Vector
    upper: Vector


def _matrix(name: str, given: Any, shape: tuple[int, int]) -> Any:
    """A copy of that shape, sparse if the original is. A single row or column may come as a flat list."""
    if np.shape(given) != shape and not (1 in shape and np.ndim(given) <= 2 and np.prod(np.shape(given)) == max(shape)):
        raise InputError(f"{name} has shape {np.shape(given)}, but {shape} is needed")
    if sparse.issparse(given):
        return given.reshape(shape).tocsr().astype(float)
    return vector(name, given, shape[0] * shape[1]).reshape(shape)
