"""One sheet of a workbook: its values, and also its formulas, hidden rows and merged cells, in one pass."""

from __future__ import annotations

import math
import re
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

from npasa_cli.formats.tables import limits
from npasa_cli.formats.tables.layout import Cell, Grid, Line, Merge, Unsaved
from npasa_cli.formats.tables.parts import TRUE, Attributes, Book, Tab, TooLarge, cleaned, local, parse

_CELL = r"\$?([A-Z]{1,3})\$?([0-9]{1,7})"
_RANGE = re.compile(rf"(?<![\w!.$:]){_CELL}(?::{_CELL})?(?![\w(!])")
_AGGREGATE = re.compile(r"\b(?:SUM|AVERAGE|SUBTOTAL|AGGREGATE|MEDIAN|MIN|MAX|COUNT|STDEV|VAR|GEOMEAN)[\w.]*\(")
_ADDITION = re.compile(rf"\+?\(?{_CELL}(?:\+{_CELL})+\)?(?:/[0-9]+)?")
_OWN_TABLE = re.compile(r"SUBTOTAL\([0-9]+,\w*\[[^@\]]*\]\)")  # the row of totals that Excel adds to a named table


class _Formula(NamedTuple):
    row: int
    cells: list[Cell]  # of that row
    column: int
    text: str
    span: str  # the cells that it fills, if it is written once for several
    is_array: bool


def read_worksheet(book: Book, tab: Tab, most_rows: float = math.inf) -> Grid:
    sheet = _Worksheet(book)
    for _ in parse(book.archive, tab.part, sheet.start, sheet.end, sheet.pieces.append):
        if len(sheet.lines) > most_rows:
            break
    has_unsaved = _mark_placeholders(sheet) if book.awaits_calculation else False
    lines = [line for line in sheet.lines if line[1].count("") < len(line[1])] if sheet.formulas else sheet.lines
    summaries = _summaries(sheet.formulas)
    return Grid(lines, None, tab.title, sheet.hidden, sheet.merges, summaries, has_unsaved or sheet.has_unsaved)


def check_counts(rows: int, cells: int) -> None:
    if rows > limits.ROWS or cells > limits.CELLS:
        raise TooLarge(f"a sheet passes the limit of {limits.ROWS:,} rows or {limits.CELLS:,} cells")


class _Worksheet:
    def __init__(self, book: Book) -> None:
        self._book, self._time_formats = book, book.time_formats
        self.lines: list[Line] = []
        self.hidden: list[int] = []
        self.merges: list[Merge] = []
        self.formulas: list[_Formula] = []
        self.has_unsaved = False
        self.pieces: list[str] = []  # of the text since the last tag
        self._row = self._column = self._count = 0
        self._cells: list[Cell] = []
        self._cell: Attributes = {}
        self._value: str | None = None
        self._formula: Attributes | None = None
        self._formula_text = self._before_sounds = ""

    def start(self, name: str, given: Attributes) -> None:
        self.pieces.clear()
        if ":" in name:
            name = local(name)
        if name == "c":
            self._cell, self._value, self._formula = given, None, None
            self._column = _column_of(given["r"].rstrip("0123456789")) if "r" in given else self._column + 1
        elif name == "row":
            self._row, self._column, self._cells = int(given.get("r", self._row + 1)), -1, []
            if given.get("hidden") in TRUE or given.get("ht") == "0":
                self.hidden.append(self._row)
        elif name == "f":
            self._formula = given
        elif name == "rPh":
            self._before_sounds = self._value or ""
        elif name == "mergeCell" and (area := _RANGE.fullmatch(given["ref"])) and area[4] and area[4] != area[2]:
            self.merges.append(Merge(_column_of(area[1]), int(area[2]), int(area[4])))

    def end(self, name: str) -> None:
        if ":" in name:
            name = local(name)
        if name == "v":
            self._value = "".join(self.pieces)
        elif name == "c":
            if self._value or self._formula is not None:  # else it has only a format
                self._add_cell()
        elif name == "row" and self._cells:
            self._count += len(self._cells)
            check_counts(self._row, self._count)
            self.lines.append((self._row, self._cells))
        elif name == "t":
            self._value = (self._value or "") + "".join(self.pieces)
        elif name == "f":
            self._formula_text = "".join(self.pieces)
        elif name == "rPh":
            self._value = self._before_sounds

    def _add_cell(self) -> None:
        kind, cells, column = self._cell.get("t", "n"), self._cells, self._column
        cell = self._read(kind, self._value) if self._value else ""
        if (formula := self._formula) is not None:
            text, is_array = self._formula_text, formula.get("t") == "array"
            self.formulas.append(_Formula(self._row, cells, column, text, formula.get("ref", ""), is_array))
            if not self._value and (kind != "str" or self._value is None):
                cell, self.has_unsaved = Unsaved(f"={text}"), True
        elif cell == "":
            return
        if column >= len(cells):
            cells += [""] * (column + 1 - len(cells))
        cells[column] = cell

    def _read(self, kind: str, value: str) -> Cell:
        if kind == "n":
            if not math.isfinite(number := float(value)):
                return value
            shown = self._time_formats.get(self._cell.get("s", "0"))
            return self._book.time_text(number, shown) if shown else number
        if kind == "s":
            return self._book.strings[int(value)]
        if kind == "b":
            return "TRUE" if value in TRUE else "FALSE"
        if kind == "d":
            return value.removesuffix("Z").replace("T", " ").removesuffix(" 00:00:00").strip()
        return cleaned(value)


