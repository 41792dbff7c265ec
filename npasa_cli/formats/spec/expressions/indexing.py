"""Subscripts. Unlike Python's, they never wrap round or clip silently: x[i - 1] at i = 0 is a mistake."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from npasa_cli.formats.spec.expressions.algebra import Form, Undefined
from npasa_cli.formats.spec.expressions.arrays import Block, Table, as_integer, as_term, counted, label
from npasa_cli.formats.spec.mistakes import quote

_SEQUENCES = (list, range, Block)


class FromEnd(NamedTuple):
    """An index written as a negative number, which can only be meant to count from the end."""

    offset: float


def select(array: Any, indices: Sequence[Any], name: str) -> Any:
    """array[indices], where an index is a number, a `FromEnd` or a slice of those."""
    for used, index in enumerate(indices):
        if isinstance(array, Table):
            return _member(array, indices[used:], name)
        if not isinstance(array, _SEQUENCES):
            takes = {0: "no index", 1: "1 index"}.get(used, f"{used} indices")
            raise Undefined(f"{quote(name)} takes {takes}, not {len(indices)}")
        if isinstance(index, slice):
            rest = indices[used + 1 :]
            return [select(array[k], rest, name) for k in _positions(index, len(array), name)]
        if type(index) is float and 0 <= index < len(array) and index.is_integer():
            array = array[int(index)]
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


def _member(table: Table, indices: Sequence[Any], name: str) -> Any:
    if not table.members:
        raise Undefined(f"the index is out of range: {quote(name)} has no entries")
    first = next(iter(table.members))
    if len(indices) < len(first) or any(isinstance(index, slice) for index in indices[: len(first)]):
        raise Undefined(f"{quote(name)} is made by a 'for', so it needs every index, as in {label(name, first)}")
    key = tuple(map(_key_part, indices[: len(first)]))
    if key not in table.members:
        extent = f"from {label(name, first)} to {label(name, next(reversed(table.members)))}"
        raise Undefined(f"{label(name, key)} is out of range: {quote(name)} has {counted(len(table))}, {extent}")
    return select(table.member(key), indices[len(first) :], label(name, key) if len(indices) > len(key) else name)


def _key_part(index: Any) -> float:
    part = index.offset if isinstance(index, FromEnd) else as_term(index, "an index")
    if isinstance(part, Form):
        raise Undefined("an index cannot depend on the variables")
    return part
