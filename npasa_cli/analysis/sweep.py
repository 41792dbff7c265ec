"""Solving a spec along the values of one parameter, each time from the last answer."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.exceptions import InputError
from npasa_cli.model.checked import checked_start
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.model.status import Code

Solver: TypeAlias = Callable[[Any, WarmStart | None], Result]


class Point(NamedTuple):
    value: float | str  # a table's file is text
    status: str
    message: str
    factorizations: int = 0
    objective: float = np.nan
    names: Sequence[str] = ()  # of the variables, and then of the definitions
    values: Sequence[float] | Vector = ()


class _Solved(NamedTuple):
    variable_names: Sequence[str]
    constraint_names: Sequence[str]
    result: Result


def sweep(
    values: Iterable[float | str],
    build: Callable[[float | str], Any],
    solve: Solver,
    first: WarmStart | None = None,
) -> Iterator[Point]:
    """`build` may give the same problem each time, with other numbers.

    Ends early, without the value in hand, if a solve is interrupted.
    """
    last: _Solved | None = None
    names: list[str] = []
    for value in values:
        try:
            problem = build(value)
        except InputError as error:
            yield Point(value, "failed", str(error).partition("\n")[0])
            continue
        start = _carried_over(last, problem) if last else first if first and len(first.x) == len(problem.x0) else None
        result = solve(problem, start)
        spent = result.counts.factorizations
        if start is not None and result.status in ("failed", "infeasible") and result.code != Code.PROVED_INFEASIBLE:
            result = solve(problem, None)  # the last answer may have been a poor start
            spent += result.counts.factorizations
        if result.code == Code.INTERRUPTED:
            return
        if result.status != "solved":
            yield Point(value, result.status, result.message, spent)
            continue
        last = _Solved(problem.variable_names, problem.constraint_names, result)
        if names != (current := [*problem.variable_names, *problem.spec_recipe.definition_names]):
            names = current  # otherwise the points share one list
        numbers = np.concatenate([result.x, problem.spec_recipe.values(problem.spec_recipe.definitions, result.x)])
        yield Point(value, result.status, result.message, spent, result.objective, names, numbers)


def _carried_over(earlier: _Solved, problem: Any) -> WarmStart:
    """By name, since a parameter may change the model's size."""
    result = earlier.result
    if (earlier.variable_names, earlier.constraint_names) == (problem.variable_names, problem.constraint_names):
        return checked_start(result, problem)
    known = dict(zip(earlier.variable_names, result.x, strict=True))
    return WarmStart(np.array([known.get(name, x) for name, x in zip(problem.variable_names, problem.x0, strict=True)]))
