"""The rows of one sheet of an .xlsx file."""

from __future__ import annotations

import datetime
import importlib.util
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from npasa_cli.exceptions import InputError
from npasa_cli.formats.tables import limits
from npasa_cli.formats.tables.layout import Cell, Line

_CHUNK = 1 << 20


def require_openpyxl(path: str) -> None:
    """With defusedxml installed, openpyxl refuses XML that expands without bound."""
    if not all(map(importlib.util.find_spec, ("openpyxl", "defusedxml"))):
        advice = 'Run `pip install openpyxl defusedxml`, or in a checkout `pip install ".[excel]"`'
        raise InputError(f"{path}: an .xlsx file needs openpyxl and defusedxml. {advice}")


def read_sheet(data: bytes, path: str, sheet: str | None) -> tuple[list[Line], str]:
    """The rows that are not empty, and the sheet's name. Formulas give the values that were saved with them."""
    require_openpyxl(path)
    import openpyxl

    try:
        _check_size(data, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            chosen = _chosen(book, path, sheet)
            return list(_lines(chosen, path)), chosen.title
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        cause = "it is encrypted, or an old .xls file" if data.startswith(b"\xd0\xcf") else str(error)[:200]
        raise InputError(f"{path}: cannot be read as an .xlsx workbook: {cause}") from None


def _check_size(data: bytes, path: str) -> None:
    """zipfile gives no more of a part than the size that the archive states."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > limits.UNZIPPED_BYTES:
            raise InputError(f"{path}: unzipped, this workbook passes the limit of {limits.UNZIPPED_BYTES:,} bytes")
        for part in parts:
            name = part.filename.lower()
            if "worksheets/" in name and name.endswith(".xml"):
                _check_cells(archive, part, path)
            elif any(word in name for word in ("sharedstrings", "styles", "workbook", "theme", "types", ".rels")):
                limit = limits.SHARED_TEXT_BYTES if "sharedstrings" in name else limits.OTHER_PART_BYTES
                if part.file_size > limit:
                    raise InputError(f"{path}: unzipped, its part {part.filename} passes the limit of {limit:,} bytes")


def _check_cells(archive: zipfile.ZipFile, part: zipfile.ZipInfo, path: str) -> None:
    """Counting tags is a hundred times as fast as parsing them."""
    rows = cells = 0
    with archive.open(part) as stream:
        while chunk := stream.read(_CHUNK):
            rows += chunk.count(b"<row")
            cells += chunk.count(b"<c ") + chunk.count(b"<c>") + chunk.count(b"<c/")
            _check_counts(rows, cells, path)
    if part.file_size > limits.OTHER_PART_BYTES + limits.CELL_BYTES * cells:
        raise InputError(f"{path}: unzipped, a sheet passes the limit of {limits.CELL_BYTES:,} bytes for each cell")


def _check_counts(rows: int, cells: int, path: str) -> None:
    if rows > limits.ROWS or cells > limits.CELLS:
        raise InputError(f"{path}: a sheet passes the limit of {limits.ROWS:,} rows or {limits.CELLS:,} cells")


def _chosen(book: Any, path: str, sheet: str | None) -> Any:
    sheets = book.worksheets
    if sheet is not None:
        found = [each for each in sheets if each.title.strip().casefold() == sheet.casefold()]
        problem = f"there is no sheet {sheet!r}"
    else:
        shown = [each for each in sheets if each.sheet_state == "visible"]
        found = [each for each in shown if len(shown) == 1 or next(_lines(each, path), None)] or shown[:1]
        problem = "several sheets hold data, so name one with the key 'sheet'"
    if len(found) != 1:
        raise InputError(f"{path}: {problem}. The sheets are {', '.join(repr(each.title) for each in sheets)}")
    return found[0]


def _lines(sheet: Any, path: str) -> Iterator[Line]:
    sheet.reset_dimensions()  # some programs state them wrongly
    count = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        count += len(values)
        _check_counts(number, count, path)
        cells = list(map(_cell, values))
        if cells.count("") < len(cells):
            yield number, cells


def _cell(value: object) -> Cell:
    if type(value) is float or type(value) is int:
        return float(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, bool):
        return str(value).upper()
    return "" if value is None else str(value).strip()
