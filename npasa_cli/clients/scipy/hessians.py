"""The Hessian of weights·c(x), from whatever the user can give."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from npasa_cli.arrays import Indices, Pattern, Vector
from npasa_cli.clients.scipy.differences import Values
from npasa_cli.clients.scipy.sparsity import Entries, Layout, entries_of
from npasa_cli.views.differenced.box import SAMPLE_DISTANCE, Box
from npasa_cli.views.differenced.from_gradients import dense_pattern, generic_weights
from npasa_cli.views.precision import SINGLE

DENSE_FROM_VALUES = 20  # up to so many variables the Hessian is taken to be dense; beyond, finding its pattern pays

VALUE_STEP = 3e-5  # below ε^(1/4): in badly scaled fits, truncation does more harm than rounding
SINGLE_VALUE_STEP = 3e-2  # above it: in single precision, rounding would otherwise turn the curvature's sign
ROUNDING = 50  # roundoffs: a relative change in a sum of many terms that may be rounding alone


class Hessian(Protocol):
    @property
    def pattern(self) -> Pattern:
        """The lower triangle."""

    def entries(self, x: Vector, weights: Vector) -> Vector: ...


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


class HessianFromValues:
    """Second differences at two step sizes: two evaluations for each entry, and two for each variable."""

    def __init__(self, values: Values, box: Box, variables: Indices, sample: Vector, size: int) -> None:
        self.values, self.box, self.variables = values, box, variables
        self.pattern = dense_pattern(variables)
        if len(variables) > DENSE_FROM_VALUES:
            rows, columns = self.pattern
            weights = generic_weights(size)
            differences = self._differences(
                sample, weights, box.steps(sample, SAMPLE_DISTANCE, count=2), ROUNDING * box.roundoff
            )
            kept = (differences != 0) | (rows == columns)
            self.pattern = rows[kept], columns[kept]

    def entries(self, x: Vector, weights: Vector) -> Vector:
        steps = self.box.steps(x, SINGLE_VALUE_STEP if self.box.roundoff == SINGLE else VALUE_STEP, count=4)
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
        self.pattern = dense_pattern(np.arange(n))
        self._last: tuple[Vector, Vector] | None = None

    def entries(self, x: Vector, weights: Vector) -> Vector:
        gradient = self.gradient(x)
        if np.isfinite(gradient).all():
            if self._last is not None and (gradient != self._last[1]).any():
                self.strategy.update(x - self._last[0], gradient - self._last[1])
            self._last = x.copy(), gradient
        return weights[0] * self.strategy.get_matrix()[self.pattern]
