"""Solves a problem as it stands, and gives the result in the user's units."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.attempt.endings import Ending
from npasa_cli.attempt.ledger import Ledger
from npasa_cli.attempt.progress import Progress
from npasa_cli.model.problem import Problem, constraint_name, extra, variable_name
from npasa_cli.model.result import Errors, Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.native._kernels import are_plain, largest
from npasa_cli.options.parameters import Parameters
from npasa_cli.rescue.plan import search
from npasa_cli.verdict.candidate import Candidate
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.tolerances import UNIT_ROUNDOFF, Tolerances
from npasa_cli.views.presolve import Presolve

NOISY = 1e-6  # an objective whose rounding is a larger share of it than this is all but noise
AUDIBLE = 1e-4  # an error that other solvers' tests would reject by far
SWAMPING = 1e-2  # the share of the objective that a slope promises over its variable's own value


def solve_smooth(problem: Problem, ledger: Ledger, start: WarmStart, shown: bool = True) -> Result:
    """The counts and the steps are left in the `ledger`."""
    start = start._replace(x=np.minimum(np.maximum(start.x, problem.x_lower), problem.x_upper))
    progress = Progress(ledger, shown)
    if ending := _crossed_bounds(problem):
        return result_of(problem, ending, start.x, progress)
    presolve = Presolve(problem)
    if ledger.parameters.as_listed:
        from npasa_cli.attempt.as_listed import run_as_listed

        ending = run_as_listed(presolve.problem, progress, presolve.start_for(start))
    else:
        ending = search(presolve.problem, progress, presolve.start_for(start))
    presolve.undo(result := result_of(presolve.problem, ending, start.x, progress))
    if result.status == "limit" and progress.last and not np.array_equal(progress.last.x, result.x):
        result.stopped_at = progress.last.warm_start
    return result


def crossed(lower: Vector, upper: Vector) -> int | None:
    """The first entry whose bounds admit no value."""
    if are_plain(lower, upper, -math.inf, math.inf):
        return None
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


def _tidied(first: FirstOrder) -> FirstOrder:
    """With the multipliers of inactive rows zeroed, if the KKT conditions then hold."""
    form, iterate, tolerances = first.form, first.iterate, first.tolerances
    stray = form.slack_rows[~first.forces.on_bound[form.n :]]
    if largest(iterate.lam[stray]) and first.holds:
        lam = iterate.lam.copy()
        lam[stray] = 0
        if (again := FirstOrder(form, iterate._replace(lam=lam), tolerances)).holds:
            return again
    return first


def _is_swamped(first: FirstOrder, parameters: Parameters) -> bool:
    """Whether the slopes that rounding excuses are large: in the sizes, or beside an objective that is not noise."""
    if first.relative_slope <= (parameters.acceptable_tol if largest(first.exact_misses) > AUDIBLE else SWAMPING):
        return False
    form, point = first.form, first.iterate.point
    if (bounds := extra(form.problem, "rounding")(form.x_of(point.z))) is None:
        return largest(first.exact_misses) > AUDIBLE
    return abs(form.objective_of(point)) > bounds[0] * UNIT_ROUNDOFF / NOISY


def result_of(problem: Problem, ending: Ending, start: Vector, progress: Progress) -> Result:
    (code, message, candidate), parameters = ending, progress.ledger.parameters
    if candidate is None:
        n, m = len(start), len(problem.c_lower)
        unknown = Errors(math.nan, math.nan, math.nan)
        x = np.where(np.isfinite(start), start, 0.0)
        return Result(code, message, math.nan, x, np.full(m, math.nan), np.zeros(m), np.zeros(n), unknown)
    is_answer = code < Code.LOCALLY_INFEASIBLE
    tolerances, first = Tolerances.wanted(parameters) if is_answer else Tolerances.feasible(parameters), progress.judged
    if not (first and first.iterate is candidate.iterate and first.tolerances == tolerances):
        first = FirstOrder(*candidate, tolerances)
    first = _tidied(first)
    form, point, forces = first.form, first.iterate.point, first.forces
    x, duals, _ = Candidate(form, first.iterate).warm_start
    assert duals is not None
    if code == Code.SOLVED and first.error > parameters.tol:
        message += f" as far as rounding allows, to {first.error:.1e}"
        if _is_swamped(first, parameters):
            code = Code.NEARLY_SOLVED
    is_held = forces.taken(max(forces.error, parameters.tol))
    bound_duals = np.where(is_held, forces.force * form.units / form.weight, 0.0)[: form.n]
    c = point.c / form.scale.rows
    return Result(code, message, form.objective_of(point), x, c, duals, bound_duals, first.errors)
