"""Subscripts. Unlike Python's, they never wrap round or clip silently: x[i - 1] at i = 0 is a mistake."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from npasa_cli.formats.spec.expressions.algebra import Undefined
from npasa_cli.formats.spec.expressions.arrays import (
    Block,
    Compound,
    Key,
    Members,
    Table,
    as_integer,
    counted,
    index_text,
    key_part,
    label,
)
from npasa_cli.formats.spec.expressions.names import Text
from npasa_cli.formats.spec.expressions.records import DataTable, Record
from npasa_cli.formats.spec.mistakes import quote, suggestion

_SEQUENCES = (list, range, Block, Members)
_MOST_SUGGESTED = 10_000  # keys among which a near one is looked for


class FromEnd(NamedTuple):
    """An index written as a negative number, which can only be meant to count from the end."""

    offset: float


def select(array: Any, indices: Sequence[Any], name: str) -> Any:
    """array[indices], where an index is a number, a name, a `FromEnd` or a slice."""
    for used, index in enumerate(indices):
        if isinstance(array, Table):
            return _member(array, indices[used:], name)
        if type(array) is Record or type(array) is DataTable:
            if _names_column(array, index):
                return select(
                    array.field(index.written if type(index) is Text else index_text(index)), indices[used + 1 :], name
                )
            if isinstance(array, DataTable) and array.positions is not None:
                key, rest = _split(array.positions, indices[used:], name, "has a key")
                return select(Record(array, array.positions[key]), rest, name)
        if not isinstance(array, _SEQUENCES):
            takes = {0: "no index", 1: "1 index"}.get(used, f"{used} indices")
            raise Undefined(f"{quote(name)} takes {takes}, not {len(indices)}")
        if isinstance(index, slice):
            rest = indices[used + 1 :]
            return [select(array[k], rest, name) for k in _positions(index, len(array), name)]
        if type(index) is float and 0 <= index < len(array) and index.is_integer():
            array = array[int(index)]
        elif type(index) is Record:
            array = array[_position(float(index.position), len(array), len(array) - 1, name)]
        else:
            array = array[_position(index, len(array), len(array) - 1, name)]
    return array


def _position(index: Any, length: int, last: int, name: str) -> int:
    written = as_integer(index.offset if isinstance(index, FromEnd) else index, "an index")
    position = written + length if isinstance(index, FromEnd) else written
    if not 0 <= position <= last:
        extent = f", from 0 to {length - 1}" if length else ""
        raise Undefined(f"index {written:.15g} is out of range: {quote(name)} has {counted(length)}{extent}")
    return position


def _positions(index: slice, length: int, name: str) -> range:
    start, stop = (None if end is None else _position(end, length, length, name) for end in (index.start, index.stop))
    step = index.step.offset if isinstance(index.step, FromEnd) else index.step
    if step == 0:
        raise Undefined("a slice's step cannot be 0")
    return range(length)[start : stop : None if step is None else as_integer(step, "a slice's step")]


def _names_column(owner: Record | DataTable, index: Any) -> bool:
    if isinstance(owner, Record):
        return type(index) in (Text, float)
    if type(index) is not Text:
        return False
    if owner.positions is None:
        return index.number is None
    return (index,) not in owner.positions and index.origin is None and owner.has_column(index.written)


def _member(table: Table, indices: Sequence[Any], name: str) -> Any:
    if not table.members:
        raise Undefined(f"the index is out of range: {quote(name)} has no entries")
    key, rest = _split(table.members, indices, name, "is by name" if table.is_by_key else "is made by a 'for'")
    return select(table.member(key), rest, label(name, key)) if rest else table.member(key)


def _split(keys: Collection[Key], indices: Sequence[Any], name: str, reason: str) -> tuple[Key, Sequence[Any]]:
    """The one of `keys` that the indices begin with, and the indices that are left."""
    first = next(iter(keys))
    if Compound in map(type, indices):
        indices = [part for index in indices for part in (index if type(index) is Compound else [index])]
    if len(indices) < len(first) or slice in map(type, indices[: len(first)]):
        raise Undefined(f"{quote(name)} {reason}, so it needs every index, as in {label(name, first)}")
    key = tuple(map(_key_part, indices[: len(first)]))
    if key not in keys:
        key = other_form(key, keys, name)
    return key, indices[len(first) :]


def _key_part(index: Any) -> float | str:
    if type(index) is float:
        return index
    if type(index) is Record:
        return float(index.position)
    return index.offset if isinstance(index, FromEnd) else key_part(index)


def other_form(key: Key, keys: Collection[Key], name: str) -> Key:
    """A code such as 07 also finds the number 7."""
    numeric = tuple(part.number if type(part) is Text and part.number is not None else part for part in key)
    if numeric in keys:
        return numeric
    if not (listed := list(keys)):
        raise Undefined(f"{quote(name)} has no entries")
    if not any(isinstance(part, str) for part in (*key, *listed[0])):
        extent = f"from {label(name, listed[0])} to {label(name, listed[-1])}"
        raise Undefined(f"{label(name, key)} is out of range: {quote(name)} has {counted(len(keys))}, {extent}")
    cells = [part.origin.locate(part.position) for part in key if type(part) is Text and part.origin]
    hint = suggestion(label("", key), [label("", known) for known in listed[:_MOST_SUGGESTED]])
    if isinstance(key[0], float) and isinstance(listed[0][0], str):
        hint = f". Its keys are names, and a loop over keys({name}) gives them"
    raise Undefined(f"{''.join(f'{cell}: ' for cell in cells[:1])}there is no {label(name, key)}{hint}")
