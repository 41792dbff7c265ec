"""Minima on a kink of abs, min or max, which no smooth method can reach directly."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.attempt import endings
from npasa_cli.attempt.endings import Ending
from npasa_cli.attempt.progress import Progress
from npasa_cli.attempt.rounds import Method, attempt
from npasa_cli.methods.workspace import Stalled
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import WarmStart
from npasa_cli.model.standard_form import StandardForm
from npasa_cli.model.status import Code
from npasa_cli.verdict.candidate import candidate_at, sparsity_of
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.tolerances import FEASIBLE, ROUNDING, Tolerances
from npasa_cli.views.sizes import estimate_scale

WIDTHS = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12)  # in the model's units, which may be small


class Rounding(NamedTuple):
    """How far the objective at a rounded model's minimum may be from the true minimum."""

    error: float
    size: float  # of the objective
    noise: float  # what the arithmetic leaves unknown of it

    def is_within(self, tolerance: float) -> bool:
        return self.error <= tolerance * self.size + self.noise

    @property
    def message(self) -> str:
        bound = f"which puts the objective within {max(self.error, self.noise):.1e} of it"
        return f"the minimum is on a kink: the KKT conditions hold once that is rounded, {bound}"


def rounding_error(exact: Problem, rounded: Problem, x: Vector, duals: Vector) -> Rounding:
    """The gap between the two Lagrangians at x, which bounds the error where the model is convex around x."""
    value, noise = exact.objective(x), extra(exact, "rounding")(x)
    error = abs(value - rounded.objective(x))
    if len(duals):
        error += float(np.abs(duals) @ np.abs(exact.constraints(x) - rounded.constraints(x)))
    usual = 1 / estimate_scale(exact, sparsity_of(exact), np.clip(exact.x0, exact.x_lower, exact.x_upper)).objective
    unknown = np.nan_to_num(noise[0] + np.abs(duals) @ noise[1], posinf=0.0) if noise else 0.0
    return Rounding(error, max(abs(value), min(1.0, usual)), ROUNDING * float(unknown))


def across_kinks(form: StandardForm, progress: Progress, method: Method, x: Vector, budget: float) -> Ending | None:
    """Follows the minimum of the model with its kinks rounded, as the rounding shrinks."""
    start, rounding, parameters = WarmStart(x), None, progress.ledger.parameters
    for width in WIDTHS:
        smoothed = extra(form.problem, "smoothed")(width)
        rounded = StandardForm(smoothed, form.sparsity, form.scale, form.counts, form.first)
        try:
            start = attempt(rounded, progress.aside(), method, start, budget).warm_start
        except Stalled:
            break
        assert start.duals is not None
        if (rounding := rounding_error(form.problem, smoothed, start.x, start.duals)).is_within(parameters.tol):
            break
    if rounding is None or (exact := candidate_at(form, start)) is None:
        return None
    if FirstOrder(*exact, Tolerances.wanted(parameters)).holds:
        return endings.solved(exact)
    is_close = rounding.is_within(math.sqrt(parameters.tol)) and progress.violation(exact) <= FEASIBLE
    return Ending(Code.ON_KINK, rounding.message, exact) if is_close else None
