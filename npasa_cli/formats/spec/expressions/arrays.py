"""Values with entries: lists and ranges, blocks of variables, and tables whose indices a `for` gave."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

from npasa_cli.formats.spec.expressions import algebra
from npasa_cli.formats.spec.expressions.algebra import Form, Term, Undefined

Key: TypeAlias = tuple[float, ...]


class NotReady(Exception):
    """A named value, or its member `key`, is needed before it has been worked out."""

    def __init__(self, name: str, key: Key | None = None) -> None:
        self.entry = (name, key)


class Block:
    """Consecutive variables as an array, last index fastest."""

    __slots__ = ("first", "shape")

    def __init__(self, first: int, shape: tuple[int, ...]) -> None:
        self.first = first
        self.shape = shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: int) -> Form | Block:
        if len(self.shape) == 1:
            return algebra.variable(self.first + index)
        return Block(self.first + index * math.prod(self.shape[1:]), self.shape[1:])

    def __iter__(self) -> Iterator[Form | Block]:
        return map(self.__getitem__, range(len(self)))


class Table:
    """The members of a family by their indices. One that is None is not worked out yet."""

    __slots__ = ("members", "name")

    def __init__(self, name: str, members: dict[Key, Any]) -> None:
        self.name = name
        self.members = members

    def __len__(self) -> int:
        return len(self.members)

    def __iter__(self) -> Iterator[Any]:
        return map(self.member, self.members)

    def member(self, key: Key) -> Any:
        value = self.members[key]
        if value is None:
            raise NotReady(self.name, key)
        return value


Array: TypeAlias = list[Any] | range | Block | Table
ARRAYS = (list, range, Block, Table)


def label(name: str, key: Sequence[float] | None) -> str:
    return f"{name}[{','.join([f'{index:.15g}' for index in key])}]" if key else name


def entry_count(value: Any) -> int:
    """How many numbers and variables the value holds, if all its rows are like the first."""
    count = 1
    while isinstance(value, list) and value:
        count, value = count * len(value), value[0]
    if isinstance(value, Block):
        return count * math.prod(value.shape)
    return count * len(value) if isinstance(value, ARRAYS) else count


def as_term(value: Any, what: str) -> Term:
    if isinstance(value, ARRAYS):
        raise Undefined(f"{what} has {counted(len(value))}, but one value is needed here. Index it, or use sum(...)")
    return value if isinstance(value, Form) else float(value)


def as_array(value: Any, what: str) -> Array:
    if not isinstance(value, ARRAYS):
        raise Undefined(f"{what} is a single value, but a list or a range(...) is needed here")
    return value


def as_integer(value: Any, what: str) -> int:
    value = as_term(value, what)
    if isinstance(value, Form):
        raise Undefined(f"{what} cannot depend on the variables")
    if not value.is_integer():
        raise Undefined(f"{what} must be a whole number, not {value:.15g}")
    return int(value)


def counted(length: int) -> str:
    return "1 entry" if length == 1 else f"{length:,} entries"
