"""Solves an `Opti`, and leaves the answer in it."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import casadi
import numpy as np

from npasa_cli.clients.casadi.functions import Evaluator
from npasa_cli.clients.casadi.nlpsol import NlpSolver, column
from npasa_cli.exceptions import UnsupportedModel

_KEPT = "_npasa"  # the attribute in which an Opti carries its solver from one call to the next


class OptiSolution:
    """As what `Opti.solve` returns. It keeps its values when the Opti is changed or solved again."""

    def __init__(self, opti: Any, stats: dict[str, Any]) -> None:
        self.opti, self._stats = opti, stats
        self.value, self.value_variables = opti.value, opti.value_variables
        self.value_parameters = opti.value_parameters

    def stats(self) -> dict[str, Any]:
        return self._stats


def solve_opti(
    opti: Any, plugin_options: Mapping[str, Any] | None = None, solver_options: Mapping[str, Any] | None = None
) -> OptiSolution:
    """In place of `opti.solver("ipopt", plugin_options, solver_options)` and `opti.solve()`.

    Raises:
        RuntimeError: no solution was found. `opti.debug.value` then gives the last point.
    """
    inside = casadi.OptiAdvanced(opti)  # `opti.advanced` would be a copy
    if inside.problem_dirty():
        inside.bake()
    options = {**(plugin_options or {}), **{f"npasa.{key}": value for key, value in (solver_options or {}).items()}}
    if (kept := getattr(opti, _KEPT, None)) is None or not kept.serves(inside, options):
        setattr(opti, _KEPT, kept := _Kept(inside, options))
    x0, p, lam_g0 = (
        _stacked(*inside.active_values(kind)) for kind in (casadi.OPTI_VAR, casadi.OPTI_PAR, casadi.OPTI_DUAL_G)
    )
    if np.isnan(p).any():
        raise RuntimeError("a parameter has no value: give it one with set_value")
    lower, upper = kept.bounds(p)
    if np.count_nonzero(lam_g0):  # it is stored by constraint, and a matrix's may have been reduced
        lam_g0 = np.ravel(opti.value(inside.lam_g, opti.initial()))
    found = kept.solver.solve({"x0": x0, "p": p, "lbg": lower, "ubg": upper, "lam_g0": lam_g0 if lam_g0.any() else 0})
    # An Opti stores the answer of the model in its own scaling.
    x = (found.x - _stacked(inside.x_linear_scale_offset)) / _stacked(inside.x_linear_scale)
    lam_g = -found.duals * _stacked(inside.g_linear_scale) / inside.f_linear_scale
    inside.res({"x": column(x), "lam_g": column(lam_g)})
    stats = kept.solver.stats()
    if not stats["success"]:
        raise RuntimeError(f"npasa failed with {stats['return_status']}: {found.message}")
    return OptiSolution(opti.copy(), stats)


class _Kept:
    def __init__(self, inside: Any, options: dict[str, Any]) -> None:
        if any(
            inside.get_meta(each).domain != casadi.OPTI_DOMAIN_REAL for each in inside.active_symvar(casadi.OPTI_VAR)
        ):
            raise UnsupportedModel("npasa takes no discrete variables from CasADi")
        self._parts, self._options = _parts(inside), copy.deepcopy(options)
        x, p, f, g, *bounds = self._parts
        self.solver = NlpSolver("opti", {"x": x, "p": p, "f": f, "g": g}, options)
        self.bounds = Evaluator(casadi.Function("bounds", [p], [casadi.densify(each) for each in bounds]))

    def serves(self, inside: Any, options: dict[str, Any]) -> bool:
        pairs = zip(self._parts, _parts(inside), strict=True)
        return options == self._options and all(
            casadi.is_equal(*pair) or all(each.is_empty() for each in pair) for pair in pairs
        )


def _parts(inside: Any) -> list[Any]:
    return [inside.x, inside.p, inside.f, inside.g, inside.lbg, inside.ubg]


def _stacked(*matrices: Any) -> np.ndarray:
    return np.array(casadi.veccat(*matrices).nonzeros() if matrices else [], float)
