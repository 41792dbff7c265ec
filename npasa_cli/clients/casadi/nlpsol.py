"""What `casadi.nlpsol` returns."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import casadi
import numpy as np

from npasa_cli.api import Solver
from npasa_cli.arrays import Vector
from npasa_cli.clients.casadi.functions import Model
from npasa_cli.clients.ipopt.codes import ReturnCode, return_code
from npasa_cli.clients.ipopt.problem import Bounds, CallbackProblem
from npasa_cli.clients.ipopt.settings import Settings, forgoes_hessian, is_on, solver_options
from npasa_cli.exceptions import UnsupportedModel
from npasa_cli.model.checked import vector
from npasa_cli.model.problem import EPSILON
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.native._kernels import largest

NEAR = 0.1  # of the last answer's size: a start within this is taken for that answer, shifted or rounded

_SOLVERS = ("ipopt", "npasa")
_FOR_FUNCTIONS = ("jit", "compiler", "jit_options", "jit_cleanup", "jit_temp_suffix")
# These are acted on, or change no answer.
_KNOWN = (*_FOR_FUNCTIONS, "expand", "error_on_fail", "discrete", "calc_lam_p", "print_time", "verbose", "record_time")
_UNIFIED = {"solved": "SUCCESS", "limit": "LIMITED", "infeasible": "INFEASIBLE"}


class NlpSolver:
    """Called with x0, p, lbx, ubx, lbg, ubg, lam_x0 and lam_g0 by name, it gives x, f, g, lam_x, lam_g and lam_p."""

    def __init__(self, name: str, nlp: Any, options: Mapping[str, Any]) -> None:
        self._name, (self._own, settings) = name, _split(options)
        if any(self._own.get("discrete", ())):
            raise UnsupportedModel("npasa takes no discrete variables from CasADi")
        for_functions = {key: self._own[key] for key in _FOR_FUNCTIONS if key in self._own}
        self._model = Model(nlp, self._own.get("expand", False), not forgoes_hessian(settings), for_functions)
        self._problem = CallbackProblem(self._model.callbacks())
        self._problem.name, self._problem.linear_rows = name, self._model.linear_rows
        self._problem.roundoff = EPSILON
        self._options, self._is_warm = solver_options(settings), is_on(settings, "warm_start_init_point", True)
        self._solver = Solver(self._problem, **self._options)
        self._result: Result | None = None
        self._last_x0: Vector = np.zeros(0)

    def __call__(self, **given: Any) -> dict[str, Any]:
        found = self.solve(given)
        if self._own.get("error_on_fail") and found.status != "solved":
            raise RuntimeError(f"{self._name} failed with {return_code(found.code).name}: {found.message}")
        lam_g, model = 0 - found.duals, self._model
        lam_p = model.lam_p(found.x, lam_g) if self._own.get("calc_lam_p", True) else np.zeros(len(model.parameters))
        vectors = {"g": found.constraints, "lam_g": lam_g, "lam_p": lam_p, "lam_x": 0 - found.bound_duals, "x": found.x}
        return {"f": casadi.DM(found.objective)} | {key: column(values) for key, values in vectors.items()}

    def solve(self, given: Mapping[str, Any]) -> Result:
        n, m = self._model.n, self._model.m
        inputs = {"x0": (n, 0.0), "p": (len(self._model.parameters), 0.0), "lam_x0": (n, 0.0), "lam_g0": (m, 0.0)}
        inputs |= {"lbx": (n, -np.inf), "ubx": (n, np.inf), "lbg": (m, -np.inf), "ubg": (m, np.inf)}
        if unknown := given.keys() - inputs.keys():
            raise TypeError(f"{self._name} has no input {min(unknown)!r}. It has {', '.join(inputs)}")
        x0, p, lam_x, lam_g, *bounds = (_numbers(key, given.get(key), *rule) for key, rule in inputs.items())
        self._model.parameters = p
        self._problem.pose(x0, Bounds(*bounds))
        if (start := self._start(x0, lam_x, lam_g)) is None and self._result:
            self._solver = Solver(self._problem, **self._options)
        self._result, self._last_x0 = self._solver.solve(warm_start=start), x0
        return self._result

    def stats(self) -> dict[str, Any]:
        """Of the last call. `result` is npasa's own."""
        if (result := self._result) is None:
            raise RuntimeError(f"{self._name} has not been called yet")
        status = return_code(result.code)
        unified = "NAN" if status is ReturnCode.Invalid_Number_Detected else _UNIFIED.get(result.status, "UNKNOWN")
        return {
            "success": result.status == "solved",
            "return_status": status.name,
            "unified_return_status": f"SOLVER_RET_{unified}",
            "iter_count": result.counts.iterations,
            "n_call_nlp_f": result.counts.evaluations,
            "t_wall_total": result.seconds,
            "result": result,
        }

    def _start(self, x0: Vector, lam_x: Vector, lam_g: Vector) -> WarmStart | None:
        """None for a cold start, which is what a new x0 far from the last answer asks for."""
        if not self._is_warm:
            return None
        if np.count_nonzero(lam_g) or np.count_nonzero(lam_x):
            return WarmStart(x0, -lam_g, -lam_x)
        if (last := self._result) is None or last.status != "solved":
            return None
        if np.array_equal(x0, self._last_x0):
            return WarmStart(last.x, last.duals, last.bound_duals)
        return WarmStart(x0, last.duals, last.bound_duals) if largest(x0 - last.x) <= NEAR * largest(last.x) else None


def nlpsol(name: str, solver: str, nlp: Any, opts: Mapping[str, Any] | None = None) -> NlpSolver:
    """As `casadi.nlpsol`, for the `solver` "ipopt" or "npasa". The solver's options go under either name."""
    if solver not in _SOLVERS:
        raise ValueError(f"the solver must be 'ipopt' or 'npasa', not {solver!r}")
    return NlpSolver(name, nlp, opts or {})


def column(values: Vector) -> Any:
    return casadi.DM(values.tolist()) if len(values) else casadi.DM(0, 1)  # a list converts faster than an array


def _split(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """CasADi's own options, and the solver's."""
    own: dict[str, Any] = {}
    of_solver: dict[str, Any] = {}
    for key, value in options.items():
        group, dot, name = key.partition(".")
        if group in _SOLVERS:
            of_solver.update({name: value} if dot else value)
        else:
            own[key] = value
    if ignored := [key for key in own if key not in _KNOWN]:
        warnings.warn(f"npasa ignores these options of CasADi's: {', '.join(ignored)}", stacklevel=4)
    return own, Settings(of_solver).read()


def _numbers(name: str, given: Any, size: int, default: float) -> Vector:
    """As in CasADi, one number stands for all, an empty matrix for the default, and a matrix for its columns."""
    if given is None or isinstance(given, int | float):
        return np.full(size, float(default if given is None else given))
    if not isinstance(given, np.ndarray):
        given = (given if isinstance(given, casadi.DM) else _as_matrix(given)).full()
    values = given.ravel("F")
    return (
        vector(name, values, size) if len(values) > 1 else np.full(size, float(values[0] if len(values) else default))
    )


def _as_matrix(given: Any) -> Any:
    if isinstance(given, casadi.SX | casadi.MX):
        raise TypeError("npasa's solver takes numbers: it cannot be part of a symbolic expression")
    return casadi.DM(given)
