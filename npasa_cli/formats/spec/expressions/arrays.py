"""Values with entries: lists and ranges, blocks of variables, sets, and families that are known by their indices."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any, TypeAlias

from npasa_cli.formats.spec.expressions import algebra
from npasa_cli.formats.spec.expressions.algebra import Form, NotANumber, Term, Undefined
from npasa_cli.formats.spec.expressions.names import Text

Key: TypeAlias = tuple[float | str, ...]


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

    __slots__ = ("_by_key", "members", "name")

    def __init__(self, name: str, members: dict[Key, Any], by_key: bool = False) -> None:
        self.name = name
        self.members = members
        self._by_key = by_key

    @property
    def is_by_key(self) -> bool:
        """Whether its order is an accident, so that it pairs with another family by key and not by position."""
        return self._by_key or any(isinstance(part, str) for part in next(iter(self.members), ()))

    def __len__(self) -> int:
        return len(self.members)

    def __iter__(self) -> Iterator[Any]:
        return map(self.member, self.members)

    def member(self, key: Key) -> Any:
        value = self.members[key]
        if value is None:
            raise NotReady(self.name, key)
        return value


class Compound(list[Any]):
    """A key of several parts, which indexes as they would."""

    __slots__ = ()


class Members:
    """A set: distinct names, numbers or compound keys, in order."""

    __slots__ = ("_keys", "entries")

    def __init__(self, entries: list[Any]) -> None:
        self.entries = entries
        self._keys: set[Key] | None = None

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, position: int) -> Any:
        return self.entries[position]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.entries)

    @property
    def keys(self) -> set[Key]:
        if self._keys is None:
            self._keys = set(map(as_key, self.entries))
        return self._keys


Array: TypeAlias = list[Any] | range | Block | Table | Members
ARRAYS = (list, range, Block, Table, Members)


def label(name: str, key: Sequence[float | str] | None) -> str:
    return f"{name}[{','.join(map(index_text, key))}]" if key else name


def index_text(index: float | str) -> str:
    return index if isinstance(index, str) else f"{index:.15g}"


def as_key(value: Any) -> Key:
    return tuple(map(key_part, value)) if isinstance(value, list) else (key_part(value),)


def key_part(value: Any) -> float | str:
    if type(value) is Text:
        if value.is_empty_cell:
            raise value.fault()
        return value
    part = as_term(value, "an index")
    if isinstance(part, Form):
        raise Undefined("an index cannot depend on the variables")
    if math.isnan(part):
        raise NotANumber("this index is undefined")
    return part


def members_of(entries: Array) -> Members:
    """The distinct entries, in the order in which each first comes."""
    keys = dict.fromkeys(map(as_key, entries))
    if len(set(map(len, keys))) > 1:
        raise Undefined("the members of a set must all have the same number of parts")
    return Members([key[0] if len(key) == 1 else Compound(key) for key in keys])


def in_order_of(keys: Collection[Key], family: Table) -> list[Any]:
    for key in keys:
        if key not in family.members:
            raise Undefined(f"there is no {label(family.name or 'member ', key)}")
    return list(map(family.member, keys))


def paired(arrays: list[Array], what: str) -> list[Array]:
    """Arrays of one length, with families by name put in the order of the first."""
    if len(set(map(len, arrays))) > 1:
        lengths = " and ".join(counted(len(array)) for array in arrays)
        raise Undefined(f"{what} needs lists of one length, but these have {lengths}")
    families = [array for array in arrays if isinstance(array, Table)]
    if not any(family.is_by_key for family in families):
        return arrays
    first = next(array for array in arrays if isinstance(array, Table | Members))
    order = first.members if isinstance(first, Table) else families[0].members
    if isinstance(first, Members) and all(type(entry) in (float, Text, Compound) for entry in first):
        order = dict.fromkeys(map(as_key, first))
    return [in_order_of(order, array) if isinstance(array, Table) else array for array in arrays]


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
        raise (NotANumber if math.isnan(value) else Undefined)(f"{what} must be a whole number, not {value:.15g}")
    return int(value)


def counted(length: int) -> str:
    return "1 entry" if length == 1 else f"{length:,} entries"
