"""What `npasa check` found, as text and as JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from npasa_cli.analysis.audit import Audit
from npasa_cli.analysis.verification import Verification
from npasa_cli.formats.sol.solution import Solution
from npasa_cli.model.problem import Problem, constraint_name, extra, variable_name
from npasa_cli.model.result import Errors
from npasa_cli.model.status import status_of

MOST_NAMED = 5
_CURVATURES = {
    "strict minimum": "a strict local {optimum}",
    "minimum": "a local {optimum} as far as second derivatives tell: some directions are flat",
    "saddle": "a saddle: the objective improves along a direction of wrong curvature",
    "undecided": "undecided: second derivatives do not tell a {optimum} from a saddle here",
}


class Offender(NamedTuple):
    kind: str  # "variable" or "constraint"
    name: str
    error: float
    detail: str


def describe_check(problem: Problem, solution: Solution, verdict: Audit) -> Iterator[str]:
    yield f"{'Claim':16}{_claim(solution)}"
    if (measured := verdict.measured) is not None:
        yield f"{'Objective':16}{measured.objective:.12g}"
        for condition, error in measured.errors._asdict().items():
            tolerance = verdict.tolerances[condition != "feasibility"]
            passed = error <= tolerance
            yield f"{condition.capitalize():16}{error:.1e}  {'ok' if passed else 'FAILS'} (tolerance {tolerance:g})"
            for offender in _worst(measured, condition, above=tolerance):
                yield f"{'':16}{offender.error:.1e}  {offender.kind} {offender.name}: {offender.detail}"
    if verdict.curvature is not None:
        optimum = "maximum" if extra(problem, "maximize") else "minimum"
        yield f"{'Curvature':16}{_CURVATURES[verdict.curvature].format(optimum=optimum)}"
    yield ""
    yield from verdict.notes
    yield "The answer holds." if verdict.holds else f"The answer does not hold: {'; '.join(verdict.faults)}."


def check_json(problem: Problem, solution: Solution, verdict: Audit) -> str:
    report: dict[str, Any] = {
        "format": 1,
        "status": "holds" if verdict.holds else "fails",
        "kkt": verdict.is_kkt_point,
        "curvature": verdict.curvature,
        "faults": verdict.faults,
        "notes": verdict.notes,
        "claimed_code": solution.code,
        "objective": None,
        "errors": None,
        "worst": None,
    }
    if (measured := verdict.measured) is not None:
        report["objective"] = measured.objective
        report["errors"] = {condition: _finite(error) for condition, error in measured.errors._asdict().items()}
        report["worst"] = {
            condition: [
                {**offender._asdict(), "error": _finite(offender.error)} for offender in _worst(measured, condition, 0)
            ]
            for condition in Errors._fields
        }
    return json.dumps(report, indent=1, allow_nan=False) + "\n"


def _claim(solution: Solution) -> str:
    claim = "no solve code" if solution.code is None else f"{status_of(solution.code)} (code {solution.code})"
    lines = [line.strip("\b \t") for line in solution.message.splitlines()]
    opening = next(filter(None, lines), "")
    return f"{claim}: {opening[:100]}" if opening else claim


def _worst(measured: Verification, condition: str, above: float) -> list[Offender]:
    problem = measured.first.form.problem  # on a kink, a view with more variables and rows
    variables, rows = getattr(measured, condition)
    errors = np.nan_to_num(np.concatenate([variables, rows]), nan=math.inf, posinf=math.inf)
    order = [int(index) for index in np.argsort(-errors, kind="stable")[:MOST_NAMED] if errors[index] > above]
    return [_offender(problem, measured, condition, index, float(errors[index])) for index in order]


def _offender(problem: Problem, measured: Verification, condition: str, index: int, error: float) -> Offender:
    """`index` counts the variables and then the rows."""
    if index < len(measured.x):
        kind, name = "variable", variable_name(problem, index)
        columns = measured.x, problem.x_lower, problem.x_upper, measured.bound_duals
    else:
        index -= len(measured.x)
        kind, name = "constraint", constraint_name(problem, index)
        columns = measured.constraints, problem.c_lower, problem.c_upper, measured.duals
    value, lower, upper, dual = (float(column[index]) for column in columns)
    if condition == "feasibility":
        side, bound = ("below", lower) if value < lower else ("above", upper)
        detail = f"{value:.10g} is {abs(value - bound):.3g} {side} its bound {bound:.10g}"
    elif condition == "stationarity":
        detail = f"a slope of {measured.residual[index]:.3g} is left at {value:.10g}"
    else:
        side, bound = ("lower", lower) if (dual > 0) != bool(extra(problem, "maximize")) else ("upper", upper)
        where = f"is {abs(value - bound):.3g} away" if math.isfinite(bound) else "does not exist"
        detail = f"its dual {dual:.3g} belongs to its {side} bound, which {where}"
    return Offender(kind, name, error, detail)


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
