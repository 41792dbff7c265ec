"""A result by name: as the rows of a table, and for looking one value up."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import repeat
from typing import TYPE_CHECKING, Any

import numpy as np

from npasa_cli.model.problem import Problem, extra

if TYPE_CHECKING:
    from npasa_cli.model.result import Result

MOST_LISTED = 20  # a model with more variables or rows is not shown by name
_MOST_SEARCHES = 8
_IN_TIME = ("kind", "name", "value", "lower", "upper", "time")  # the cells that a state has


def system_of(problem: Problem) -> Any:
    """The `System` of a problem that was read from a spec with differential equations, and None for any other."""
    recipe = getattr(problem, "__dict__", {}).get("spec_recipe")
    return recipe and recipe.system


def own_counts(problem: Problem) -> tuple[int, int]:
    """The variables and the rows that are shown by name. Those of a mesh come after them."""
    return system.own_counts if (system := system_of(problem)) else (len(problem.x0), len(problem.c_lower))


class Listing:
    """The names and bounds of a model as it was solved."""

    def __init__(self, problem: Problem) -> None:
        self._names = extra(problem, "variable_names"), extra(problem, "constraint_names")
        self._bounds = [np.array(b) for b in (problem.x_lower, problem.x_upper, problem.c_lower, problem.c_upper)]
        self._counts = own_counts(problem)
        system = system_of(problem)
        self._in_time = {each.name: (each.kind, each.lower, each.upper) for each in system.quantities} if system else {}
        self._positions: dict[str, int] = {}
        self._searches = 0

    @cached_property
    def variables(self) -> list[str]:
        return _listed(self._names[0], "x", self._counts[0])

    @cached_property
    def constraints(self) -> list[str]:
        return _listed(self._names[1], "c", self._counts[1])

    def headings(self, result: Result) -> list[str]:
        more = ["standard_error"] * (result.fit is not None) + [f"slope({name})" for name in result.sensitivity]
        return ["kind", "name", "value", "lower", "upper", "dual", *more, *["time"] * bool(result.trajectories)]

    def rows(self, result: Result) -> Iterator[tuple[Any, ...]]:
        """NaN fills the cells that do not apply."""
        fit, slopes, in_time = result.fit, result.sensitivity.values(), result.trajectories
        x_lower, x_upper, c_lower, c_upper = self._bounds
        groups: list[tuple[str, Sequence[str], list[Any], Any, list[Any]]] = [
            ("objective", ["objective"], [[result.objective]], None, [[s.objective] for s in slopes]),
            (
                "variable",
                self.variables,
                [result.x, x_lower, x_upper, result.bound_duals],
                fit and fit.standard_errors,
                [s.variables for s in slopes],
            ),
            (
                "definition",
                result.definitions.names,
                [result.definitions.values],
                fit and fit.definition_errors,
                [s.definitions for s in slopes],
            ),
            ("constraint", self.constraints, [result.constraints, c_lower, c_upper, result.duals], None, []),
        ]
        for kind, names, columns, errors, rates in groups:
            columns += [None] * (4 - len(columns)) + [errors] * (fit is not None) + (rates or [None] * len(slopes))
            cells = (repeat(math.nan) if column is None else map(float, column) for column in columns)
            yield from zip(repeat(kind), names, *cells, *[repeat(math.nan)] * bool(in_time), strict=False)
        blanks = [math.nan] * (len(self.headings(result)) - len(_IN_TIME))
        for name, values in in_time.values.items() if in_time else ():
            kind, lower, upper = self._in_time.get(name, ("definition", math.nan, math.nan))
            for time, value in zip(in_time.time.tolist() if in_time else (), values.tolist(), strict=True):
                yield kind, name, value, lower, upper, *blanks, time

    def look_up(self, result: Result, name: str) -> Any:
        """A variable wins over a definition, and that over a row, of the same name."""
        n, m = self._counts
        parts: list[Any] = [result.x[:n], result.definitions.values, result.constraints[:m], [result.objective]]
        if (position := self._position(result, name)) is not None:
            for part in parts:
                if position < len(part):
                    return float(part[position])
                position -= len(part)
        for names, values in zip((self.variables, result.definitions.names, self.constraints), parts, strict=False):
            members = {n[len(name) + 1 : -1]: v for n, v in zip(names, values, strict=True) if n.startswith(f"{name}[")}
            if members:
                in_order = list(members) == list(map(str, range(len(members))))
                return np.array(list(members.values())) if in_order else {k: float(v) for k, v in members.items()}
        in_time = result.trajectories.values if result.trajectories else {}
        if courses := {own[len(name) + 1 : -1]: v for own, v in in_time.items() if own.startswith(f"{name}[")}:
            return np.array(list(courses.values())) if list(courses) == list(map(str, range(len(courses)))) else courses
        return {_tight(own): values for own, values in in_time.items()}[_tight(name)]

    def _position(self, result: Result, name: str) -> int | None:
        """A loop asks each result for a few names, which are found sooner than all could be indexed."""
        if not self._positions:
            listed = [*self.variables, *result.definitions.names, *self.constraints, "objective"]
            self._searches += 1
            if self._searches <= _MOST_SEARCHES and "," not in name:
                return listed.index(name) if name in listed else None
            self._positions = {_tight(name): k for k, name in reversed(list(enumerate(listed)))}
        return self._positions.get(_tight(name))


def foremost(names: Sequence[str]) -> list[int]:
    """The positions of all of a few names. Of many, the single values come first, and then the shorter families."""
    if len(names) <= MOST_LISTED:
        return list(range(len(names)))
    families = [name.partition("[")[0] for name in names]
    sizes = Counter(families)
    return heapq.nsmallest(MOST_LISTED, range(len(names)), key=lambda k: sizes[families[k]])


def _listed(names: Sequence[str] | None, letter: str, count: int) -> list[str]:
    if type(names) is list and names and type(names[0]) is str:
        return names if len(names) == count else names[:count]
    return [f"{letter}[{index}]" for index in range(count)] if names is None else list(map(str, names))


def _tight(name: str) -> str:
    return name.replace(", ", ",")
