"""A table as its file has it: headings, and cells that are parsed when their column is first used."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from functools import cached_property, partial
from itertools import islice
from operator import itemgetter

from npasa_cli.exceptions import InputError
from npasa_cli.formats.tables import headings
from npasa_cli.formats.tables.columns import Column, Marks, Word, parse_column
from npasa_cli.formats.tables.header import SAMPLE_ROWS, filled, find_header, is_unit, stated_units
from npasa_cli.formats.tables.layout import Cell, Grid, Layout, Line, Unsaved, as_key, listed
from npasa_cli.formats.tables.merged import fill_outline, spread_merges
from npasa_cli.formats.tables.numbers import is_number, marks_shown, readings, rough_number
from npasa_cli.formats.tables.ragged import Shift, shifts
from npasa_cli.formats.tables.total_words import Label, is_named_in, labels_in
from npasa_cli.formats.tables.totals import Body, Summary, find_summaries

_SAMPLE_CELLS = 10_000
_MOST_COMPARED = 8  # columns in which totals are looked for
_LABEL_COLUMNS = 3  # a long table's first, in which a subtotal's name is looked for
_MOST_SHIFTS = 100


class Sheet:
    def __init__(self, path: str, grid: Grid, layout: Layout) -> None:
        self.path = path
        self.place = place = path if grid.title is None else f"{path}, sheet {grid.title!r}"
        self.warnings = [f"{place}, row {row}: {doubt}" for row, doubt in grid.doubts]
        self.units_row = 0
        self._layout, self._delimiter = layout, grid.delimiter
        self._parsed: dict[int, Column] = {}
        self._matched: dict[str, tuple[list[int], str]] = {}
        self._unsaved: dict[int, tuple[int, Cell]] = {}  # by column, the first such row and its formula
        self._shifts: list[Shift] = []
        lines = [line for line in grid.lines if line[0] not in layout.skip] if layout.skip else grid.lines
        if not lines:
            raise InputError(f"{place}: this table is empty")
        self.header_row, self.headings, lines = self._split(lines)
        self.rows = [number for number, _ in lines]
        self._cells = [cells for _, cells in lines]
        self._require_rows()
        self._refuse_long_rows()
        key = [found[0] for name in layout.key if len(found := self.key_columns(name)) == 1]
        self._used = headings.columns_among(layout.wanted, self.headings).union(key)
        spread_merges(self.rows, self._cells, grid.merges, key)
        self._leave_out_summaries(grid)
        if grid.has_unsaved:
            self._set_unsaved_aside()
        for index in sorted(key)[:-1]:
            if fill_outline(self._cells, index):
                self._parsed.pop(index, None)
        self._tell_of_hidden(grid.hidden)
        if grid.delimiter:
            doubts = shifts(self._cells, self.headings, grid.delimiter, self._used)
            self._shifts = list(
                islice((each for each in doubts if self.rows[each.position] not in layout.keep), _MOST_SHIFTS)
            )

    def matching(self, name: str) -> list[int]:
        if name not in self._matched:
            self._matched[name] = headings.matching(name, self.headings)
        return self._matched[name][0]

    def key_columns(self, name: str) -> list[int]:
        """A key may also be a column's position, not counting empty columns to the left of the table."""
        if (found := self.matching(name)) or not re.fullmatch("[0-9]{1,6}", name):
            return found
        rows: list[Sequence[Cell]] = [self.headings, *self._cells[:SAMPLE_ROWS]]
        index = int(name) + min(next((k for k, cell in enumerate(row) if cell != ""), len(row)) for row in rows)
        return [index] if index < len(self.headings) else []

    def tell_of_match(self, name: str) -> None:
        found, doubt = self._matched[name]
        if doubt:
            taken = f"{name!r} is taken for the column {self.headings[found[0]]!r}"
            self._warn([self.header_row] * bool(self.header_row), f"{taken}, {doubt}. Give the whole heading")

    def locate(self, position: int, column: int) -> str:
        return f"{self.place}, row {self.rows[position]}, column {self._title(column)}"

    def written(self, index: int) -> list[Cell]:
        try:
            return list(map(itemgetter(index), self._cells))
        except IndexError:
            return [cells[index] if index < len(cells) else "" for cells in self._cells]

    def cell(self, position: int, index: int) -> Cell:
        return self._cells[position][index]

    def numerals_like(self, names: Collection[str]) -> set[str]:
        """If a cell is one of these names and looks like a number: all its column's odd ways to write that number."""
        found: set[str] = set()
        if numerals := {name for name in names if readings(name)}:
            for k in range(len(self.headings)):
                texts = {cell.lower() for cell in set(self.written(k)) if isinstance(cell, str)}
                if numbers := set(map(rough_number, numerals & texts)):
                    found |= {
                        t
                        for t in texts
                        if (n := rough_number(t)) in numbers and (t != f"{n:.15g}" or not t[-1].isdigit())
                    }
        return found

    def column(self, index: int) -> list[float | Word]:
        """The values of a column that the model uses, whose doubts now become warnings."""
        if index in self._unsaved:
            raise self._unsaved_error(index)
        values, doubts = self._column(index)
        for position, doubt in doubts:
            self._add_warning(f"{self.locate(position, index)}: {doubt}")
        if in_doubt := [each for each in self._shifts if each.column <= index]:
            rows = sorted({self.rows[each.position] for each in in_doubt})
            advice = f"If the cells are in place, give the table the key {as_key('keep', rows)}"
            self._warn(rows, f"the cells may be in the wrong columns: {in_doubt[0].cause}. {advice}")
            self._shifts = [each for each in self._shifts if each.column > index]
        return values

    def _title(self, column: int) -> str:
        return repr(self.headings[column]) if self.headings[column] else str(column + 1)

    def _warn(self, rows: Sequence[int], text: str) -> None:
        self._add_warning(f"{self.place}, {listed(rows)}: {text}" if rows else f"{self.place}: {text}")

    def _ask(self, rows: Sequence[int], doubt: str) -> None:
        self._warn(rows, f"{doubt}. Give the table the key {as_key('skip', rows)} or {as_key('keep', rows)}")

    def _add_warning(self, text: str) -> None:
        if text not in self.warnings:  # a sheet serves many builds
            self.warnings.append(text)

    def _column(self, index: int) -> Column:
        if index not in self._parsed:
            marks = Marks(self._layout.decimal, self._delimiter, partial(self._marks_beside, index))
            self._parsed[index] = parse_column(self.written(index), self.headings[index], marks)
        return self._parsed[index]

    def _marks_beside(self, index: int) -> tuple[set[str], set[str]]:
        """The columns of a matrix are not named in the spec, so for one of them, all count as used."""
        used = self._marks.keys() & self._used if index in self._used else self._marks
        return {mark for k in used for mark in self._marks[k]}, set().union(*self._marks.values())

    @cached_property
    def _marks(self) -> dict[int, set[str]]:
        sample = self._cells[: 1 + _SAMPLE_CELLS // len(self.headings)]
        texts = [
            {c for cells in sample for c in cells[k : k + 1] if isinstance(c, str)} for k in range(len(self.headings))
        ]
        return {k: marks_shown(map(readings, column)) for k, column in enumerate(texts)}

    def _split(self, lines: list[Line]) -> tuple[int, list[str], list[Line]]:
        layout = self._layout
        if layout.columns and layout.header is None:
            return 0, list(layout.columns), lines
        if (at := find_header(lines, layout)) is None:
            if layout.header is not None:
                raise InputError(f"{self.place}, row {layout.header}: this row is empty, so it is not the header")
            advice = "Add one, or give the table the key 'columns', as in columns: [t, y]"
            raise InputError(f"{self.place}: no row names the columns. {advice}")
        number, cells = lines[at]
        for above, title in lines[:at] if layout.header is None else ():
            if filled(title) >= filled(cells) and any(map(is_number, title)):
                advice = f"If that is right, give the table the key 'header: {number}'"
                self._warn([above], f"left out, as the header is row {number}. {advice}")
        body = lines[at + 1 :]
        may_be_units = body and body[0][0] == number + 1 and number + 1 not in layout.keep
        if may_be_units and (units := stated_units(body)) is not None:
            self.units_row = body.pop(0)[0]
            if units and not any(map(is_unit, units)):
                advice = f"If that is right, give the table the key 'skip: {number + 1}'"
                self._warn([number + 1], f"left out, as it seems to give units. {advice}")
        return number, list(layout.columns) or list(map(headings.heading, cells)), body

    def _require_rows(self) -> None:
        if not self.rows:
            raise InputError(f"{self.place}: this table has no rows below its header, which is row {self.header_row}")

    def _refuse_long_rows(self) -> None:
        width = len(self.headings)
        if self._delimiter and max(map(len, self._cells)) > width:
            for number, cells in zip(self.rows, self._cells, strict=True):
                if any(cells[width:]):
                    cause = ". Is a comma in a number or a name not in quotes?" if self._delimiter == "," else ""
                    raise InputError(f"{self.place}, row {number}: {len(cells)} cells, but {width} columns{cause}")

    def _leave_out(self, positions: Collection[int]) -> None:
        if positions:
            kept = [k for k in range(len(self.rows)) if k not in positions]
            self.rows, self._cells, self._parsed = [self.rows[k] for k in kept], [self._cells[k] for k in kept], {}

    def _set_unsaved_aside(self) -> None:
        """They are an error once their column is used. Until then, a row that has nothing else is none."""
        idle = set()
        for position, cells in enumerate(self._cells):
            unsaved = [k for k, cell in enumerate(cells) if type(cell) is Unsaved]
            for k in unsaved:
                self._unsaved.setdefault(k, (self.rows[position], cells[k]))
            if len(unsaved) == filled(cells):
                idle.add(position)
        if len(idle) < len(self.rows):
            self._leave_out(idle)

    def _unsaved_error(self, index: int) -> InputError:
        row, formula = self._unsaved[index]
        cause = f"the formula {str(formula)[:60].removesuffix('=')}".rstrip() + " has no saved value"
        advice = "Open the workbook in a spreadsheet program, recalculate it and save it"
        return InputError(f"{self.place}, row {row}, column {self._title(index)}: {cause}. {advice}")

    def _tell_of_hidden(self, hidden: Collection[int]) -> None:
        if hidden and (rows := sorted(set(hidden).intersection(self.rows) - self._layout.keep)):
            self._ask(rows, "hidden or filtered out in the sheet, but read as data")

    def _leave_out_summaries(self, grid: Grid) -> None:
        width, is_long = len(self.headings), len(self.rows) > SAMPLE_ROWS
        sample = self._cells[:_MOST_COMPARED]
        order = (
            sorted(self._used) if is_long and self._used else sorted(range(width), key=lambda k: k not in self._used)
        )
        numeric = (k for k in order if any(is_number(cell) for cells in sample for cell in cells[k : k + 1]))
        columns = {k: self._column(k).values for k in islice(numeric, _MOST_COMPARED)}
        named = range(min(width, _LABEL_COLUMNS if is_long else SAMPLE_ROWS))
        labels = labels_in(self.written(k) for k in named if k not in columns or Word in set(map(type, columns[k])))
        body = Body(self.rows, self._cells, columns, grid.summaries, self._layout.keep, self._layout.spec)
        found = find_summaries(body, labels)
        sure = (each.position for each in found if each.is_sure)
        left_out = {k for k in sure if not is_named_in(self._layout.spec, self._cells[k], labels.get(k))}
        if len(left_out) == len(self.rows):
            left_out = set()
        for fate, is_left_out in (("left out", True), ("read as data", False)):
            if group := [each for each in found if (each.position in left_out) == is_left_out]:
                rows = [self.rows[each.position] for each in group]
                self._ask(rows, _about_summaries(group, labels.get(group[0].position), fate))
        self._leave_out(left_out)


def _about_summaries(found: list[Summary], label: Label | None, fate: str) -> str:
    if len(found) == 1:
        subject = f"the row {label.text!r}" if label else "this row"
        return f"{subject} is {fate}. It seems to be a total or summary, as it {found[0].reason}"
    first = f"The first, {label.text!r}," if label else "The first"
    return f"these are {fate}. They seem to be totals or summaries. {first} {found[0].reason}"
