"""Whether a .sol file answers a model: the first-order conditions, and then the curvature."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from npasa_cli.analysis.verification import FEASIBILITY_TOL, OPTIMALITY_TOL, UndefinedAnswer, Verification, verify
from npasa_cli.arrays import Vector
from npasa_cli.formats.sol.solution import Solution
from npasa_cli.model.problem import Problem
from npasa_cli.verdict.curvature import classify


class Tolerances(NamedTuple):
    feasibility: float = FEASIBILITY_TOL
    optimality: float = OPTIMALITY_TOL


@dataclass
class Verdict:
    tolerances: Tolerances
    faults: list[str] = field(default_factory=list)  # why the answer does not hold
    notes: list[str] = field(default_factory=list)
    measured: Verification | None = None  # None if there is nothing to measure
    curvature: str | None = None  # asked only at a KKT point

    @property
    def holds(self) -> bool:
        return not self.faults

    @property
    def is_kkt_point(self) -> bool:
        return self.measured is not None and self.measured.holds(*self.tolerances)


def judge(problem: Problem, solution: Solution, tolerances: Tolerances) -> Verdict:
    verdict = Verdict(tolerances)
    x = np.zeros(0) if solution.n == 0 else solution.x
    duals = np.zeros(0) if solution.m == 0 else solution.duals
    if x is None:
        verdict.faults.append("the file has no values for the variables")
        return verdict
    try:
        with np.errstate(all="ignore"):
            measured = verdict.measured = verify(problem, x, duals, solution.bound_duals)
    except UndefinedAnswer as error:
        verdict.faults.append(str(error))
        return verdict
    if duals is None:
        verdict.notes.append("The file has no duals, so they were estimated.")

    if verdict.is_kkt_point:
        inside = np.clip(x, problem.x_lower, problem.x_upper)
        verdict.curvature = classify(problem, inside, measured.duals, tolerances.optimality)
        if verdict.curvature == "saddle":
            verdict.faults.append("the point is a saddle, so a better one lies nearby")
    elif not measured.errors.feasibility <= tolerances.feasibility:
        verdict.faults.append("the point is not feasible")
    elif duals is not None and _holds_with_other_multipliers(problem, x, tolerances):
        verdict.faults.append("the file's multipliers are wrong, though the point meets the conditions with others")
    else:
        verdict.faults.append("the point is feasible, but not optimal")
        if _has_kinks(problem):
            verdict.notes.append("The model has kinks (abs, min or max). A minimum on one need not be stationary.")
    return verdict


def _holds_with_other_multipliers(problem: Problem, x: Vector, tolerances: Tolerances) -> bool:
    with np.errstate(all="ignore"):
        return verify(problem, x).holds(*tolerances)


def _has_kinks(problem: Problem) -> bool:
    smoothed = getattr(problem, "smoothed", None)
    return smoothed is not None and smoothed(1.0) is not None
