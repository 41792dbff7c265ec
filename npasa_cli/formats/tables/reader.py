"""A table's file as a `Sheet`: headings, and cells that are parsed when their column is first used."""

from __future__ import annotations

import os
import re
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from npasa_cli.exceptions import InputError
from npasa_cli.formats.tables import is_code, limits
from npasa_cli.formats.tables.delimited import garbled_line, read_delimited, refuse_if_too_large
from npasa_cli.formats.tables.header import filled, find_header, gives_units, heading, matching
from npasa_cli.formats.tables.layout import Cell, Layout, Line
from npasa_cli.formats.tables.numbers import is_number, marks_shown, readings

_UNREAD = (".xls", ".xlsb", ".ods", ".numbers")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how their files begin
_SAMPLE_CELLS = 10_000
_NOT_PLAIN = re.compile(r"[^-+0-9.eE\n]|^(?:0[0-9]+|[0-9]{16,})$", re.MULTILINE)
_TRUTH = {"true": 1.0, "false": 0.0}
_TOTAL = re.compile(r"(grand )?(totals?|sum|average|mean):?", re.IGNORECASE)


class Word(NamedTuple):
    """A cell that is not plainly a number."""

    text: str
    number: float | None = None  # what it is in arithmetic, if anything
    doubt: str = ""  # why a cell that looks like a number has no value


class Sheet:
    def __init__(self, path: str, title: str | None, lines: list[Line], layout: Layout, delimiter: str | None) -> None:
        self.path = path
        self.place = place = path if title is None else f"{path}, sheet {title!r}"
        self.warnings: list[str] = []
        self._layout, self._delimiter = layout, delimiter
        self._parsed: dict[int, list[float | Word]] = {}
        lines = [line for line in lines if line[0] not in layout.skip]
        if not lines:
            raise InputError(f"{place}: this table is empty")
        self.header_row, self.headings, lines = self._split(lines)
        if not lines:
            raise InputError(f"{place}: this table has no rows below its header, which is row {self.header_row}")
        self.rows = [number for number, _ in lines]
        self._cells = [cells for _, cells in lines]
        self._check_rows()

    def _split(self, lines: list[Line]) -> tuple[int, list[str], list[Line]]:
        layout = self._layout
        if layout.header is not None:
            at = next((k for k, (number, _) in enumerate(lines) if number == layout.header), None)
            if at is None:
                raise InputError(f"{self.place}, row {layout.header}: this row is empty, so it is not the header")
        elif layout.columns:
            return 0, list(layout.columns), lines
        elif (at := find_header(lines, layout.wanted)) is None:
            advice = "Add one, or give the table the key 'columns', as in columns: [t, y]"
            raise InputError(f"{self.place}: no row names the columns. {advice}")
        number, cells = lines[at]
        for above, title in lines[:at] if layout.header is None else ():
            if filled(title) >= filled(cells) and any(map(is_number, title)):
                advice = f"If that is right, give the table the key 'header: {number}'"
                self.warnings.append(f"{self.place}, row {above}: left out, as the header is row {number}. {advice}")
        body = lines[at + 1 :]
        if body and body[0][0] == number + 1 and gives_units(body):
            advice = f"If that is right, give the table the key 'skip: {number + 1}'"
            self.warnings.append(f"{self.place}, row {number + 1}: left out, as it seems to give units. {advice}")
            del body[0]
        return number, list(layout.columns) or list(map(heading, cells)), body

    def _check_rows(self) -> None:
        width = len(self.headings)
        if self._delimiter and max(map(len, self._cells)) > width:
            for number, cells in zip(self.rows, self._cells, strict=True):
                if any(cells[width:]):
                    cause = ". Is a comma in a number or a name not in quotes?" if self._delimiter == "," else ""
                    raise InputError(f"{self.place}, row {number}: {len(cells)} cells, but {width} columns{cause}")
        label = next(cell for cell in self._cells[-1] if cell != "")
        if isinstance(label, str) and _TOTAL.fullmatch(label):
            advice = f"To leave it out, give the table the key 'skip: {self.rows[-1]}'"
            self.warnings.append(f"{self.place}, row {self.rows[-1]}: the row {label!r} is read as data. {advice}")

    def matching(self, name: str) -> list[int]:
        return matching(name, self.headings)

    def locate(self, position: int, column: int) -> str:
        return f"{self.place}, row {self.rows[position]}, column {self.headings[column]!r}"

    def column(self, index: int) -> list[float | Word]:
        if index not in self._parsed:
            self._parsed[index] = self._parse([cells[index] if index < len(cells) else "" for cells in self._cells])
        return self._parsed[index]

    def _parse(self, cells: list[Cell]) -> list[float | Word]:
        texts = [cell for cell in cells if isinstance(cell, str)]
        if not _NOT_PLAIN.search(joined := "\n".join(texts)) and ("." not in joined or self._usual_mark == "."):
            try:
                return list(map(float, cells))
            except ValueError:
                pass
        found = {text: readings(text) for text in set(texts)}
        own = marks_shown(found.values())
        values = {text: self._value(text, each, own) for text, each in found.items()}
        return [values[cell] if isinstance(cell, str) else cell for cell in cells]

    @cached_property
    def _usual_mark(self) -> str | None:
        """The file's decimal mark, if it shows one. Semicolons are what a decimal comma brings with it."""
        if self._layout.decimal:
            return self._layout.decimal
        sample = (cell for cells in self._cells for cell in cells if isinstance(cell, str))
        shown = marks_shown(map(readings, islice(sample, _SAMPLE_CELLS)))
        if len(shown) == 1:
            return shown.pop()
        return None if shown or self._delimiter == ";" else "."

    def _value(self, text: str, found: dict[str, float], own_marks: set[str]) -> float | Word:
        if not found:
            return Word(text, _TRUTH.get(text.lower()))
        if is_code(text):
            return Word(text, found["."])
        if mark := self._layout.decimal:
            return found.get(mark, Word(text, None, f"is not a number with the decimal mark {mark!r}"))
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if len(own_marks) == 1:
            return found[next(iter(own_marks))]
        # Only its own column can show that a mark separates thousands.
        if not own_marks and self._usual_mark and self._usual_mark in text:
            return found[self._usual_mark]
        choices = f"{found['.']:.15g} or {found[',']:.15g}"
        return Word(text, None, f"may be {choices}. Give the table the key 'decimal: point' or 'decimal: comma'")


