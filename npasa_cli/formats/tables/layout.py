"""What a spec may say about a table's file, where the file itself leaves a doubt."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

Cell: TypeAlias = str | float  # a workbook's numbers need no parsing
Line: TypeAlias = tuple[int, list[Cell]]  # a row with its number in the file, counted from 1


class Layout(NamedTuple):
    sheet: str | None = None
    delimiter: str | None = None  # " " stands for any run of blanks
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None  # its row
    columns: tuple[str, ...] = ()  # names for a file that has no header
    skip: frozenset[int] = frozenset()  # rows to leave out
    wanted: frozenset[str] = frozenset()  # names that may be columns, which tell the header from a title
