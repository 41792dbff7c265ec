"""How a run can end, and what its message then says."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.attempt.progress import Doubted, Progress
from npasa_cli.model.problem import Problem, constraint_name, extra, variable_name
from npasa_cli.model.result import WarmStart
from npasa_cli.model.status import Code
from npasa_cli.verdict.candidate import Candidate, candidate_at
from npasa_cli.verdict.judge import Doubt
from npasa_cli.verdict.tolerances import Tolerances
from npasa_cli.verdict.wording import worst_miss, worst_row

if TYPE_CHECKING:
    from npasa_cli.feasibility.least_miss import LeastMiss

MOST_NAMES = 5  # keep a message to about one line
FAR = 1e3  # sizes: a variable that has come this far is running away, even if another is far ahead
INTERVAL_PROOF = "interval arithmetic leaves no point that meets the rows and the bounds"
LINEAR_PROOF = "no point meets the linear rows and the bounds"
FIXED_PROOF = "the bounds leave one point, which violates a row"


class Ending(NamedTuple):
    code: Code
    message: str
    candidate: Candidate | None  # None where there is no point to evaluate


def solved(candidate: Candidate) -> Ending:
    return Ending(Code.SOLVED, "the KKT conditions hold", candidate)


def nearly_solved(candidate: Candidate, wanted: Tolerances) -> Ending:
    miss = worst_miss(candidate, wanted)
    message = f"the KKT conditions only nearly hold: {miss}, against a tolerance of {wanted.optimality:g}"
    return Ending(Code.NEARLY_SOLVED, message, candidate)


def in_doubt(doubted: Doubted) -> Ending:
    candidate, verdict = doubted
    if verdict.doubt is Doubt.SADDLE:
        advice = "the curvature is negative and no better minimum was reached; try another start"
        return Ending(Code.ON_SADDLE, f"the KKT conditions hold, but {advice}", candidate)
    return Ending(Code.IN_DOUBT, f"the KKT conditions hold, but {verdict.reason}", candidate)


def infeasible(best: Candidate, least: LeastMiss | None, proof: str | None = None) -> Ending:
    """At the least violation, unless that was not sought or the objective is undefined there."""
    form, duals = best.form, least and least.duals
    candidate = least and (
        candidate_at(form, WarmStart(least.x, duals)) or candidate_at(form, WarmStart(best.x, duals))
    )
    candidate = candidate or Candidate(form, best.iterate._replace(lam=np.zeros(form.m), mu=form.zeros))
    if proof:
        return Ending(Code.PROVED_INFEASIBLE, f"{proof}: this is a proof", candidate)
    message = "the violation has a local minimum here, so another start may yet find a feasible point"
    return Ending(Code.LOCALLY_INFEASIBLE, f"{message}; {worst_row(candidate)}", candidate)


def unbounded(x: Vector, start: Vector, last: Candidate) -> Ending:
    problem, moved = last.form.problem, np.abs(x - start) * last.form.first.variables
    far = np.argsort(-moved, kind="stable")[: np.count_nonzero(moved >= min(moved.max() / 10, FAR))]
    names = [f"{variable_name(problem, j)} (at {x[j]:.3g})" for j in far[:MOST_NAMES]]
    more = f" and {len(far) - MOST_NAMES} more" if len(far) > MOST_NAMES else ""
    message = f"the objective improves without end along a feasible path; running away: {', '.join(names)}{more}"
    return Ending(Code.UNBOUNDED, message, candidate_at(last.form, WarmStart(x)) or last)


def undefined(problem: Problem, start: Vector) -> Ending:
    cause = extra(problem, "explain_undefined")(start) or _first_undefined(problem, start)
    advice = "give a start, or bounds, inside the functions' domains"
    return Ending(Code.UNDEFINED, f"the model is undefined at the start and near it: {cause}; {advice}", None)


def stalled(progress: Progress, reason: str) -> Ending:
    best = progress.best
    assert best is not None
    outside = (progress.last or best).form.undefined_at
    edge = outside is not None and extra(best.form.problem, "explain_undefined")(outside)
    advice = f"steps ran into {edge}: add bounds that keep it defined" if edge else "try another start"
    miss = worst_miss(best, Tolerances.wanted(progress.ledger.parameters))
    return Ending(Code.STALLED, f"no progress, as {reason}; at the best point {miss}; {advice}", best)


def _first_undefined(problem: Problem, x: Vector) -> str:
    if not (np.isfinite(problem.objective(x)) and np.isfinite(problem.gradient(x)).all()):
        return "the objective or its gradient is not finite"
    steep = np.asarray(problem.jacobian_pattern[0])[~np.isfinite(problem.jacobian(x))]
    for row in (*np.flatnonzero(~np.isfinite(problem.constraints(x))), *steep):
        return f"row {constraint_name(problem, row)} or its gradient is not finite"
    return "a value overflows"
