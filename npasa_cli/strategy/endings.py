"""How a run can end, and what its message then says."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.problem import Problem, constraint_name, extra, variable_name
from npasa_cli.model.result import WarmStart
from npasa_cli.model.status import Code
from npasa_cli.native._kernels import largest
from npasa_cli.strategy.feasibility import Verdict
from npasa_cli.strategy.ledger import Ledger
from npasa_cli.strategy.progress import Progress
from npasa_cli.verdict.candidate import Candidate, iterate_from, scaled_form
from npasa_cli.verdict.termination import FEASIBLE, Assessment, row_violations
from npasa_cli.verdict.unbounded import Runaway

MOST_NAMES = 5
LINEAR_PROOF = "no point meets the linear rows and the bounds"
FIXED_PROOF = "the bounds leave one point, which violates a row"


class Ending(NamedTuple):
    code: Code
    message: str
    candidate: Candidate | None  # None where there is no point to evaluate


class Settled(Exception):
    """Ends the search early, with an ending that no further attempt could change."""

    def __init__(self, ending: Ending) -> None:
        self.ending = ending


def solved(candidate: Candidate) -> Ending:
    return Ending(Code.SOLVED, "the KKT conditions hold", candidate)


def nearly_solved(candidate: Candidate, tol: float) -> Ending:
    message = f"the KKT conditions only nearly hold: {worst_miss(candidate)}, against a tolerance of {tol:g}"
    return Ending(Code.NEARLY_SOLVED, message, candidate)


def on_kink(candidate: Candidate, width: float) -> Ending:
    message = f"the minimum is on a kink: the KKT conditions hold once the kinks are rounded over a width of {width:g}"
    return Ending(Code.ON_KINK, message, candidate)


def on_saddle(candidate: Candidate) -> Ending:
    message = (
        "the KKT conditions hold, but the curvature is negative and no better minimum was reached; try another start"
    )
    return Ending(Code.ON_SADDLE, message, candidate)


def infeasible(problem: Problem, ledger: Ledger, verdict: Verdict, proof: str | None = None) -> Ending:
    form = scaled_form(problem, verdict.x, ledger.counts)
    iterate = iterate_from(form, WarmStart(verdict.x, verdict.duals))
    candidate = iterate and Candidate(form, iterate)
    if proof:
        return Ending(Code.PROVED_INFEASIBLE, f"{proof}: this is a proof", candidate)
    message = "the violation has a local minimum here, so another start may yet find a feasible point"
    return Ending(Code.LOCALLY_INFEASIBLE, f"{message}; {worst_row(candidate)}" if candidate else message, candidate)


def unbounded(runaway: Runaway, last: Candidate) -> Ending:
    x, direction = runaway
    problem, far = last.form.problem, np.flatnonzero(direction)
    far = far[np.argsort(-np.abs(direction[far]), kind="stable")]
    names = [f"{variable_name(problem, j)} (at {x[j]:.3g})" for j in far[:MOST_NAMES]]
    more = f" and {len(far) - MOST_NAMES} more" if len(far) > MOST_NAMES else ""
    message = f"the objective improves without end along a feasible path; running away: {', '.join(names)}{more}"
    iterate = iterate_from(last.form, WarmStart(x))
    return Ending(Code.UNBOUNDED, message, Candidate(last.form, iterate) if iterate else last)


def undefined(problem: Problem, start: Vector) -> Ending:
    cause = extra(problem, "explain_undefined")(start) or _first_undefined(problem, start)
    advice = "give a start, or bounds, inside the functions' domains"
    return Ending(Code.UNDEFINED, f"the model is undefined at the start and near it: {cause}; {advice}", None)


def stalled(progress: Progress, reason: str) -> Ending:
    best = progress.best
    assert best is not None
    outside = (progress.last or best).form.undefined_at
    edge = outside is not None and extra(best.form.problem, "explain_undefined")(outside)
    advice = f"steps ran into {edge}: add bounds that keep it defined" if edge else "try another start, or rescale it"
    return Ending(Code.STALLED, f"no progress, as {reason}; at the best point {worst_miss(best)}; {advice}", best)


def worst_row(candidate: Candidate) -> str:
    misses = row_violations(candidate.form, candidate.iterate.point)
    row = int(np.argmax(misses))
    return f"row {constraint_name(candidate.form.problem, row)} is violated by {misses[row]:.1e}"


def worst_miss(candidate: Candidate) -> str:
    form, assessment = candidate.form, Assessment(*candidate)
    if form.m and largest(assessment.row_misses) >= min(largest(assessment.misses), FEASIBLE):
        return worst_row(candidate)
    worst = int(np.argmax(assessment.misses))
    if worst < form.n:
        return f"optimality misses by {assessment.misses[worst]:.1e} in {variable_name(form.problem, worst)}"
    row = constraint_name(form.problem, form.slack_rows[worst - form.n])
    return f"complementarity misses by {assessment.misses[worst]:.1e} in row {row}"


def _first_undefined(problem: Problem, x: Vector) -> str:
    if not (np.isfinite(problem.objective(x)) and np.isfinite(problem.gradient(x)).all()):
        return "the objective or its gradient is not finite"
    steep = np.asarray(problem.jacobian_pattern[0])[~np.isfinite(problem.jacobian(x))]
    for row in (*np.flatnonzero(~np.isfinite(problem.constraints(x))), *steep):
        return f"row {constraint_name(problem, row)} or its gradient is not finite"
    return "a value overflows"
