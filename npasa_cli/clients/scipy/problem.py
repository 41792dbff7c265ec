"""SciPy's forms of bounds and constraints, stacked into one `Problem`."""

from __future__ import annotations

import contextlib
import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds, HessianUpdateStrategy, LinearConstraint, NonlinearConstraint

from npasa_cli.arrays import Pattern, Vector
from npasa_cli.clients.scipy.fence import Fence
from npasa_cli.clients.scipy.functions import Block, Callables, LinearFunction, NonlinearFunction
from npasa_cli.clients.scipy.options import warn
from npasa_cli.exceptions import InputError
from npasa_cli.model.checked import vector
from npasa_cli.model.problem import Extras
from npasa_cli.options.checks import suggestion
from npasa_cli.views.differenced.box import Box

_DICT_KEYS = ("type", "fun", "jac", "args")


class StackedProblem(Extras):
    name = "minimize"

    def __init__(self, objective: Callables, x0: Vector, bounds: Any, constraints: Any) -> None:
        self.x0 = x0
        self.x_lower, self.x_upper = _bounds(bounds, len(x0))
        box = Box(self.x_lower, self.x_upper)
        samples, constraints = box.samples(x0), _listed(constraints)
        blocks = [_block(f"constraint {i}", given, box, samples) for i, given in enumerate(constraints)]
        self.functions = [block.function for block in blocks]
        self.fence = Fence(blocks, constraints, np.clip(x0, box.lower, box.upper))
        samples = [self.fence.drawn_inside(sample) for sample in samples]
        if isinstance(objective.hessian, HessianUpdateStrategy) and not all(c.is_linear for c in self.functions):
            # An update for f alone, added to the rows' true curvature, converges too slowly to be of use.
            objective = objective._replace(hessian=None)
        self.f = NonlinearFunction(objective, box, samples, size=1)
        self.c_lower = _joined([block.lower for block in blocks])
        self.c_upper = _joined([block.upper for block in blocks])
        self.linear_rows = _joined([np.full(c.size, c.is_linear) for c in self.functions], bool)
        self.roundoff = max(c.box.roundoff for c in self._nonlinear)
        self._first_rows = np.cumsum([0, *(c.size for c in self.functions)])

    @property
    def jacobian_pattern(self) -> Pattern:
        patterns = [c.jacobian_pattern for c in self.functions]
        rows = [first + rows for first, (rows, _) in zip(self._first_rows, patterns, strict=False)]
        return _joined(rows, np.intp), _joined([columns for _, columns in patterns], np.intp)

    @property
    def hessian_pattern(self) -> Pattern:
        rows, columns = zip(self.f.hessian_pattern, *(c.hessian_pattern for c in self.functions), strict=True)
        return _joined(rows, np.intp), _joined(columns, np.intp)

    def objective(self, x: Vector) -> float:
        return float(self.f.values(x)[0]) if self.fence.admits(x) else math.nan

    def constraints(self, x: Vector) -> Vector:
        return _joined([c.values(x) for c in self.functions])

    def gradient(self, x: Vector) -> Vector:
        return self.f.gradient(x) if self.fence.admits(x) else np.full(len(x), math.nan)

    def jacobian(self, x: Vector) -> Vector:
        return _joined([c.jacobian(x) for c in self.functions])

    def hessian(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        parts = [c.hessian(x, weights) for c, weights in zip(self.functions, self.split(multipliers), strict=True)]
        return _joined([self.f.hessian(x, np.array([float(weight)])), *parts])

    def split(self, by_row: Vector) -> list[Vector]:
        """One part for each constraint that was given."""
        return np.split(by_row, self._first_rows[1:])[:-1]

    @property
    def is_differenced(self) -> bool:
        """Whether any first derivative comes from differences."""
        return any(c.is_differenced for c in self._nonlinear)

    @property
    def hessian_is_estimated(self) -> bool:
        return all(c.given.hessian is None for c in self._nonlinear)

    @property
    def has_costly_hessian(self) -> bool:
        return any(c.has_costly_hessian for c in self._nonlinear)

    @property
    def _nonlinear(self) -> list[NonlinearFunction]:
        return [c for c in (self.f, *self.functions) if isinstance(c, NonlinearFunction)]


def _joined(parts: Any, dtype: type = float) -> Any:
    return np.concatenate([np.zeros(0, dtype), *parts])


def _bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    lower: Any
    upper: Any
    if bounds is None:
        lower, upper = -np.inf, np.inf
    elif isinstance(bounds, Bounds):
        lower, upper = bounds.lb, bounds.ub
    else:
        try:
            lower, upper = zip(*bounds, strict=True)
        except (TypeError, ValueError):
            raise InputError("bounds must be a Bounds, or a (lower, upper) pair for each variable") from None
    return _limits("the lower bound of x", lower, -np.inf, n), _limits("the upper bound of x", upper, np.inf, n)


def _limits(name: str, given: Any, missing: float, size: int) -> Vector:
    listed = given if isinstance(given, list | tuple) else np.ravel(given).tolist()
    values = [missing if value is None else np.squeeze(value) for value in listed]
    limits = vector(name, values * size if len(values) == 1 else values, size)
    if np.isnan(limits).any():
        raise InputError(f"{name} has NaN at index {np.argmax(np.isnan(limits))}; a missing bound is None or infinite")
    return limits


def _listed(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    is_single = isinstance(constraints, Mapping) or not hasattr(constraints, "__iter__")
    return [constraints] if is_single else list(constraints)


def _block(name: str, given: Any, box: Box, samples: list[Vector]) -> Block:
    function: LinearFunction | NonlinearFunction
    if isinstance(given, LinearConstraint):
        function, lower, upper = LinearFunction(name, given.A, len(box.lower)), given.lb, given.ub
    elif isinstance(given, NonlinearConstraint):
        jacobian, hessian = (derivative if callable(derivative) else None for derivative in (given.jac, given.hess))
        callables = Callables(name, given.fun, jacobian, hessian, given.finite_diff_jac_sparsity)
        function, lower, upper = NonlinearFunction(callables, box, samples), given.lb, given.ub
    elif isinstance(given, Mapping):
        callables, upper = _from_dict(name, given)
        function, lower = NonlinearFunction(callables, box, samples), 0.0
    else:
        raise InputError(f"{name} must be a LinearConstraint, a NonlinearConstraint or a dict, not {given!r:.60}")
    return Block(
        function,
        _limits(f"the lower bound of {name}", lower, -np.inf, function.size),
        _limits(f"the upper bound of {name}", upper, np.inf, function.size),
    )


def _from_dict(name: str, given: Mapping[str, Any]) -> tuple[Callables, float]:
    """The functions, and the upper bound: 0 for "eq", and none for "ineq"."""
    for key in given:
        if key not in _DICT_KEYS and (hint := suggestion(str(key), set(_DICT_KEYS) - set(given))):
            warn(f"npasa ignores the unknown key {key!r} of {name}.{hint}")
    kind = str(given.get("type")).lower()
    if kind not in ("eq", "ineq") or not callable(given.get("fun")):
        raise InputError(f"{name} needs a 'type' of 'eq' or 'ineq', and a function as its 'fun'")
    fun, jac = given["fun"], given.get("jac")
    args = _arguments(fun, given.get("args", ()))
    callables = Callables(name, lambda x: fun(x, *args), (lambda x: jac(x, *args)) if callable(jac) else None)
    return callables, 0.0 if kind == "eq" else np.inf


def _arguments(fun: Callable[..., Any], args: Any) -> tuple[Any, ...]:
    """SciPy unpacks whatever `args` is. It is one argument if it cannot be unpacked, or if `fun` needs it whole."""
    if isinstance(args, tuple | list):
        return tuple(args)
    try:
        unpacked = tuple(args)
        with contextlib.suppress(ValueError):  # some built-ins have no signature
            inspect.signature(fun).bind(None, *unpacked)
    except TypeError:
        return (args,)
    return unpacked
