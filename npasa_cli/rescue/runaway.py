"""Puts the end of an attempt to the test for an objective that improves without end."""

from __future__ import annotations

from functools import partial
from typing import cast

from npasa_cli.arrays import Vector
from npasa_cli.attempt.progress import Progress
from npasa_cli.attempt.rounds import Method, attempt
from npasa_cli.methods.workspace import Stalled
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import WarmStart
from npasa_cli.model.standard_form import StandardForm
from npasa_cli.native._kernels import largest
from npasa_cli.verdict.candidate import Candidate, candidate_at, scaled_form
from npasa_cli.verdict.tolerances import FEASIBLE
from npasa_cli.verdict.unbounded import ON_ITS_WAY, Floor, far_along_path, into_a_pole
from npasa_cli.views.altered import Altered

FACTORIZATIONS = 40  # for one decade: enough for Newton's method to return to a path from a poor guess


def find_runaway(
    form: StandardForm, progress: Progress, method: Method, start: Vector, end: Candidate
) -> Vector | None:
    """A feasible point far along a path on which the objective has no bound."""
    if end is progress.best_feasible and into_a_pole(end):
        return end.x
    # A method can tell early that linear rows leave a ray. On curved ones it follows the path.
    if not form.linear.all() and largest((end.x - start) * form.first.variables) < ON_ITS_WAY:
        return None
    return far_along_path(form, start, end.warm_start, partial(_descend, form.problem, progress, method))


def _descend(
    problem: Problem, progress: Progress, method: Method, start: WarmStart, held: int, enough: float
) -> Floor | None:
    lower, upper, aside = problem.x_lower.copy(), problem.x_upper.copy(), progress.aside()
    lower[held] = upper[held] = start.x[held]
    form = scaled_form(cast(Problem, Altered(problem, x_lower=lower, x_upper=upper)), start.x, progress.ledger.counts)
    if (guess := candidate_at(form, start)) and guess.cost < enough and aside.violation(guess) <= FEASIBLE:
        return Floor(guess, False)
    try:
        return Floor(attempt(form, aside, method, start, FACTORIZATIONS), True)
    except Stalled:
        return aside.best_feasible and Floor(aside.best_feasible, False)
