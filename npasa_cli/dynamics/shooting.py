"""A head start for a fit: Levenberg and Marquardt's steps on its own variables, with the states solved for each time.

Far from the answer, a step in all the variables at once can leave the equations a long way behind, and be slow to
come back. These steps never leave them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import islice
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

from npasa_cli.analysis.least_squares import MOST_VARIABLES
from npasa_cli.analysis.residuals import finite, sparse_rows
from npasa_cli.analysis.robust import RootsOfLosses
from npasa_cli.arrays import Vector
from npasa_cli.dynamics.stages import sizes_of
from npasa_cli.model.result import Counts, WarmStart
from npasa_cli.squares.descent import Descent
from npasa_cli.squares.recognition import Squares

_MOST_ITERATIONS = 12  # of Newton's method on the states. A step that needs more is better shortened
_CONVERGED = 1e-4  # Newton's last step, relative to the sizes. What it leaves is of the order of its square
_NEAR = 0.01  # of the squares, that a full step promises. From there the solver's Newton steps are faster
_MOST_STEPS = 200  # the same holds in a valley that takes more


def suits(problem: Any) -> bool:
    """Whether it is a least-squares fit whose rows are all equations that determine the states."""
    fit, (own, own_rows) = problem.spec_recipe.fit, problem.spec_recipe.system.own_counts
    is_square = len(problem.c_lower) == len(problem.x0) - own and (problem.c_lower == problem.c_upper).all()
    return bool(fit and not fit.is_a_likelihood and is_square and not own_rows and 0 < own <= MOST_VARIABLES)


def head_start(problem: Any, x: Vector, spent: Counts, should_stop: Callable[[], bool]) -> WarmStart | None:
    """None if the equations cannot be solved from x."""
    reduced, series = _Reduced(problem, x, spent), problem.spec_recipe.fit.series
    own, none = x[: problem.spec_recipe.system.layout.own], np.zeros(0)
    if not np.isfinite(reduced.constraints(own)).all():
        return None
    box: Any = SimpleNamespace(x0=own, x_lower=problem.x_lower[: len(own)], x_upper=problem.x_upper[: len(own)])
    box.c_lower = box.c_upper = none
    model = RootsOfLosses(reduced, series) if any(each.loss.is_robust for each in series) else reduced
    descent = Descent(Squares(box, model, np.zeros(len(own))), own, spent)
    for _ in islice(descent.points(), _MOST_STEPS):
        spent.iterations, here = spent.iterations + 1, descent.here
        if should_stop() or here.gain(here.step(math.inf)) <= _NEAR * (here.r @ here.r):
            break
    return reduced.start_at(descent.here.x)


class _Reduced:
    """The residuals as functions of the spec's own variables."""

    def __init__(self, problem: Any, x: Vector, spent: Counts) -> None:
        self._problem, self._residuals, self._spent = problem, problem.spec_recipe.residual_model, spent
        layout = problem.spec_recipe.system.layout
        self._own, self.c_lower = layout.own, self._residuals.c_lower
        self._blocks = [columns[0, -size] for columns, size in zip(layout.columns, layout.blocks, strict=True)]
        ranks = np.arange(1.0, len(problem.jacobian_pattern[0]) + 1)
        self._slopes = csc_matrix((ranks, problem.jacobian_pattern), (len(problem.c_lower), len(x)))  # of the rows
        self._order, self._square = self._slopes.data.astype(int) - 1, self._slopes[:, layout.own :]
        self.jacobian_pattern = tuple(np.indices((len(self.c_lower), layout.own)).reshape(2, -1))
        self._base, self._motion = x, np.zeros((len(x) - layout.own, layout.own))  # where slopes were last taken
        self._last: Vector | None = None

    def constraints(self, own: Vector) -> Vector:
        x = self._solved(own)
        return np.full(len(self.c_lower), np.nan) if x is None else self._residuals.constraints(x)

    def jacobian(self, own: Vector) -> Vector:
        if (x := self._solved(own)) is None:
            return np.full(len(self.jacobian_pattern[0]), np.nan)
        self._base, self._motion = x, -self._factors.solve(self._slopes[:, : self._own].toarray())
        return (sparse_rows(self._residuals, x) @ np.vstack([np.eye(self._own), self._motion])).ravel()

    def start_at(self, own: Vector) -> WarmStart | None:
        """The duals of the rows solve the adjoint equations, and a bound takes the slope that is left."""
        if (x := self._solved(own)) is None:
            return None
        problem, gradient = self._problem, finite(self._problem.gradient(x))
        duals = self._factors.solve(gradient[self._own :], "T")
        left = gradient - self._slopes.T @ duals
        is_held = ((x <= problem.x_lower) & (left > 0)) | ((x >= problem.x_upper) & (left < 0))
        is_held[self._own :] = False
        return WarmStart(x.clip(problem.x_lower, problem.x_upper), duals, np.where(is_held, left, 0.0))

    def _solved(self, own: Vector) -> Vector | None:
        if self._last is not None and np.array_equal(own, self._last[: self._own]):
            return self._last
        problem, base, self._last = self._problem, self._base, None
        x = np.append(own, base[self._own :] + self._motion @ (own - base[: self._own]))
        for _ in range(_MOST_ITERATIONS):
            self._slopes.data[:] = finite(problem.jacobian(x))[self._order]
            self._square.data[:] = self._slopes.data[self._slopes.indptr[self._own] :]
            self._spent.factorizations += 1
            try:
                self._factors = splu(self._square)
            except RuntimeError:  # which is how it calls a matrix singular
                break
            step = np.append(0 * own, self._factors.solve(problem.c_lower - problem.constraints(x)))
            if not np.isfinite(x := x + step).all():
                break
            sizes, changes = (np.maximum.reduceat(abs(each), self._blocks) for each in (x, step))
            if (changes <= _CONVERGED * sizes_of(sizes)).all():
                self._last = x
                break
        return self._last
