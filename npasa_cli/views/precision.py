"""Callbacks that work in single precision, as JAX's do by default."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.problem import EPSILON, Problem, extra
from npasa_cli.views.differenced.box import Box

if TYPE_CHECKING:
    from npasa_cli.options.run_options import Options

SINGLE = float(np.finfo(np.float32).eps)
SINGLE_TOL = 100 * SINGLE  # a slope sums many terms, each rounded and each at a rounded x


def roundoff_in(samples: list[Vector], values: Callable[[Vector], Any], slopes: Callable[[Vector], Any]) -> float:
    """Told from the numbers, as C and many wrappers hide the type: values that vary fit 24 bits only by rounding.

    The slopes must fit too, since a value that is left of a cancellation has few bits in any precision.
    """
    seen = []
    for x in samples:
        seen.append(np.atleast_1d(values(x)))
        if not _fits(seen[-1]):
            return EPSILON
    varies = np.isfinite(seen).all(axis=0) & (seen[0] != seen[1])
    return SINGLE if varies.any() and _fits(np.asarray(slopes(samples[-1]))) else EPSILON


def _fits(numbers: Vector) -> bool:
    with np.errstate(over="ignore"):
        return np.array_equal(numbers.astype(np.float32), numbers, equal_nan=True)


def measured_roundoff(problem: Problem) -> float:
    if declared := extra(problem, "roundoff"):
        return declared
    if not (problem.x_lower <= problem.x_upper).all():
        return EPSILON
    samples = Box(problem.x_lower, problem.x_upper).samples(problem.x0)
    pairs = [(problem.objective, problem.gradient), (problem.constraints, problem.jacobian)]
    with np.errstate(all="ignore"):
        return max(roundoff_in(samples, *pair) for pair in pairs[: 2 if len(problem.c_lower) else 1])


def in_single_precision(problem: Problem, options: Options) -> tuple[Problem, Options]:
    """With the rounding known to the solver, and no tolerance that it would hide."""
    tol = max(options.tol, SINGLE_TOL)
    loosened = replace(options, tol=tol, acceptable_tol=max(options.acceptable_tol, 100 * SINGLE_TOL))
    return cast(Problem, _Single(problem)), loosened


class _Single:
    roundoff = SINGLE
    caveat = f"the model is in single precision, so no tolerance was below {SINGLE_TOL:.1e}"

    def __init__(self, inner: Problem) -> None:
        self._inner, self.unchecked = inner, getattr(inner, "unchecked", inner)
        self._rows, self._columns = (np.asarray(part, np.intp) for part in inner.jacobian_pattern)
        self._gradient, self._jacobian = np.zeros(len(inner.x0)), np.zeros(len(self._rows))

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self._inner, attribute)

    def gradient(self, x: Vector) -> Vector:
        self._gradient = self._inner.gradient(x)
        return self._gradient

    def jacobian(self, x: Vector) -> Vector:
        self._jacobian = self._inner.jacobian(x)
        return self._jacobian

    def rounding(self, x: Vector) -> tuple[float, Vector]:
        """Of each value, and of x through the slopes that were seen last, which are those at x or near it."""
        inner, size, units = self._inner, np.abs(x), SINGLE / (EPSILON / 2)
        of_objective = abs(inner.objective(x)) + float(np.nansum(np.abs(self._gradient) * size))
        m = len(inner.c_lower)
        of_rows = np.bincount(self._rows, np.nan_to_num(np.abs(self._jacobian)) * size[self._columns], m)
        return units * of_objective, units * (of_rows + (np.abs(inner.constraints(x)) if m else 0.0))
