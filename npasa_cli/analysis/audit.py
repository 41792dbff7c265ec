"""Whether a .sol file answers a model, by the verdict that a solve must pass."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from npasa_cli.analysis.verification import UndefinedAnswer, Verification, verify
from npasa_cli.formats.sol.solution import Solution
from npasa_cli.model.problem import Problem, has_kinks
from npasa_cli.options.parameters import Parameters
from npasa_cli.subproblem.workspace import Monitor, Workspace
from npasa_cli.verdict.curvature import shape
from npasa_cli.verdict.judge import Doubt, judge
from npasa_cli.verdict.newton_step import NewtonStep
from npasa_cli.verdict.tolerances import Tolerances
from npasa_cli.views.as_meant import as_meant


@dataclass
class Audit:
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
        return self.measured is not None and self.measured.holds


def audit(problem: Problem, solution: Solution, tolerances: Tolerances) -> Audit:
    with np.errstate(all="ignore"):
        return _audit(as_meant(problem, Parameters()), solution, tolerances)


def _audit(problem: Problem, solution: Solution, tolerances: Tolerances) -> Audit:
    found = Audit(tolerances)
    x = np.zeros(0) if solution.n == 0 else solution.x
    duals = np.zeros(0) if solution.m == 0 else solution.duals
    if x is None:
        found.faults.append("the file has no values for the variables")
        return found
    try:
        measured = found.measured = verify(problem, tolerances, x, duals, solution.bound_duals)
    except UndefinedAnswer as error:
        found.faults.append(str(error))
        return found
    if duals is None:
        found.notes.append("The file has no duals, so they were estimated.")

    if measured.holds:
        newton = NewtonStep(Workspace(measured.first.form, Monitor()), measured.first)
        verdict = judge(newton, measured.first)
        found.curvature = "saddle" if verdict.doubt is Doubt.SADDLE else "undecided" if verdict.doubt else shape(newton)
        found.faults += [verdict.reason] if verdict.doubt else []
    elif not measured.errors.feasibility <= tolerances.feasibility:
        found.faults.append("the point is not feasible")
    elif duals is not None and verify(problem, tolerances, x).holds:
        found.faults.append("the file's multipliers are wrong, though the point meets the conditions with others")
    else:
        found.faults.append("the point is feasible, but not optimal")
        if has_kinks(problem):
            found.notes.append("The model has kinks (abs, min or max). A minimum on one need not be stationary.")
    return found
