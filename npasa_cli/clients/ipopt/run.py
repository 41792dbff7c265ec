"""One call of IpoptSolve, for C and for cyipopt alike."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from npasa_cli.api import solve
from npasa_cli.arrays import Vector
from npasa_cli.clients.ipopt.codes import ReturnCode, return_code
from npasa_cli.clients.ipopt.iterate import Iterate, Violations, in_ipopts_signs, iterate_at, violations_at
from npasa_cli.clients.ipopt.problem import CallbackProblem
from npasa_cli.clients.ipopt.settings import is_on, solver_options
from npasa_cli.model.checked import checked_problem
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Scaling
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.native._kernels import largest

Intermediate = Callable[[int, float, float, float, float], bool]  # iter_count, obj_value, inf_pr, inf_du, d_norm


class Answer(NamedTuple):
    status: ReturnCode
    iterate: Iterate
    result: Result


class Run(Observer):
    """Shows `intermediate` the start, each iterate and the answer. While it is called, `current` is that point."""

    def __init__(
        self,
        problem: CallbackProblem,
        settings: Mapping[str, Any],
        scaling: Scaling | None,
        intermediate: Intermediate | None,
    ) -> None:
        self._problem, self._settings, self._intermediate = problem, settings, intermediate
        if scaling and str(settings.get("nlp_scaling_method")).lower() == "user-scaling":
            problem.scaling, problem.maximize = scaling._replace(objective=abs(scaling.objective)), scaling[0] < 0
        kinds = (
            problem.c_lower == problem.c_upper,
            is_on(settings, "jac_c_constant"),
            is_on(settings, "jac_d_constant"),
        )
        problem.linear_rows = np.where(*kinds)
        self._sense = -1.0 if problem.maximize != (float(settings.get("obj_scaling_factor", 1)) < 0) else 1.0
        self.wants_duals = intermediate is not None
        self.current: Iterate | None = None
        self._duals: Vector = np.zeros(len(problem.c_lower))
        self._shown, self._is_stopped = 0, False

    def solve(self, duals: Vector, bound_duals: Vector) -> Answer:
        """The multipliers, in npasa's signs, count only under warm_start_init_point."""
        problem, start = checked_problem(self._problem), None
        if is_on(self._settings, "warm_start_init_point"):
            start, self._duals = WarmStart(problem.x0, duals, bound_duals), duals
        self.iteration(0, np.minimum(np.maximum(problem.x0, problem.x_lower), problem.x_upper))
        result = solve(problem, warm_start=start, observer=self, **solver_options(self._settings))
        answer = in_ipopts_signs(result.x, result.constraints, result.duals, result.bound_duals, self._sense)
        if self.current and not self._is_stopped and not all(map(np.array_equal, answer, self.current)):
            self._show(answer)
        return Answer(return_code(result.code), answer, result)

    def violations(self) -> Violations | None:
        return self.current and violations_at(self._problem, self.current, self._sense)

    def duals(self, duals: Vector) -> None:
        self._duals = duals

    def iteration(self, number: int, x: Vector, objective: float = 0, violation: float = 0) -> None:
        if self._intermediate and not self._is_stopped:
            self._show(iterate_at(self._problem, x.copy(), self._duals, self._sense))

    def interrupted(self) -> bool:
        return self._is_stopped

    def _show(self, iterate: Iterate) -> None:
        assert self._intermediate
        moved = largest(iterate.x - self.current.x) if self.current else 0.0
        self.current, misses = iterate, violations_at(self._problem, iterate, self._sense)
        slope = max(map(largest, (misses.grad_lag_x, misses.compl_x_L, misses.compl_x_U)))
        objective, self._shown = self._problem.objective(iterate.x), self._shown + 1
        self._is_stopped = not self._intermediate(self._shown - 1, objective, largest(misses.g_violation), slope, moved)
