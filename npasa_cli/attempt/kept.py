"""What one solve of a smooth model leaves for the next: its ordering, its sizes and its factors."""

from __future__ import annotations

import operator
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Pattern, Vector
from npasa_cli.attempt.start import OUTGROWN
from npasa_cli.linalg.inertia import InertiaCorrection
from npasa_cli.linalg.sparsity import Sparsity
from npasa_cli.methods.workspace import Monitor, Workspace
from npasa_cli.model.problem import Problem, is_defined
from npasa_cli.model.result import Counts, Sizes, WarmStart
from npasa_cli.model.standard_form import Scale, StandardForm
from npasa_cli.native._kernels import fits_sizes
from npasa_cli.verdict.candidate import sparsity_of
from npasa_cli.views.sizes import estimate_scale

MOST_SIZES = 10  # that a warm start's variable may measure, however small the model's own start makes it


class Factors(NamedTuple):
    """Of the Newton matrix at an answer."""

    newton: InertiaCorrection
    slack_rows: bytes
    scale: Scale


class Kept:
    """The model's bounds and data may change in between. What no longer fits it is made anew."""

    def __init__(self) -> None:
        self.sizes: Sizes | None = None
        self._sparsity: Sparsity | None = None
        self._patterns: tuple[Pattern, ...] = ()
        self._factors: Factors | None = None
        self._answer = b""

    def begin(self, start: WarmStart) -> None:
        """The factors only serve a solve that starts where they were made."""
        if not start.has_multipliers or start.x.tobytes() != self._answer:
            self._factors = None

    def form_for(self, problem: Problem, start: WarmStart, counts: Counts) -> StandardForm:
        sparsity = self._sparsity_of(problem)
        if not start.has_multipliers:
            return StandardForm(problem, sparsity, estimate_scale(problem, sparsity, start.x), counts)
        if (sizes := self.sizes) and _fit(sizes, problem, start.x):
            return StandardForm(problem, sparsity, sizes.scale, counts, sizes.first)
        # An earlier answer has lost the size of each variable that vanished, but the model's own start has not.
        cold = np.minimum(np.maximum(problem.x0, problem.x_lower), problem.x_upper)
        measured, least = cold if is_defined(problem, cold) else start.x, np.abs(start.x) / MOST_SIZES
        return StandardForm(problem, sparsity, estimate_scale(problem, sparsity, measured, least), counts)

    def workspace(self, form: StandardForm, monitor: Monitor) -> Workspace:
        work, factors, self._factors = Workspace(form, monitor), self._factors, None
        if factors and factors.scale is form.scale and factors.slack_rows == form.slack_rows.tobytes():
            work.inherit(factors.newton)
        return work

    def keep(self, work: Workspace, x: Vector, is_estimated: bool) -> None:
        """`is_estimated` is false if the sizes that it worked in were the user's."""
        form, self._answer = work.form, x.tobytes()
        free = self.sizes.free if self.sizes and self.sizes.scale is form.scale else ~form.fixed[: form.n]
        self.sizes = Sizes(form.scale if is_estimated else form.first, form.first, free)
        self._factors = Factors(work.bequeath(), form.slack_rows.tobytes(), form.scale)

    def _sparsity_of(self, problem: Problem) -> Sparsity:
        patterns = problem.hessian_pattern, problem.jacobian_pattern  # a user's come in new pairs for each solve
        if self._sparsity and all(map(operator.is_, patterns, self._patterns)):
            return self._sparsity
        sparsity, self._patterns = sparsity_of(problem, self._sparsity), patterns
        if sparsity is not self._sparsity:
            self._factors = None
        self._sparsity = sparsity
        return sparsity


def _fit(sizes: Sizes, problem: Problem, x: Vector) -> bool:
    """A variable that was fixed has had no size."""
    if (len(sizes.free), len(sizes.scale.rows)) != (len(x), len(problem.c_lower)):
        return False
    return fits_sizes(x, problem.x_lower, problem.x_upper, sizes.scale.variables, sizes.free, OUTGROWN)
