"""Values that replace a spec's own: from --set, from `read(parameters=...)`, and along a sweep."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from npasa_cli.exceptions import InputError
from npasa_cli.formats.spec.document import read_document
from npasa_cli.formats.spec.expressions.algebra import Term, Undefined
from npasa_cli.formats.spec.expressions.arrays import Key, Members, Table, as_term, index_text, members_of
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.formula import resolve
from npasa_cli.formats.spec.expressions.indexing import other_form, select
from npasa_cli.formats.spec.expressions.names import Spellings
from npasa_cli.formats.spec.expressions.own_functions import Kinds
from npasa_cli.formats.spec.expressions.records import DataTable, Record
from npasa_cli.formats.spec.expressions.tokens import canonical
from npasa_cli.formats.spec.mistakes import Mistake, quote, suggestion
from npasa_cli.formats.spec.pasted import misreadings
from npasa_cli.formats.spec.sections.entries import tree_of
from npasa_cli.formats.spec.source import from_text

_DATA = ("set", "table", "parameter")
_TARGET = re.compile(r"([^.\[\]]+)(?:\[(.*)\])?(?:\.(.+))?")
_INDEX = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^,]+?))\s*(?:,|\Z)""")


class Target(NamedTuple):
    """A name, one of its members as in demand[Chicago], or a cell as in plants[Seattle].capacity."""

    name: str
    indices: tuple[str, ...] = ()
    column: str | None = None

    def __str__(self) -> str:
        inside = f"[{','.join(self.indices)}]" if self.indices else ""
        return self.name + inside + (f".{self.column}" if self.column else "")

    @property
    def is_whole(self) -> bool:
        return not self.indices and self.column is None


@lru_cache(1024)
def target_of(text: str | Target) -> Target:
    if isinstance(text, Target):
        return text
    match = _TARGET.fullmatch(str(text).strip())
    if match is None:
        raise InputError(f"{quote(str(text))} is not a parameter. Write NAME, NAME[INDEX] or TABLE[KEY].COLUMN")
    indices = tuple("".join(parts) for parts in _INDEX.findall((match[2] or "").replace("][", ",")))
    return Target(canonical(match[1].strip()), indices, match[3])


def require_data(target: Target, kinds: Mapping[str, str], source: str) -> None:
    if kinds.get(target.name) not in _DATA:
        data = [name for name, kind in kinds.items() if kind in _DATA]
        hint = suggestion(target.name, data) or (f". It has {', '.join(data[:20])}" if data else "")
        hint = f". That is a {kinds[target.name]}" if target.name in kinds else hint
        raise InputError(f"{source} has no parameter, set or table {quote(target.name)}{hint}")


class Changes:
    def __init__(self, given: Mapping[Target, object], evaluator: Evaluator) -> None:
        self._given, self._evaluator = given, evaluator
        self._spellings = evaluator.workspace.spellings

    def replaces(self, name: str) -> bool:
        return Target(name) in self._given

    def file(self, name: str) -> str:
        path = self._given[Target(name)]
        if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
            raise InputError(f"the table {name} must be set to the name of a file, not {path!r:.60}")
        return os.path.expanduser(path)

    def value(self, name: str) -> Any:
        given = self._given[Target(name)]
        if self._evaluator.workspace.kinds[name] != "set":
            return self.data(given, name)
        names = given.strip().removeprefix("[").removesuffix("]").split(",") if isinstance(given, str) else given
        if not isinstance(names, Iterable):
            raise InputError(f"the set {name} must be set to a list of names, not {given!r:.60}")
        return set_of(names, self._spellings)

    def amend(self, name: str, value: Any) -> Any:
        """`value` with those of its members changed that are to be."""
        for target, given in self._given.items():
            if target.name == name and not target.is_whole:
                try:
                    path = _path(target, value, self._spellings)
                    value = _replaced(value, path, self.data(given, str(target)), name)
                except Undefined as problem:
                    raise InputError(f"cannot set {target}: {problem}") from None
        return value

    def data(self, given: Any, what: str) -> Any:
        if isinstance(given, str):
            return self._parsed(given, what)
        if hasattr(given, "items"):
            pairs = list(given.items())
            keys = [tuple(map(self._spellings.member, map(str, k if type(k) is tuple else [k]))) for k, _ in pairs]
            return Table(what, dict(zip(keys, (self.data(v, what) for _, v in pairs), strict=True)), by_key=True)
        given = given.tolist() if hasattr(given, "tolist") else given
        if isinstance(given, list | tuple | range):
            return [self.data(entry, what) for entry in given]
        if not hasattr(given, "__float__") or math.isnan(given):
            raise InputError(f"{what} must be set to a number, a list or a mapping, not {given!r:.60}")
        return float(given)

    def _parsed(self, text: str, what: str) -> Any:
        source = from_text(text, f"the value set for {what}")
        try:
            item = read_document(source.text, "")
            for doubt in misreadings([item], source.text):
                raise doubt
            return self._evaluator.value(resolve(tree_of(item, what, by_name=True), Kinds()).tree, {})
        except Mistake as mistake:
            raise InputError(f"{source.name}, {quote(text)}: {mistake.message}") from None