def read_table(path: str, layout: Layout) -> Sheet:
    if path.lower().endswith(_UNREAD):
        raise InputError(f"{path}: npasa cannot read this format. Save the table as .xlsx or CSV")
    data = _read_file(path)
    if data.startswith(_WORKBOOKS):
        from npasa_cli.formats.tables.workbook import read_sheet

        lines, title = read_sheet(data, path, layout.sheet)
        return Sheet(path, title, lines, layout, None)
    lines, delimiter = read_delimited(data, path, layout)
    sheet = Sheet(path, None, lines, layout, delimiter)
    if not layout.encoding and (garbled := garbled_line(data)):
        advice = "Save it as UTF-8, or give the table a key such as 'encoding: cp1251'"
        sheet.warnings.append(f"{path}, row {garbled}: not UTF-8, and garbled as Windows-1252. {advice}")
    return sheet


def _read_file(path: str) -> bytes:
    try:
        size = os.stat(path).st_size
        if not os.path.isfile(path):
            raise InputError(f"{path}: cannot read: it is not a file")
        if size > limits.FILE_BYTES:
            raise InputError(f"{path}: this table is larger than the limit of {limits.FILE_BYTES:,} bytes")
        with open(path, "rb") as file:
            if not file.read(4).startswith(_WORKBOOKS):
                refuse_if_too_large(file, path)
            file.seek(0)
            return file.read()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from None
