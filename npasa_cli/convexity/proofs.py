"""Says of a continuous model's result whether it is global."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Result
from npasa_cli.model.status import Code
from npasa_cli.native._tape import Convexity, Evaluator
from npasa_cli.options.parameters import Parameters
from npasa_cli.views.as_meant import as_meant

# Multiplications to factorise a quadratic form, for each entry of the Hessian and each factorisation of the solve.
# A dense form of 100 variables passes with one factorisation, and the proof stays a small share of the whole.
EFFORT = 20


def sense_of(problem: Problem) -> int:
    return -1 if extra(problem, "maximize") else 1


def tape_of(problem: Problem) -> Evaluator | None:
    """None if the model has no expressions to look at, or has pairs, which are never convex."""
    return extra(problem, "tape") if extra(problem, "complements") is None else None


def bounded_sides(problem: Problem) -> Vector:
    """For each row: 1 if it has only an upper bound, −1 if only a lower one, and otherwise 0."""
    return (problem.c_upper < np.inf).astype(float) - (problem.c_lower > -np.inf)


def rules_for(problem: Problem, tape: Evaluator, effort: float, within_rows: bool = True) -> Convexity:
    """The proofs hold within the bounds, and also need the linear rows to hold if `within_rows`."""
    free = None if within_rows else np.full(len(problem.c_lower), np.inf)
    c_lower, c_upper = (problem.c_lower, problem.c_upper) if free is None else (-free, free)
    return Convexity(
        tape, np.concatenate((problem.x_lower, c_lower)), np.concatenate((problem.x_upper, c_upper)), effort
    )


def add_proof(problem: Problem, parameters: Parameters, result: Result) -> None:
    """A KKT point is global if the Lagrangian is convex. So is a least violation, if the rows are."""
    if result.code not in (Code.SOLVED, Code.LOCALLY_INFEASIBLE, Code.PROVED_INFEASIBLE):
        return
    if result.code == Code.LOCALLY_INFEASIBLE and not result.errors.feasibility > max(
        parameters.tol, parameters.acceptable_tol
    ):
        return  # another solve might accept this very point
    if result.code != Code.PROVED_INFEASIBLE:
        if (tape := tape_of(problem)) is None:
            return
        if result.code == Code.LOCALLY_INFEASIBLE or parameters.obj_scaling_factor < 0 or tape.has_kinks():
            problem = as_meant(problem, parameters)
        effort = EFFORT * len(problem.hessian_pattern[0]) * (1 + result.counts.factorizations)
        if not _is_proved(problem, tape, result, effort):
            return
    result.optimality = "global"
    if result.code == Code.SOLVED:
        result.bound, result.gap = result.objective, 0.0
    elif result.code == Code.LOCALLY_INFEASIBLE:
        result.code = Code.PROVED_INFEASIBLE
        result.message = (
            "the rows are convex, and their least violation is not zero: this is a proof; "
            + result.message.partition("; ")[2]
        )


def _is_proved(problem: Problem, tape: Evaluator, result: Result, effort: float) -> bool:
    sense, is_solved = sense_of(problem), result.code == Code.SOLVED
    if is_solved and not tape.has_kinks():
        return rules_for(problem, tape, effort).all_hold(-sense * result.duals, sense)
    # At a kink the duals need not be those of one Lagrangian, so every row must be convex.
    from npasa_cli.convexity.relaxation import convex_sides, has_convex_violation

    if not is_solved:
        return has_convex_violation(problem, tape, effort)
    sides = convex_sides(problem, rules_for(problem, tape, effort))
    return sides is not None and bool((sense * sides * result.duals <= 0).all())
