"""No start is no hint. From zero, a plant that is shut off is a minimum that no slope leads out of."""

from __future__ import annotations

from typing import cast

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.attempt.progress import Progress
from npasa_cli.attempt.rounds import Method, attempt
from npasa_cli.methods.workspace import Stalled
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import WarmStart
from npasa_cli.model.standard_form import StandardForm
from npasa_cli.verdict.candidate import Candidate
from npasa_cli.verdict.rows import row_terms
from npasa_cli.views.altered import Altered

IDLE = 1e-8  # of a size: zero, to the default tolerance
MUCH = 0.25  # of the nonlinear equations; one idle unit in a working plant is no sign of a poor start
TRICKLE, HALF_LOAD = 0.01, 0.5  # of a size: the least that gives each product a slope, and a start well above it
LEAST_BUDGET, TIMES_THE_FIRST = 100, 3  # factorisations: a working plant takes longer than an idle one


def is_shut_off(answer: Candidate, start: Vector) -> bool:
    """Whether much of the model holds only as 0 = 0, through variables that have stayed at zero from the start."""
    form, point = answer.form, answer.iterate.point
    equations = ~form.linear & (form.c_lower == form.c_upper)
    if not (equations.any() and point.gradient.any() and (idle := _idle(answer, start)).any()):
        return False
    has_idle = np.bincount(form.sparsity.jacobian_rows, idle[form.sparsity.jacobian_columns], form.m) > 0
    empty = equations & has_idle & (row_terms(form, point) <= IDLE * form.sizes_of_rows)
    return bool(empty.sum() >= MUCH * equations.sum())


def switched_on(answer: Candidate, start: Vector, progress: Progress, method: Method) -> WarmStart | None:
    """The minimum with a trickle forced through each idle variable, if one is found."""
    form, problem = answer.form, answer.form.problem
    size = np.minimum(1 / form.first.variables, problem.x_upper)
    lower = np.where(_idle(answer, start) & (problem.x_lower == 0), TRICKLE * size, problem.x_lower)
    x = np.where(_idle(answer, start) & (problem.x_upper > 0), HALF_LOAD * size, start)
    forced = StandardForm(cast(Problem, Altered(problem, x_lower=lower)), form.sparsity, form.first, form.counts)
    budget = LEAST_BUDGET + TIMES_THE_FIRST * form.counts.factorizations
    try:
        return attempt(forced, progress.aside(), method, WarmStart(x), budget).warm_start
    except Stalled:
        return None


def _idle(answer: Candidate, start: Vector) -> Mask:
    form, z = answer.form, answer.iterate.point.z
    return (start == 0) & form.sparsity.curved & (~form.fixed & (np.abs(z) <= IDLE * form.sizes))[: form.n]
