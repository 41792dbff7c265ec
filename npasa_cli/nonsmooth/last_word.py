"""Whatever was lifted or rounded on the way, the model as the user wrote it decides what may be claimed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.graph import ORDERINGS, Graph, Op
from npasa_cli.model.problem import Problem, constraint_name, extra
from npasa_cli.model.result import Result
from npasa_cli.model.status import Code
from npasa_cli.native import _tape
from npasa_cli.nonsmooth.corners import BLIND, NEAR_CORNER, Corners, Sizes
from npasa_cli.nonsmooth.views.branches import without_ifs
from npasa_cli.nonsmooth.views.paired import Paired
from npasa_cli.options.parameters import Parameters
from npasa_cli.verdict.tolerances import FEASIBLE, ROUNDING, Tolerances

JUMPS = dict.fromkeys((*ORDERINGS, Op.EQUAL, Op.NOT_EQUAL), "a test") | {
    getattr(Op, name.upper()): name for name in ("floor", "ceil", "round", "trunc", "precision", "div", "mod")
}


def last_word(problem: Problem, tape: _tape.Evaluator, parameters: Parameters, result: Result) -> Result:
    sizes, tolerances = Sizes(problem), Tolerances.acceptable(parameters)
    if result.code == Code.LOCALLY_INFEASIBLE and (jump := _jump_in_rows(sizes, tape, result)):
        message = f"no feasible point was found, but there may be one: {jump} can jump, {BLIND}"
        return replace(result, code=Code.STALLED, message=message)
    if result.status == "solved" and (missed := violated_row(sizes, result.x, tolerances)):
        message = f"no progress, as only a rewritten model was solved: as it is written, {missed[0]}"
        errors = result.errors._replace(feasibility=missed[1])
        result = replace(result, code=Code.STALLED, message=message, errors=errors)
    if result.status in ("infeasible", "unbounded") or result.code in (Code.SOLVED, Code.UNDEFINED):
        return result
    if (jump := Corners(problem, tape, sizes).jump(result.x, NEAR_CORNER)) is None:
        return result
    openings = {"solved": "the KKT conditions hold, but", "failed": "no progress, as"}
    opening = openings.get(result.status, f"{result.message};")
    return replace(result, message=f"{opening} {jump}; solve each of its cases apart, with its test as a row")


def violated_row(sizes: Sizes, x: Vector, tolerances: Tolerances) -> tuple[str, float] | None:
    """The worst row in words, and its relative miss. It needs no slopes, which a corner does not have."""
    problem = sizes.problem
    if extra(problem, "complements") is not None:  # such rows take their bounds from their partners
        problem = Paired(problem)
        x = problem.lift(x)
    if not np.isfinite(problem.objective(x)):
        return "the objective is undefined there", np.inf
    if not len(problem.c_lower):
        return None
    c, terms = problem.constraints(x), extra(problem, "rounding")(x)[1]
    missed = np.fmin(np.abs(c - np.minimum(np.maximum(c, problem.c_lower), problem.c_upper)), np.inf)
    terms = np.where(terms < np.inf, terms, 0.0)
    tolerance, beyond = max(tolerances.feasibility, FEASIBLE), missed - ROUNDING * terms
    if not (beyond > np.minimum(tolerance * terms, tolerances.violation)).any():
        return None
    errors = beyond / np.minimum(np.maximum(terms, sizes.rows), tolerances.violation / tolerance)
    row = int(np.argmax(errors))
    words = f"row {constraint_name(problem, row)} is violated by {missed[row]:.1e}"
    return (words, float(errors[row])) if errors[row] > tolerance else None


def _jump_in_rows(sizes: Sizes, tape: _tape.Evaluator, result: Result) -> str | None:
    """An operation that may make a row jump, in the most violated row that has one."""
    problem, c = sizes.problem, result.constraints
    if not np.isin(tape.graph()[0], list(JUMPS)).any():
        return None
    graph = Graph(without_ifs(problem, tape, sizes.samples(), every_range=True))
    # For each node: None if no variable moves it, or else the name of a jump in it, which may be empty.
    known = {j: "" if is_free else None for j, is_free in enumerate(problem.x_lower < problem.x_upper)}

    def jump_in(index: int, below: list[str | None]) -> str | None:
        moving = [name for name in below if name is not None]
        return (max(moving) or JUMPS.get(graph.nodes[index].op, "")) if moving else None

    for row in np.argsort(-np.maximum(problem.c_lower - c, c - problem.c_upper), kind="stable").tolist():
        if name := graph.fold(graph.outputs[row], known, jump_in):
            return f"{name} in row {constraint_name(problem, row)}"
    return None
