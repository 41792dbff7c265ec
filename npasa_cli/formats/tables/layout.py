"""What a spec may say about a table's file, and what the file itself gives, whichever its format."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

Cell: TypeAlias = str | float  # a workbook's numbers need no parsing
Line: TypeAlias = tuple[int, list[Cell]]  # a row with its number in the file, counted from 1

INVISIBLE = "\xad\u200b\u200c\u200d\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2060\u2066\u2067\u2068\u2069\ufeff"
BLANKS = " \t\n\r\x1a\xa0\u2002\u2003\u2007\u2009\u200a\u202f\u3000" + INVISIBLE  # no part of a cell, at its ends


class Layout(NamedTuple):
    sheet: str | None = None
    delimiter: str | None = None  # " " stands for any run of blanks
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None  # its row
    columns: tuple[str, ...] = ()  # names for a file that has no header
    skip: frozenset[int] = frozenset()  # rows to leave out
    keep: frozenset[int] = frozenset()  # rows that are data as they stand, whatever they look like
    key: tuple[str, ...] = ()
    wanted: frozenset[str] = frozenset()  # names that may be columns, which tell the header from a title
    spec: str = ""  # its text, since a row that it names is not left out


class Unsaved(str):
    """A formula that no spreadsheet has worked out."""

    __slots__ = ()


class Merge(NamedTuple):
    """Cells that a workbook shows as one."""

    column: int
    top: int
    bottom: int


class Grid(NamedTuple):
    """The rows that are not empty, and what else the file tells of them."""

    lines: list[Line]
    delimiter: str | None = None  # None for a workbook
    title: str | None = None  # of its sheet
    hidden: Sequence[int] = ()
    merges: Sequence[Merge] = ()
    summaries: Mapping[int, tuple[str, bool]] = {}  # by row: a formula over its column, and whether none is typed
    has_unsaved: bool = False
    doubts: Sequence[tuple[int, str]] = ()  # each with its row


def listed(rows: Sequence[int]) -> str:
    """As in "row 3" or "rows 3, 4 and 9"."""
    if len(rows) == 1:
        return f"row {rows[0]}"
    shown = [*map(str, rows[:5]), f"{len(rows) - 5:,} more"] if len(rows) > 6 else list(map(str, rows))
    return f"rows {', '.join(shown[:-1])} and {shown[-1]}"


def as_key(name: str, rows: Sequence[int]) -> str:
    """The key of a table that names these rows, as in 'skip: [3, 4]'."""
    numbers = ", ".join(map(str, rows[:20])) + ", ..." * (len(rows) > 20)
    return f"'{name}: {numbers}'" if len(rows) == 1 else f"'{name}: [{numbers}]'"
