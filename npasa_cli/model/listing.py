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


class Listing:
    """The names and bounds of a model as it was solved."""

    def __init__(self, problem: Problem) -> None:
        self._names = extra(problem, "variable_names"), extra(problem, "constraint_names")
        self._bounds = [np.array(b) for b in (problem.x_lower, problem.x_upper, problem.c_lower, problem.c_upper)]
        self._positions: dict[str, int] = {}
        self._searches = 0

    @cached_property
    def variables(self) -> list[str]:
        return _listed(self._names[0], "x", len(self._bounds[0]))

    @cached_property
    def constraints(self) -> list[str]:
        return _listed(self._names[1], "c", len(self._bounds[2]))

    def headings(self, result: Result) -> list[str]:
        more = ["standard_error"] * (result.fit is not None) + [f"slope({name})" for name in result.sensitivity]
        return ["kind", "name", "value", "lower", "upper", "dual", *more]

    def rows(self, result: Result) -> Iterator[tuple[Any, ...]]:
        """NaN fills the cells that do not apply."""
        fit, slopes = result.fit, result.sensitivity.values()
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
            yield from zip(repeat(kind), names, *cells, strict=False)

    def look_up(self, result: Result, name: str) -> Any:
        """A variable wins over a definition, and that over a row, of the same name."""
        parts: list[Any] = [result.x, result.definitions.values, result.constraints, [result.objective]]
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
        raise KeyError(name)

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
        return names
    return [f"{letter}[{index}]" for index in range(count)] if names is None else list(map(str, names))


def _tight(name: str) -> str:
    return name.replace(", ", ",")