@lru_cache(1024)
def _column_of(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"{letters!r} is not a column")
    return sum((ord(letter) - ord("@")) * 26**k for k, letter in enumerate(reversed(letters.upper()))) - 1


def _mark_placeholders(sheet: _Worksheet) -> bool:
    """XlsxWriter saves 0 for a formula unless it is told the value. It was, if most in the column have another."""
    blank = [each for each in sheet.formulas if _is_placeholder(each.cells[each.column])]
    in_all, without = (Counter(each.column for each in formulas) for formulas in (sheet.formulas, blank))
    untold = [each for each in blank if 2 * without[each.column] > in_all[each.column]]
    rows = dict(sheet.lines) if untold else {}
    for each in untold:
        each.cells[each.column] = unsaved = Unsaved(f"={each.text}")
        if each.is_array and (area := _RANGE.fullmatch(each.span)) and area[3]:
            for row in range(each.row, int(area[4]) + 1):
                if row not in rows:
                    break
                last = min(len(rows[row]), _column_of(area[3]) + 1)
                rows[row][each.column : last] = [unsaved] * (last - each.column)
    return bool(untold)


def _is_placeholder(cell: Cell) -> bool:
    return cell in (0, "", "0:00:00", "00:00:00") or type(cell) is Unsaved


def _summaries(formulas: list[_Formula]) -> dict[int, tuple[str, bool]]:
    """The rows with a formula that gathers other rows of its own column."""
    gathering = {(each.row, each.column): (each, rows) for each in formulas if (rows := _gathered(each)) is not None}
    # In a moving average or a recurrence, row after row takes in the one before it.
    chained = Counter(c for (r, c), (_, rows) in gathering.items() if r - 1 in rows and (r - 1, c) in gathering)
    sizes = Counter(column for _, column in gathering)
    found = [each for (_, c), (each, _) in gathering.items() if chained[c] < 2 or chained[c] * 2 < sizes[c]]
    counts = Counter(each.row for each in formulas if type(each.cells[each.column]) is float) if found else Counter()
    return {
        each.row: (f"={each.text}", sum(type(cell) is float for cell in each.cells) == counts[each.row])
        for each in reversed(found)
    }


def _gathered(formula: _Formula) -> range | None:
    text = formula.text
    if not (_AGGREGATE.search(text) or _ADDITION.fullmatch(text)):
        return None
    if _OWN_TABLE.fullmatch(text):
        return range(0)
    if len(set(re.findall("[0-9]+", formula.span))) > 1:  # it is filled down
        return None
    areas = [(a, int(top), b or a, int(bottom or top)) for a, top, b, bottom in _RANGE.findall(text)]
    if any(top == bottom == formula.row for _, top, _, bottom in areas) and "IF" not in text:
        return None  # it works on its own row
    rows = [row for a, top, b, bottom in areas if a == b and _column_of(a) == formula.column for row in (top, bottom)]
    if len(set(rows)) < 2 or min(rows) <= formula.row <= max(rows):  # between its neighbours, it fills a gap
        return None
    return range(min(rows), max(rows) + 1)
