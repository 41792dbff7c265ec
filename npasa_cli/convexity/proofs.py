"""Says of a continuous model's result whether it is global."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.problem import Problem, extra, may_be_nonsmooth
from npasa_cli.model.result import Result
from npasa_cli.model.status import Code
from npasa_cli.native._tape import Convexity, Evaluator
from npasa_cli.options.parameters import Parameters
from npasa_cli.views.as_meant import as_meant

# Multiplications to factorise a quadratic form, for each entry of the Hessian and each factorisation of the solve.
# A dense form of 100 variables passes with one factorisation, and the proof stays a small share of the whole.
EFFORT = 20
WORTH_A_SAMPLE = 10_000  # entries of the Hessian: with fewer, the rules cost no more than NumPy's calls
HIDDEN = 1e-2  # of the objective or its size. The estimate is a worst case, which a sound answer is far from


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
    if result.code == Code.SOLVED and _is_optimum_proved(as_meant(problem, parameters), parameters, result):
        result.optimality, result.bound, result.gap = "global", result.objective, 0.0
    elif result.code == Code.LOCALLY_INFEASIBLE and _is_refuted(as_meant(problem, parameters), parameters, result):
        worst_row = result.message.partition("; ")[2]
        result.code = Code.PROVED_INFEASIBLE
        result.message = f"the rows are convex, and their least violation is not zero: this is a proof; {worst_row}"
    if result.code == Code.PROVED_INFEASIBLE:
        result.optimality = "global"


def is_sharp(problem: Problem, result: Result, tol: float) -> bool:
    """False far out where huge terms cancel, so that a slope within the tolerance could hide a far better objective."""
    terms = extra(problem, "rounding")(result.x)
    size = 1 / abs(result.sizes.first.objective) if result.sizes else 0.0
    return terms is None or not tol * terms[0] > HIDDEN * max(abs(result.objective), size)


def _effort(problem: Problem, result: Result) -> float:
    return EFFORT * len(problem.hessian_pattern[0]) * (1 + result.counts.factorizations)


def _is_optimum_proved(problem: Problem, parameters: Parameters, result: Result) -> bool:
    if (tape := tape_of(problem)) is None:
        return False
    sense = sense_of(problem)
    if len(problem.hessian_pattern[0]) > WORTH_A_SAMPLE:
        from npasa_cli.convexity.sample import bends_down

        # The rules need the rows convex by themselves, and the objective could mask them.
        if bends_down(problem, result.x, sense * (not result.duals.any()), -sense * np.sign(result.duals)):
            return False
    rules = rules_for(problem, tape, _effort(problem, result))
    if not rules.all_hold(-sense * result.duals, sense) or not is_sharp(problem, result, parameters.tol):
        return False
    if not may_be_nonsmooth(problem):
        return True
    # At a kink or a jump, a row may hold the point back though its dual is zero. So every row must be convex.
    from npasa_cli.convexity.relaxation import convex_sides

    return convex_sides(problem, rules) is not None


def _is_refuted(problem: Problem, parameters: Parameters, result: Result) -> bool:
    from npasa_cli.convexity.relaxation import has_convex_violation

    is_clear = result.errors.feasibility > max(parameters.tol, parameters.acceptable_tol)  # or a solve might accept it
    tape = tape_of(problem)
    return is_clear and tape is not None and has_convex_violation(problem, tape, _effort(problem, result))