def set_of(names: Iterable[Any], spellings: Spellings) -> Members:
    listed = [list(map(str, name)) if isinstance(name, list | tuple) else [str(name)] for name in names]
    spellings.distinguish(parts[0] for parts in listed if len(parts) == 1)
    return members_of([list(map(spellings.member, parts)) for parts in listed if any(parts)])


def _path(target: Target, value: Any, spellings: Spellings) -> list[Any]:
    if isinstance(value, DataTable) != (target.column is not None) or isinstance(value, Members) > bool(target.column):
        raise Undefined("a parameter's member is written NAME[INDEX], and a table's cell TABLE[KEY].COLUMN")
    return [*map(spellings.member, target.indices), *([spellings.name(target.column)] if target.column else [])]


def _replaced(value: Any, path: list[Any], new: Any, name: str) -> Any:
    """Lists and families are copied, since other parameters may share them."""
    if not path:
        return new
    if isinstance(value, DataTable):
        row = select(value, path[:-1], name)
        if not isinstance(row, Record) or not isinstance(new, float):
            raise Undefined("only one cell can be set, and only to a number")
        value.cells(path[-1].written)[row.position] = new
        return value
    if isinstance(value, Table):
        width = len(next(iter(value.members), ()))
        key: Key = tuple(path[:width])
        if key not in value.members and width <= len(path):
            key = other_form(key, value.members, name)
        if value.members.get(key, 0.0) is not None or len(path) > width:
            select(value, path[:width], name)
            new = _replaced(value.members[key], path[width:], new, name)
        return Table(value.name, value.members | {key: new}, value.is_by_key)
    entries = [_replaced(select(value, path[:1], name), path[1:], new, name)]
    return [*list(value)[: int(path[0])], *entries, *list(value)[int(path[0]) + 1 :]]


def selected(target: Target, value: Any, spellings: Spellings) -> Any:
    """What `target` stands for, given the value of its name."""
    path = _path(target, value, spellings)
    if isinstance(value, DataTable) and not target.indices:
        return value.field(path[-1].written)
    return select(value, path, target.name)


def leaves_at(
    target: Target, value: Any, spellings: Spellings, skip_text: bool = False
) -> Iterator[tuple[Target, Term]]:
    """Each number that `target` stands for. Text is a mistake, unless it is skipped."""
    try:
        yield from _leaves(target, selected(target, value, spellings), skip_text)
    except Undefined as problem:
        raise InputError(f"{target}: {problem}") from None


def _leaves(target: Target, value: Any, skip_text: bool) -> Iterator[tuple[Target, Term]]:
    if isinstance(value, Table):
        members = [(tuple(map(index_text, key)), member) for key, member in value.members.items()]
    elif isinstance(value, list | range):
        members = [((str(position),), member) for position, member in enumerate(value)]
    elif isinstance(value, Members):
        raise Undefined("a set is not a number")
    else:
        if not (skip_text and isinstance(value, str)):
            yield target, as_term(value, "this")
        return
    for indices, member in members:
        yield from _leaves(target._replace(indices=target.indices + indices), member, skip_text)
