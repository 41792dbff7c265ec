"""A table as a value: its rows, its columns and its keys."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from npasa_cli.exceptions import InputError
from npasa_cli.formats.spec.expressions.algebra import Undefined
from npasa_cli.formats.spec.expressions.arrays import Compound, Key, Members, Table, label
from npasa_cli.formats.spec.expressions.names import Spellings, Text
from npasa_cli.formats.spec.mistakes import quote, suggestion

if TYPE_CHECKING:
    from npasa_cli.formats.tables.columns import Word
    from npasa_cli.formats.tables.sheet import Sheet

_HEADINGS_SHOWN = 12


class _Column(NamedTuple):
    table: DataTable
    column: int

    def locate(self, position: int) -> str:
        return self.table.sheet.locate(position, self.column)

    def cells(self) -> list[float | Text]:
        return self.table.column(self.column)

    def as_written(self, position: int) -> str:
        cell = self.table.sheet.column(self.column)[position]
        return str(self.table.sheet.cell(position, self.column)) if isinstance(cell, float) else cell.text


class Record:
    """One row."""

    __slots__ = ("position", "table")

    def __init__(self, table: DataTable, position: int) -> None:
        self.table, self.position = table, position

    def __float__(self) -> float:
        example = self.table.sheet.headings[-1]
        raise Undefined(f"this is a whole row of {quote(self.table.name)}. Name a column, as in [{quote(example)}]")

    @property
    def place(self) -> str:
        return f"row {self.table.sheet.rows[self.position]} of {self.table.sheet.place}"

    def field(self, name: str) -> float | Text:
        return self.table.cells(name)[self.position]


class DataTable(Members):
    """A loop goes over its keys if it has any, and else over its rows."""

    __slots__ = ("_by_index", "_by_name", "_families", "_spellings", "name", "positions", "sheet")

    def __init__(self, name: str, sheet: Sheet, key: Sequence[str], spellings: Spellings) -> None:
        self.name, self.sheet, self._spellings = name, sheet, spellings
        self._by_index: dict[int, list[float | Text]] = {}
        self._by_name: dict[str, list[float | Text]] = {}
        self._families: dict[str, Table] = {}
        self.positions: dict[Key, int] | None = self._positions(key) if key else None
        if self.positions is None:
            super().__init__([Record(self, position) for position in range(len(sheet.rows))])
        else:
            super().__init__([found[0] if len(key) == 1 else Compound(found) for found in self.positions])

    def _positions(self, key: Sequence[str]) -> dict[Key, int]:
        indices = [self._index(name, self.sheet.key_columns(name)) for name in key]
        if len(key) == 1:
            self._spellings.distinguish(word.text for word in self._values(indices[0]) if not isinstance(word, float))
        positions: dict[Key, int] = {}
        for position, found in enumerate(zip(*map(self.column, indices), strict=True)):
            if "" in found:
                raise Undefined(f"{found[found.index('')].fault()}, but it is part of the key")
            if (first := positions.setdefault(found, position)) != position:
                rows, columns = self.sheet.rows, " and ".join(map(quote, key))
                place = f"{self.sheet.place}, row {rows[position]}, column{'s' * (len(key) > 1)} {columns}"
                raise Undefined(f"{place}: the key {label('', found)} is repeated from row {rows[first]}")
        return positions

    def cells(self, name: str) -> list[float | Text]:
        if name not in self._by_name:
            self._by_name[name] = self.column(self._index(name, self.sheet.matching(name)))
        return self._by_name[name]

    def column(self, index: int) -> list[float | Text]:
        if index not in self._by_index:
            values, origin, spellings = self._values(index), _Column(self, index), self._spellings
            column = self._by_index[index] = [
                cell if isinstance(cell, float) else Text(spellings.of(cell.text), cell.number, cell.doubt, origin, row)
                for row, cell in enumerate(values)
            ]
            if float in (types := set(map(type, column))) and Text in types:
                spellings.note_names([text for text in self.sheet.written(index) if isinstance(text, str) and text])
            for row, text in enumerate(self.sheet.written(index) if spellings.verbatim else ()):
                if isinstance(text, str) and text.lower() in spellings.verbatim:
                    if isinstance(cell := column[row], float):
                        cell = column[row] = Text(spellings.of(text), cell, "", origin, row)
                    cell.is_verbatim = True
        return self._by_index[index]

    def _values(self, index: int) -> list[float | Word]:
        try:
            return self.sheet.column(index)
        except InputError as error:
            raise Undefined(str(error)) from None

    def field(self, name: str) -> list[float | Text] | Table:
        """A whole column, which is indexed as the table is."""
        if self.positions is None:
            return self.cells(name)
        if name not in self._families:
            members = dict(zip(self.positions, self.cells(name), strict=True))
            self._families[name] = Table(f"{self.name}.{name}", members, by_key=True)
        return self._families[name]

    def has_column(self, name: str) -> bool:
        return name in self._by_name or bool(self.sheet.matching(name))

    def _index(self, name: str, found: list[int]) -> int:
        sheet = self.sheet
        if len(found) == 1:
            sheet.tell_of_match(name)
            return found[0]
        place = f"{sheet.place}, row {sheet.header_row}" if sheet.header_row else sheet.place
        if found:
            both = " and ".join(f"{index + 1} ({quote(sheet.headings[index])})" for index in found[:2])
            raise Undefined(f"{place}: {quote(name)} fits the columns {both}. Give the whole heading, or rename one")
        headings = list(filter(None, sheet.headings))
        listed = ", ".join(map(quote, headings[:_HEADINGS_SHOWN])) + ", ..." * (len(headings) > _HEADINGS_SHOWN)
        hint = suggestion(name, headings) or "."
        raise Undefined(f"{place}: there is no column {quote(name)}{hint} The columns are {listed}")


def field_of(owner: Any, name: str) -> Any:
    if isinstance(owner, Record | DataTable):
        return owner.field(name)
    advice = f"A loop over a table with a key gives its keys, so write TABLE[key].{name}"
    raise Undefined(f"only a table or its row has columns such as {quote(name)}. {advice}")
