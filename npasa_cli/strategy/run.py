"""The way into the algorithm: a problem goes in, and a result in the user's units comes out."""

from __future__ import annotations

import math
import time

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem, constraint_name, variable_name
from npasa_cli.model.result import Errors, Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.options.parameters import Parameters
from npasa_cli.strategy.endings import Ending
from npasa_cli.strategy.ledger import Ledger
from npasa_cli.strategy.progress import Progress
from npasa_cli.strategy.search import Search
from npasa_cli.verdict.candidate import Candidate, warm_start_of
from npasa_cli.verdict.termination import Assessment


def run(
    problem: Problem, parameters: Parameters, start: WarmStart | None = None, observer: Observer | None = None
) -> Result:
    ledger = Ledger(parameters, observer or Observer())
    start = start or WarmStart(problem.x0)
    start = start._replace(x=np.minimum(np.maximum(start.x, problem.x_lower), problem.x_upper))
    with np.errstate(all="ignore"):  # what is not finite is dealt with where it arises
        ending = _crossed_bounds(problem) or Search(problem, Progress(ledger), start).run()
        result = _result(problem, ending, start.x, parameters.tol)
    result.counts, result.steps, result.seconds = ledger.counts, ledger.steps, time.monotonic() - ledger.started
    return result


def crossed(lower: Vector, upper: Vector) -> int | None:
    """The first entry whose bounds admit no value."""
    empty = (lower > upper) | (lower == math.inf) | (upper == -math.inf)
    return int(np.argmax(empty)) if empty.any() else None


def _crossed_bounds(problem: Problem) -> Ending | None:
    if (j := crossed(problem.x_lower, problem.x_upper)) is not None:
        name, lower, upper = variable_name(problem, j), problem.x_lower[j], problem.x_upper[j]
    elif (i := crossed(problem.c_lower, problem.c_upper)) is not None:
        name, lower, upper = f"row {constraint_name(problem, i)}", problem.c_lower[i], problem.c_upper[i]
    else:
        return None
    return Ending(Code.PROVED_INFEASIBLE, f"{name} must lie between {lower:g} and {upper:g}: this is a proof", None)


def _assessed(candidate: Candidate, tol: float) -> tuple[Candidate, Assessment]:
    """With the multipliers of inactive rows zeroed, if the KKT conditions then hold."""
    form, iterate = candidate
    assessment = Assessment(form, iterate)
    stray = form.slack_rows[~assessment.on_bound[form.n :]]
    if assessment.error <= tol and iterate.lam[stray].any():
        tidied = Candidate(form, iterate._replace(lam=iterate.lam.copy()))
        tidied.iterate.lam[stray] = 0
        if (again := Assessment(*tidied)).error <= tol:
            return tidied, again
    return candidate, assessment


def _result(problem: Problem, ending: Ending, start: Vector, tol: float) -> Result:
    code, message, candidate = ending
    if candidate is None:
        n, m = len(start), len(problem.c_lower)
        unknown = Errors(math.nan, math.nan, math.nan)
        x = np.where(np.isfinite(start), start, 0.0)
        return Result(code, message, math.nan, x, np.full(m, math.nan), np.zeros(m), np.zeros(n), unknown)
    (form, iterate), assessment = _assessed(candidate, tol)
    x, duals, _ = warm_start_of(form, iterate)
    assert duals is not None
    if code == Code.SOLVED and assessment.error > tol:
        message += f" as far as rounding allows, to {assessment.error:.1e}"
    bound_duals = np.where(assessment.on_bound, assessment.force * form.units / form.weight, 0.0)[: form.n]
    c = iterate.point.c / form.scale.rows
    return Result(code, message, form.objective_of(iterate.point), x.copy(), c, duals, bound_duals, assessment.errors)
