"""Writing a table for a spreadsheet, in which numbers are numbers and text is never a formula."""

from __future__ import annotations

import contextlib
import csv
import io
import math
import os
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from npasa_cli.exceptions import InputError
from npasa_cli.formats.files import cannot_write, write_atomically
from npasa_cli.formats.text import escaped

Rows: TypeAlias = Iterable[Sequence[str | float | None]]

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384


def require_format(path: str | os.PathLike[str], rows: int = 0, columns: int = 0) -> None:
    """Raise InputError now for a table of this size that could not be written later."""
    name, suffix = os.fspath(path), os.path.splitext(path)[1].lower()
    if suffix in _DELIMITERS:
        return
    if suffix != ".xlsx":
        raise InputError(f"{name}: a table's name must end in .csv, .tsv or .xlsx")
    from npasa_cli.formats.tables.workbook import require_openpyxl

    require_openpyxl(name)
    if rows >= _SHEET_ROWS or columns > _SHEET_COLUMNS:
        raise InputError(f"{name}: a sheet holds {_SHEET_ROWS:,} rows and {_SHEET_COLUMNS:,} columns. Write a .csv")


def write_table(path: str | os.PathLike[str], headings: Sequence[str], rows: Rows) -> None:
    """A number that is missing or not finite leaves its cell empty."""
    cleaned = [list(map(_clean, row)) for row in (headings, *rows)]
    require_format(path, len(cleaned) - 1, len(headings))
    delimiter = _DELIMITERS.get(os.path.splitext(path)[1].lower())
    try:
        content = _delimited(cleaned, delimiter) if delimiter else _workbook(cleaned)
    except OSError as error:  # openpyxl builds a sheet in the folder for temporary files
        raise cannot_write(path, error) from None
    write_atomically(path, content)


def _clean(cell: str | float | None) -> str | float | None:
    if isinstance(cell, str):
        return escaped(cell)
    return cell + 0 if cell is not None and math.isfinite(cell) else None  # adding 0 turns -0.0 into 0.0


def _delimited(rows: Rows, delimiter: str) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(map(_defused, row) for row in rows)
    content = text.getvalue()
    return content if content.isascii() else "\ufeff" + content  # without the mark, Excel takes it for a code page


def _defused(cell: str | float | None) -> str | float | None:
    return "'" + cell if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _workbook(rows: list[list[Any]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet("npasa")
    sheet.freeze_panes = "A2"
    for number, column in enumerate(zip(*rows[:1000], strict=True), 1):
        longest = max(len(cell) for cell in column if isinstance(cell, str))
        sheet.column_dimensions[get_column_letter(number)].width = min(max(longest, 12) + 2, 60)

    def as_text(text: str) -> Any:
        cell = WriteOnlyCell(sheet, text)
        cell.data_type = "s"
        return cell

    try:
        for row in rows:
            sheet.append([as_text(cell) if isinstance(cell, str) else cell for cell in row])
        sheet.close()
    except OSError:
        _abandon(sheet)
        raise
    book.save(content := io.BytesIO())
    return content.getvalue()


def _abandon(sheet: Any) -> None:
    """Left open, its streams would fail again when they are collected, and print a traceback."""
    for stream in filter(None, (sheet._rows, sheet._writer)):
        with contextlib.suppress(OSError):
            stream.close()
