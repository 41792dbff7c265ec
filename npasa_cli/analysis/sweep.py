"""Solving a model along the values of one of its parameters, or of an option."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.exceptions import InputError
from npasa_cli.formats.models import recipe_of
from npasa_cli.model.checked import checked_start
from npasa_cli.model.listing import Listing, own_counts
from npasa_cli.model.result import OnMesh, Result, WarmStart
from npasa_cli.model.status import Code

Solver: TypeAlias = Callable[[Any, WarmStart | None], Result]

COUNTS = ("iterations", "global_steps", "local_steps", "rejected_steps")  # beside the factorisations


class Point(NamedTuple):
    value: float | str  # a table's file is text
    status: str
    message: str
    factorizations: int = 0
    objective: float = np.nan
    names: Sequence[str] = ()  # of the variables, and then of the definitions
    values: Sequence[float] | Vector = ()
    counts: Mapping[str, int] = {}  # only along an option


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
    """Each time from the last answer. `build` may give the same problem each time, with other numbers.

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
        start = _carried_over(last, problem) if last else first if first and _suits(first, problem) else None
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
        if names != (current := _names(problem)):
            names = current  # otherwise the points share one list
        yield Point(value, result.status, result.message, spent, result.objective, names, _numbers(problem, result))


def sweep_option(values: Iterable[float], problem: Any, solve: Callable[[float], Result]) -> Iterator[Point]:
    """No solve learns from another, so that their counts can be compared. Ends early as `sweep` does."""
    names = _names(problem)
    for value in values:
        if (result := solve(value)).code == Code.INTERRUPTED:
            return
        kinds = [(step.phase, step.accepted) for step in result.steps]
        tally = result.counts.iterations, kinds.count((1, True)), kinds.count((2, True)), kinds.count((2, False))
        counts = dict(zip(COUNTS, tally, strict=True))
        point = Point(value, result.status, result.message, result.counts.factorizations, counts=counts)
        if result.status == "solved":
            point = point._replace(objective=result.objective, names=names, values=_numbers(problem, result))
        yield point


def _suits(start: WarmStart, problem: Any) -> bool:
    return isinstance(start, OnMesh) or len(start.x) == len(problem.x0)


def _names(problem: Any) -> list[str]:
    recipe = recipe_of(problem)
    return [*Listing(problem).variables, *(recipe.definition_names if recipe else ())]


def _numbers(problem: Any, result: Result) -> Vector:
    recipe = recipe_of(problem)
    return (
        np.concatenate([result.x[: own_counts(problem)[0]], recipe.values(recipe.definitions, result.x)])
        if recipe
        else result.x
    )


def _carried_over(earlier: _Solved, problem: Any) -> WarmStart | None:
    """By name, since a parameter may change the model's size."""
    result = earlier.result
    if (earlier.variable_names, earlier.constraint_names) == (problem.variable_names, problem.constraint_names):
        return checked_start(replace(result, trajectories=None), problem)  # its mesh has moved with the model
    if result.trajectories:
        return None
    known = dict(zip(earlier.variable_names, result.x, strict=True))
    return WarmStart(np.array([known.get(name, x) for name, x in zip(problem.variable_names, problem.x0, strict=True)]))
