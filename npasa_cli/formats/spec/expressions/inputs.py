"""Data that are compiled as if they were variables. Whatever needs a number of them then reports a mistake."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any, TypeAlias

from npasa_cli.formats.spec.expressions import algebra
from npasa_cli.formats.spec.expressions.algebra import CITATION, Form, Term
from npasa_cli.formats.spec.expressions.arrays import Table

Datum: TypeAlias = tuple[str, str | None]  # a parameter, or a table and one of its columns


class Shaping(Exception):
    """The data decide more than numbers, so each change of them needs a build."""


class Inputs:
    """They are numbered on from the `first`, which comes after the variables."""

    def __init__(self, data: frozenset[Datum], first: int, most: int) -> None:
        self.data, self.first, self.end = data, first, first + most
        self.numbers: list[float] = []
        self.of_variables: dict[tuple[str, int], Form] = {}  # by "lower", "upper" or "start", and variable
        self.given = set(range(first, self.end))  # and the defined variables that cite nothing else

    def opened(self, value: Any) -> Any:
        """The value with an input in the place of each number."""
        if type(value) is Form:
            raise Shaping  # it is computed from other inputs, so it would have to follow them or not, member by member
        if type(value) is float:
            self.numbers.append(value)
            return algebra.variable(self.first + len(self.numbers) - 1)
        if type(value) is Table:
            return Table(value.name, dict(zip(value.members, map(self.opened, value), strict=True)), value.is_by_key)
        return list(map(self.opened, value)) if type(value) is list else value

    def decide(self, term: Term) -> bool:
        """Whether the term is a number once the inputs are."""
        return not isinstance(term, Form) or self.given.issuperset(_cited(term))

    def enter(self, form: Form) -> bool:
        return not self.given.isdisjoint(_cited(form))


def _cited(form: Form) -> Iterator[int]:
    return chain(form.linear, (int(match[1]) for match in CITATION.finditer(form.nonlinear)))
