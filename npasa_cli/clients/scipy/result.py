"""A result with the fields, and the signs, of SLSQP's and of trust-constr's."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import OptimizeResult

from npasa_cli.arrays import Vector
from npasa_cli.clients.scipy.problem import StackedProblem
from npasa_cli.model.result import Result


def optimize_result(problem: StackedProblem, result: Result, has_bounds: bool) -> OptimizeResult:
    gradient = problem.gradient(result.x) if math.isfinite(result.objective) else np.full(len(result.x), np.nan)
    beyond = np.maximum(problem.c_lower - result.constraints, result.constraints - problem.c_upper)
    violation = float(beyond.max(initial=0))
    return OptimizeResult(
        x=result.x,
        fun=result.objective,
        jac=gradient,
        grad=gradient,
        success=result.status == "solved",
        status=int(result.code),
        message=f"{result.status}: {result.message}",
        nit=result.counts.iterations,
        niter=result.counts.iterations,
        nfev=problem.f.calls["values"],
        njev=problem.f.calls["jacobian"],
        nhev=problem.f.calls["hessian"],
        execution_time=result.seconds,
        maxcv=violation,
        constr_violation=violation,
        optimality=result.errors.stationarity,
        constr=problem.split(result.constraints) + [result.x] * has_bounds,
        v=problem.split(0 - result.duals) + [0 - result.bound_duals] * has_bounds,
        multipliers=_in_slsqps_order(problem, result.duals),
        duals=problem.split(result.duals),
        bound_duals=result.bound_duals,
        result=result,
    )


def _in_slsqps_order(problem: StackedProblem, duals: Vector) -> Vector:
    """The equalities, and then for each constraint its finite lower bounds and its finite upper ones.

    The inequalities of a constraint that also has equalities come after all others.
    """
    equalities, inequalities, last = [np.zeros(0)], [], []
    for y, lower, upper in zip(*map(problem.split, (duals, problem.c_lower, problem.c_upper)), strict=True):
        equal = lower == upper
        equalities.append(y[equal])
        sides = [np.maximum(y, 0)[~equal & np.isfinite(lower)], np.maximum(0 - y, 0)[~equal & np.isfinite(upper)]]
        if equal.any():
            last += sides
        else:
            inequalities += sides
    return np.concatenate(equalities + inequalities + last)
