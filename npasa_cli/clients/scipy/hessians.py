"""The Hessian of weights·c(x), from whatever the user can give."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from npasa_cli.arrays import Indices, Pattern, Vector
from npasa_cli.clients.scipy.differences import EPSILON, SAMPLE_DISTANCE, Box, Values
from npasa_cli.clients.scipy.sparsity import Entries, Layout, entries_of, group_columns

# Up to these numbers of variables the Hessian is taken to be dense. Beyond them, finding its pattern pays.
DENSE_FROM_GRADIENTS = 60
DENSE_FROM_VALUES = 20

GRADIENT_STEP = EPSILON ** (1 / 2)
VALUE_STEP = 3e-5  # below ε^(1/4): in badly scaled fits, truncation does more harm than rounding
ROUNDING = 50 * EPSILON  # a relative change in a sum of many terms that may be rounding alone

Change = Callable[[Vector], Vector]  # from a small move to the change in the gradient: the Hessian times the move
Changes = Callable[[Vector, Vector], Change]  # that function, at x and for the weights


class Hessian(Protocol):
    @property
    def pattern(self) -> Pattern:
        """The lower triangle."""

    def entries(self, x: Vector, weights: Vector) -> Vector: ...


def generic_weights(count: int) -> Vector:
    """Weights under which the rows' curvatures do not cancel."""
    return np.random.default_rng(1).uniform(1, 2, count)


class GivenHessian:
    """The user's own matrices, dense or sparse."""

    def __init__(self, matrix: Callable[[Vector, Vector], Any], samples: list[Vector], size: int) -> None:
        self.matrix = matrix
        n = len(samples[0])
        seen = [self._lower(x, generic_weights(size)) for x in samples]
        self.layout = Layout(n, [*seen, entries_of(np.tri(n if n <= DENSE_FROM_VALUES else 0))])

    @property
    def pattern(self) -> Pattern:
        return self.layout.pattern

    def entries(self, x: Vector, weights: Vector) -> Vector:
        return self.layout.place(self._lower(x, weights))

    def _lower(self, x: Vector, weights: Vector) -> Entries:
        return entries_of(self.matrix(x, weights)).lower_triangle()


class HessianFromGradients:
    """One change of the gradient for each group of columns."""

    def __init__(self, changes: Changes, box: Box, variables: Indices, sample: Vector, size: int) -> None:
        self.changes, self.box = changes, box
        if len(variables) <= DENSE_FROM_GRADIENTS:
            self.pattern = _dense_pattern(variables)
        else:
            self.pattern = self._probed_pattern(variables, sample, generic_weights(size))
        rows, columns = self.pattern
        mirrored = np.flatnonzero(rows != columns)
        self._rows, self._columns = np.append(rows, columns[mirrored]), np.append(columns, rows[mirrored])
        self._mirrored = mirrored
        self._groups = group_columns(self._rows, self._columns)

    def entries(self, x: Vector, weights: Vector) -> Vector:
        change, steps = self.changes(x, weights), self.box.steps(x, GRADIENT_STEP)
        both_triangles = np.zeros(len(self._rows))
        for group, entries in self._groups:
            move = np.zeros(len(x))
            move[group] = steps[group]
            both_triangles[entries] = change(move)[self._rows[entries]] / steps[self._columns[entries]]
        lower, upper = np.split(both_triangles, [len(self.pattern[0])])
        lower[self._mirrored] = (lower[self._mirrored] + upper) / 2
        return lower

    def _probed_pattern(self, variables: Indices, x: Vector, weights: Vector) -> Pattern:
        change, steps = self.changes(x, weights), self.box.steps(x, SAMPLE_DISTANCE)
        coupled = []
        for j in variables:
            move = np.zeros(len(x))
            move[j] = steps[j]
            rows = np.flatnonzero(change(move) != 0)
            coupled.append(np.union1d(rows[(rows > j) & self.box.free[rows]], j))
        return _by_columns(variables, coupled)


class HessianFromValues:
    """Second differences at two step sizes: two evaluations for each entry, and two for each variable."""

    def __init__(self, values: Values, box: Box, variables: Indices, sample: Vector, size: int) -> None:
        self.values, self.box, self.variables = values, box, variables
        self.pattern = _dense_pattern(variables)
        if len(variables) > DENSE_FROM_VALUES:
            rows, columns = self.pattern
            weights = generic_weights(size)
            differences = self._differences(sample, weights, box.steps(sample, SAMPLE_DISTANCE, count=2), ROUNDING)
            kept = (differences != 0) | (rows == columns)
            self.pattern = rows[kept], columns[kept]

    def entries(self, x: Vector, weights: Vector) -> Vector:
        steps = self.box.steps(x, VALUE_STEP, count=4)
        # Extrapolation cancels the first-order error, which would hide a narrow valley's curvature.
        extrapolated = 2 * self._differences(x, weights, steps) - self._differences(x, weights, 2 * steps) / 4
        return extrapolated / (steps[self.pattern[0]] * steps[self.pattern[1]])

    def _differences(self, x: Vector, weights: Vector, steps: Vector, rounding: float = 0) -> Vector:
        base = self.values(x)
        noise = rounding * np.abs(base)
        moved = self.box.moved
        once = {j: self.values(moved(x, j, steps[j])) for j in self.variables.tolist()}
        differences = np.empty(len(self.pattern[0]))
        for entry, (i, j) in enumerate(zip(self.pattern[0].tolist(), self.pattern[1].tolist(), strict=True)):
            twice = self.values(moved(moved(x, i, steps[i]), j, steps[j]))
            with np.errstate(invalid="ignore"):
                second = (twice - once[i]) - (once[j] - base)
                if rounding:
                    second[np.abs(second) <= noise + rounding * np.abs(twice)] = 0
                differences[entry] = weights @ second
        return differences


class QuasiNewtonHessian:
    """SciPy's BFGS or SR1 for the objective, updated from one request's point to the next."""

    def __init__(self, strategy: Any, gradient: Values, n: int) -> None:
        self.strategy, self.gradient = copy.deepcopy(strategy), gradient
        self.strategy.initialize(n, "hess")
        self.pattern = _dense_pattern(np.arange(n))
        self._last: tuple[Vector, Vector] | None = None

    def entries(self, x: Vector, weights: Vector) -> Vector:
        gradient = self.gradient(x)
        if np.isfinite(gradient).all():
            if self._last is not None and (gradient != self._last[1]).any():
                self.strategy.update(x - self._last[0], gradient - self._last[1])
            self._last = x.copy(), gradient
        return weights[0] * self.strategy.get_matrix()[self.pattern]


def _dense_pattern(variables: Indices) -> Pattern:
    rows, columns = np.tril_indices(len(variables))
    return variables[rows], variables[columns]


def _by_columns(columns: Indices, rows_of_each: list[Any]) -> Pattern:
    return np.concatenate(rows_of_each), np.repeat(columns, [len(rows) for rows in rows_of_each])
