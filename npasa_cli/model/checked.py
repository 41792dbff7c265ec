"""Checks on a problem that comes from Python, so that the solver can trust its arrays."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from npasa_cli.arrays import Pattern, Vector
from npasa_cli.exceptions import InputError
from npasa_cli.model.complements import Complements
from npasa_cli.model.listing import system_of
from npasa_cli.model.problem import Problem, Scaling, extra, has_hessian
from npasa_cli.model.result import OnMesh, Result, Resumed, WarmStart
from npasa_cli.native._kernels import are_plain, largest

_VECTORS = ("x0", "x_lower", "x_upper", "c_lower", "c_upper")
_REQUIRED = (*_VECTORS, "jacobian_pattern", "objective", "constraints", "gradient", "jacobian")


class CheckedProblem:
    """The same problem, with lists made arrays and every size checked, those that the callbacks return included."""

    def __init__(self, problem: Problem) -> None:
        if missing := [name for name in _REQUIRED if not hasattr(problem, name)]:
            hint = "use read() for a file" if len(missing) == len(_REQUIRED) else f"it lacks {', '.join(missing)}"
            raise InputError(f"a {type(problem).__name__} is not a Problem: {hint}")
        self.unchecked = problem
        bounds_agree = np.ndim(problem.x_lower) == 1 and np.shape(problem.x_lower) == np.shape(problem.x_upper)
        n = np.size(problem.x_lower if bounds_agree else problem.x0)
        m = np.size(problem.c_lower if np.ndim(problem.c_lower) else problem.c_upper)
        self.x0 = finite_vector("x0", problem.x0, n)
        self.x_lower, self.x_upper = _bounds("x_lower", problem.x_lower, n), _bounds("x_upper", problem.x_upper, n)
        self.c_lower, self.c_upper = _bounds("c_lower", problem.c_lower, m), _bounds("c_upper", problem.c_upper, m)
        self.jacobian_pattern = checked_pattern("jacobian_pattern", problem.jacobian_pattern, m, n)
        if not has_hessian(problem):
            vars(self)["hessian"] = None
        if (pattern := getattr(problem, "hessian_pattern", None)) is not None:
            self.hessian_pattern = checked_pattern("hessian_pattern", pattern, n, n)
            _check_one_triangle(*self.hessian_pattern, n)
        elif has_hessian(problem):
            raise InputError(f"a {type(problem).__name__} is not a Problem: it lacks hessian_pattern")
        linear, scaling = extra(problem, "linear_rows"), extra(problem, "scaling")
        self.linear_rows = None if linear is None else vector("linear_rows", linear, m) != 0
        self.scaling = None if scaling is None else _scaling(scaling, n, m)
        pairs = extra(problem, "complements")
        self.complements = None if pairs is None else _complements(pairs, n, m)
        self.tape = None  # a wrapper may pass on the tape of a model whose functions it has changed
        for attribute, count in (("variable_names", n), ("constraint_names", m)):
            if (names := extra(problem, attribute)) is not None and len(names) != count:
                raise InputError(f"{attribute} has {len(names)} entries, but {count} are needed")

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self.unchecked, attribute)

    def objective(self, x: Vector) -> float:
        return float(vector("the value of objective()", self.unchecked.objective(x), 1)[0])

    def constraints(self, x: Vector) -> Vector:
        return vector("the value of constraints()", self.unchecked.constraints(x), len(self.c_lower))

    def gradient(self, x: Vector) -> Vector:
        return vector("the value of gradient()", self.unchecked.gradient(x), len(self.x0))

    def jacobian(self, x: Vector) -> Vector:
        return vector("the value of jacobian()", self.unchecked.jacobian(x), len(self.jacobian_pattern[0]))

    def hessian(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        entries = self.unchecked.hessian(x, weight, multipliers)
        return vector("the value of hessian()", entries, len(self.hessian_pattern[0]))


def checked_problem(problem: Problem, shape: tuple[int, int] | None = None) -> Problem:
    """One of npasa's own is not wrapped: its callbacks are sound, and the solver remembers its ordering.

    `shape` has the numbers of variables and rows with which it has passed before, so that its patterns are sound.
    """
    is_own, header = type(problem).__module__.startswith("npasa_cli."), getattr(problem, "header", None)
    if is_own and (shape := (header.n, header.m) if header else shape) and _is_plainly_sound(problem, *shape):
        return problem
    checked = CheckedProblem(problem)
    if not is_own:
        return checked
    for name in _VECTORS:
        if getattr(getattr(problem, name), "dtype", None) != np.float64 or np.ndim(getattr(problem, name)) != 1:
            setattr(problem, name, getattr(checked, name))
    return problem


def _is_plainly_sound(problem: Any, n: int, m: int) -> bool:
    """A quick test for a model that a loop solves many times. The full check has the messages."""
    vectors = problem.x0, problem.x_lower, problem.x_upper, problem.c_lower, problem.c_upper
    for each, size in zip(vectors, (n, n, n, m, m), strict=True):
        if type(each) is not np.ndarray or each.shape != (size,) or each.dtype != np.float64:
            return False
    for each, size in ((problem.variable_names, n), (problem.constraint_names, m)):
        if each is not None and len(each) != size:
            return False
    return (
        problem.scaling is problem.complements is None
        and (problem.linear_rows is None or getattr(problem.linear_rows, "shape", None) == (m,))
        and largest(problem.x0) < math.inf
        and are_plain(problem.x_lower, problem.x_upper, -math.inf, math.inf)
        and are_plain(problem.c_lower, problem.c_upper, -math.inf, math.inf)
    )


def checked_start(start: Result | WarmStart, problem: Problem) -> WarmStart:
    if isinstance(start, Result) and start.trajectories and system_of(problem):
        return OnMesh.of(WarmStart(start.x, start.duals, start.bound_duals), start.trajectories.mesh)
    n, m = len(problem.x0), len(problem.c_lower)
    given = WarmStart(
        finite_vector("warm_start.x", start.x, n),
        None if start.duals is None else finite_vector("warm_start.duals", start.duals, m),
        None if start.bound_duals is None else finite_vector("warm_start.bound_duals", start.bound_duals, n),
    )
    stopped_at = start.stopped_at if isinstance(start, Result) else None
    return given if stopped_at is None else Resumed.after(given, stopped_at)


def vector(name: str, values: Any, size: int) -> Vector:
    """A copy, because a callback may return the same buffer each time."""
    try:
        given = np.asarray(values)
        array = given.astype(float).reshape(-1) if values is not None and given.dtype.kind != "c" else None
    except (TypeError, ValueError):
        array = None
    if array is None:
        raise InputError(f"{name} must be real numbers, not {values!r:.60}")
    if len(array) != size:
        raise InputError(f"{name} has {len(array)} entries, but {size} {'is' if size == 1 else 'are'} needed")
    return array


def finite_vector(name: str, values: Any, size: int) -> Vector:
    array = vector(name, values, size)
    if not largest(array) < math.inf:
        index = int(np.argmin(np.isfinite(array)))
        raise InputError(f"{name}[{index}] is {array[index]}, but must be finite")
    return array


def _bounds(name: str, values: Any, size: int) -> Vector:
    array = np.full(size, float(values)) if isinstance(values, int | float) else vector(name, values, size)
    if np.isnan(array).any():
        raise InputError(f"{name}[{np.argmax(np.isnan(array))}] is not a number; a missing bound is infinite")
    return array


def checked_pattern(name: str, pattern: Any, row_count: int, column_count: int) -> Pattern:
    try:
        rows, columns = map(np.asarray, pattern)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a pair: the rows and the columns") from None
    if rows.ndim != 1 or rows.shape != columns.shape:
        raise InputError(f"{name} must list as many rows as columns")
    if rows.size == 0:
        return rows.astype(np.intp), columns.astype(np.intp)
    for kind, indices, count in (("row", rows, row_count), ("column", columns, column_count)):
        if indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= count:
            raise InputError(f"each {kind} in {name} must be an integer, at least 0 and below {count}")
    return rows, columns


def _check_one_triangle(rows: np.ndarray, columns: np.ndarray, n: int) -> None:
    """An entry listed on both sides of the diagonal would count twice."""
    below, above = rows > columns, rows < columns
    if below.any() and above.any():
        rows, columns = rows.astype(np.int64), columns.astype(np.int64)
        if np.isin(rows[below] * n + columns[below], columns[above] * n + rows[above]).any():
            raise InputError("hessian_pattern has entries on both sides of the diagonal; list one triangle only")


def _complements(pairs: Any, n: int, m: int) -> Complements | None:
    try:
        rows, partners = map(np.asarray, pairs)
    except (TypeError, ValueError):
        raise InputError("complements must be a pair: the rows and their partners") from None
    if rows.ndim != 1 or rows.shape != partners.shape:
        raise InputError("complements must list as many rows as partners")
    if rows.size == 0:
        return None
    for kind, indices, least, count in (("row", rows, 0, m), ("partner", partners, -m, n)):
        if indices.dtype.kind not in "iu" or indices.min() < least or indices.max() >= count:
            raise InputError(f"each {kind} in complements must be an integer, at least {least} and below {count}")
    rows, partners = rows.astype(np.intp), partners.astype(np.intp)
    if len(np.unique(rows)) < len(rows) or np.isin(~partners, rows).any():
        raise InputError("a row in complements can have only one partner, and cannot be a partner itself")
    return Complements(rows, partners)


def _scaling(scaling: Scaling, n: int, m: int) -> Scaling:
    parts = [
        finite_vector(f"scaling.{name}", values, size)
        for name, values, size in zip(Scaling._fields, scaling, (1, n, m), strict=True)
    ]
    if any((part <= 0).any() for part in parts):
        raise InputError("every scaling factor must be positive")
    return Scaling(float(parts[0][0]), parts[1], parts[2])
