"""Views that add variables and rows after a model's own, and so are undone by cutting those off."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from npasa_cli.arrays import Pattern, Vector
from npasa_cli.model.problem import Extras, Problem, Scaling, constraint_name, extra, variable_name
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.native import _tape


class Wider(Extras):
    """It has the inner problem's start and bounds until it is made to `extend` them.

    `added_variables` and `added_rows` say what each stands for, and in which row (m for the objective).
    """

    def __init__(self, inner: Problem) -> None:
        self.inner, self.n, self.m = inner, len(inner.x0), len(inner.c_lower)
        self.x0, self.x_lower, self.x_upper = inner.x0, inner.x_lower, inner.x_upper
        self.c_lower, self.c_upper = inner.c_lower, inner.c_upper
        self.name, self.maximize = extra(inner, "name"), extra(inner, "maximize")
        self.complements = extra(inner, "complements")
        self.callable_outside_bounds = extra(inner, "callable_outside_bounds")
        self.added_variables: list[tuple[str, int]] = []
        self.added_rows: list[tuple[str, int]] = []

    def extend(self, x_bounds: Any = ([], []), c_bounds: Any = ([], [])) -> None:
        """By the lower and the upper bounds of what is added. `lift` must be ready to give the start."""
        self.x_lower, self.x_upper = map(np.append, (self.x_lower, self.x_upper), x_bounds)
        self.c_lower, self.c_upper = map(np.append, (self.c_lower, self.c_upper), c_bounds)
        self.x0 = self.widened(WarmStart(self.inner.x0)).x

    def lift(self, x: Vector) -> Vector:
        """The inner problem's x, followed by the values that it gives to the added variables."""
        return x

    def widened(self, start: WarmStart) -> WarmStart:
        x = self.lift(np.clip(start.x, self.inner.x_lower, self.inner.x_upper))
        return WarmStart(x, resized(start.duals, len(self.c_lower)), resized(start.bound_duals, len(x)))

    def explain_undefined(self, x: Vector) -> str | None:
        return extra(self.inner, "explain_undefined")(x[: self.n])

    def steps_at(self, x: Vector) -> list[str]:
        return extra(self.inner, "steps_at")(x[: self.n])

    @property
    def hessian_pattern(self) -> Pattern:
        return self.inner.hessian_pattern

    @cached_property
    def scaling(self) -> Scaling | None:  # type: ignore[override]
        if (given := extra(self.inner, "scaling")) is None:
            return None
        more_variables, more_rows = np.ones(len(self.x0) - self.n), np.ones(len(self.c_lower) - self.m)
        return Scaling(given.objective, np.append(given.variables, more_variables), np.append(given.rows, more_rows))

    @cached_property
    def variable_names(self) -> Sequence[str]:  # type: ignore[override]
        return [variable_name(self.inner, j) for j in range(self.n)] + self._named(self.added_variables)

    @cached_property
    def constraint_names(self) -> Sequence[str]:  # type: ignore[override]
        return [constraint_name(self.inner, i) for i in range(self.m)] + self._named(self.added_rows)

    def _named(self, added: list[tuple[str, int]]) -> list[str]:
        return [f"({what} in {place_of(self.inner, row)})" for what, row in added]


class Retaped(Wider):
    """A view with a tape of its own."""

    tape: _tape.Evaluator

    def use(self, tape: _tape.Evaluator) -> Self:
        self.tape, self.linear_rows = tape, tape.linear_rows()
        self.objective, self.constraints, self.gradient = tape.objective, tape.constraints, tape.gradient
        self.jacobian, self.hessian = tape.jacobian, tape.hessian
        return self

    @cached_property
    def jacobian_pattern(self) -> Pattern:
        return self.tape.jacobian_pattern()

    @cached_property
    def hessian_pattern(self) -> Pattern:
        return self.tape.hessian_pattern()

    def rounding(self, x: Vector) -> tuple[float, Vector]:
        errors = self.tape.rounding(x)
        return float(errors[-1]), errors[:-1]


def place_of(problem: Problem, row: int) -> str:
    return f"row {constraint_name(problem, row)}" if 0 <= row < len(problem.c_lower) else "the objective"


def resized(values: Vector | None, size: int) -> Vector | None:
    return None if values is None else np.append(values[:size], np.zeros(max(0, size - len(values))))


def narrowed(result: Result, problem: Problem) -> Result:
    """The result of any stack of such views, for the problem under them."""
    n, m = len(problem.x0), len(problem.c_lower)
    x, duals, bound_duals = result.x[:n], result.duals[:m], result.bound_duals[:n]
    result = replace(result, x=x, duals=duals, bound_duals=bound_duals, constraints=result.constraints[:m])
    if (last := result.stopped_at) and last.duals is not None:
        result.stopped_at = WarmStart(last.x[:n], last.duals[:m])
    if np.isnan(result.objective):
        return result
    return replace(result, objective=float(problem.objective(x)), constraints=problem.constraints(x) if m else duals)


def warm(result: Result) -> WarmStart:
    return WarmStart(result.x, result.duals, result.bound_duals)
