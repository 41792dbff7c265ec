"""sIPOPT's protocol: suffixes of an .nl file name parameters and their new values, and ask for the new solution.

A parameter is a variable marked `sens_state_K`, which a row marked `sens_init_constr`, or its own bounds, hold.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from npasa_cli.analysis.face import Face
from npasa_cli.analysis.tangent import Shift, Tangent
from npasa_cli.arrays import Vector
from npasa_cli.exceptions import InputError
from npasa_cli.model.findings import Estimate
from npasa_cli.model.problem import variable_name
from npasa_cli.model.result import Result

_MOST_REPAIRS = 50
_OUTSIDE = 1e-9  # of the size of x


class Perturbations:
    def __init__(self, problem: Any, count: int) -> None:
        """Raises InputError if the suffixes are missing."""
        self._problem = problem
        suffix = getattr(problem, "suffix", lambda kind, name: None)
        marks = suffix("constraints", "sens_init_constr")
        self._rows = np.zeros(len(problem.c_lower), bool) if marks is None else marks != 0
        held = problem.x_lower == problem.x_upper
        held[problem.jacobian_pattern[1][self._rows[problem.jacobian_pattern[0]]]] = True
        self._states = []
        for k in range(1, count + 1):
            marks, values = suffix("variables", f"sens_state_{k}"), suffix("variables", f"sens_state_value_{k}")
            if marks is None or not marks.any():
                raise InputError(f"run_sens needs the suffix sens_state_{k} on the variables that are parameters")
            for loose in np.flatnonzero((marks != 0) & ~held).tolist():
                raise InputError(f"run_sens needs a row with sens_init_constr to fix {variable_name(problem, loose)}")
            self._states.append((marks != 0, np.zeros(len(marks)) if values is None else values))

    def estimates(self, result: Result, within_bounds: bool) -> list[Estimate | None]:
        tangent = Tangent(Face(self._problem, result))
        shifts = [self._shift(np.where(marked, values - result.x, 0.0), result.x) for marked, values in self._states]
        found = [_estimate(tangent, shift, result) for shift in shifts]
        return [self._repaired(*pair, result) for pair in zip(found, shifts, strict=True)] if within_bounds else found

    def _shift(self, change: Vector, x: Vector) -> Shift:
        problem = self._problem
        rows, columns = problem.jacobian_pattern
        slopes = np.where(self._rows[rows], problem.jacobian(x), 0.0)
        own = np.where(problem.x_lower == problem.x_upper, change, 0.0)
        bounds = np.concatenate([own, np.bincount(rows, slopes * change[columns], len(self._rows))])
        return Shift(np.zeros(len(x)), bounds, bounds.copy())

    def _repaired(self, estimate: Estimate | None, shift: Shift, result: Result) -> Estimate | None:
        """Holds the variable that is furthest outside its bounds on the bound, and estimates again."""
        face, n = Face(self._problem, result), len(result.x)
        lower, upper = self._problem.x_lower + shift.lower[:n], self._problem.x_upper + shift.upper[:n]
        for _ in range(_MOST_REPAIRS):
            if estimate is None:
                return None
            inside = np.clip(estimate.x, lower, upper)
            excess = abs(estimate.x - inside) / face.units[:n]
            worst = int(np.argmax(excess))
            if excess[worst] <= _OUTSIDE * face.extent:
                break
            face.active[worst] = True
            shift.lower[worst] = shift.upper[worst] = inside[worst] - result.x[worst]
            estimate = _estimate(Tangent(face), shift, result)
        return estimate and estimate._replace(x=np.clip(estimate.x, lower, upper))


def _estimate(tangent: Tangent, shift: Shift, result: Result) -> Estimate | None:
    if (motion := tangent.motion(shift)) is None:
        return None
    return Estimate(result.x + motion.x, result.duals + motion.duals, result.bound_duals + motion.bound_duals)
