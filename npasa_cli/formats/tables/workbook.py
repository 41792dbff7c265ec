"""An .xlsx file: whether it is too large, and which of its sheets has the table."""

from __future__ import annotations

import importlib.util
import io
import zipfile

from npasa_cli.exceptions import InputError
from npasa_cli.formats.tables import limits
from npasa_cli.formats.tables.header import SAMPLE_ROWS, find_header
from npasa_cli.formats.tables.headings import columns_among, heading
from npasa_cli.formats.tables.layout import Grid, Layout, Line, Unsaved
from npasa_cli.formats.tables.numbers import is_number
from npasa_cli.formats.tables.parts import Book, Tab, TooLarge
from npasa_cli.formats.tables.worksheet import check_counts, read_worksheet

_CHUNK = 1 << 20


def require_openpyxl(path: str) -> None:
    if not importlib.util.find_spec("openpyxl"):
        advice = 'Run `pip install openpyxl`, or in a checkout `pip install ".[excel]"`'
        raise InputError(f"{path}: writing an .xlsx file needs openpyxl. {advice}")


def read_workbook(data: bytes, path: str, layout: Layout) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.UNZIPPED_BYTES:
                raise TooLarge(f"unzipped, this workbook passes the limit of {limits.UNZIPPED_BYTES:,} bytes")
            book = Book(archive)
            for part in {tab.part for tab in book.tabs}:
                _check_size(archive, part)
            return read_worksheet(book, _chosen(book, path, layout))
    except (InputError, MemoryError):
        raise
    except TooLarge as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # a damaged workbook fails in many ways
        cause = "it is encrypted, or an old .xls file" if data.startswith(b"\xd0\xcf") else str(error)[:200]
        raise InputError(f"{path}: cannot be read as an .xlsx workbook: {cause}") from None


def _check_size(archive: zipfile.ZipFile, part: str) -> None:
    """Counting tags is a hundred times as fast as parsing them."""
    rows = cells = 0
    with archive.open(part) as stream:
        while chunk := stream.read(_CHUNK):
            rows += chunk.count(b"<row")
            cells += sum(map(chunk.count, (b"<c ", b"<c>", b"<c/", b":c ")))
            check_counts(rows, cells)
    if archive.getinfo(part).file_size > limits.OTHER_PART_BYTES + limits.CELL_BYTES * cells:
        raise TooLarge(f"unzipped, a sheet passes the limit of {limits.CELL_BYTES:,} bytes for each cell")


def _chosen(book: Book, path: str, layout: Layout) -> Tab:
    if layout.sheet is not None:
        found = [tab for tab in book.tabs if tab.title.strip().casefold() == layout.sheet.casefold()]
        problem = f"there is no sheet {layout.sheet!r}"
    else:
        found = [tab for tab in book.tabs if tab.is_visible]
        problem = "several sheets hold data, so name one with the key 'sheet'"
        if len(found) > 1:
            ranks = [_promise(read_worksheet(book, tab, SAMPLE_ROWS).lines[:SAMPLE_ROWS], layout) for tab in found]
            found = (
                [tab for tab, rank in zip(found, ranks, strict=True) if rank == max(ranks)] if any(ranks) else found[:1]
            )
    if len(found) != 1:
        raise InputError(f"{path}: {problem}. The sheets are {', '.join(repr(tab.title) for tab in book.tabs)}")
    return found[0]


def _promise(lines: list[Line], layout: Layout) -> int:
    """3 for numbers under a heading that the spec uses, 2 for such a heading or for numbers, 1 for notes."""
    if not lines:
        return 0
    at = find_header(lines, layout) or 0
    body = [cells for _, cells in lines[at + 1 :]]
    numeric = {
        k for k in range(len(lines[at][1])) if 2 * sum(_is_datum(cells[k : k + 1]) for cells in body) > len(body)
    }
    used = columns_among(layout.wanted, list(map(heading, lines[at][1]))) if body else set()
    return 3 if used & numeric else 2 if used or (numeric and len(body) > 1) else 1


def _is_datum(cells: list[str | float]) -> bool:
    return any(is_number(cell) or type(cell) is Unsaved for cell in cells)
