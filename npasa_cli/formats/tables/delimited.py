"""The rows of a text file, whichever character separates its cells."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, repeat
from typing import BinaryIO

from npasa_cli.exceptions import InputError
from npasa_cli.formats.tables import limits
from npasa_cli.formats.tables.aligned import realign, with_units_attached
from npasa_cli.formats.tables.header import SAMPLE_ROWS, find_header
from npasa_cli.formats.tables.layout import BLANKS, Grid, Layout, Line
from npasa_cli.formats.tables.numbers import is_number
from npasa_cli.formats.tables.row_names import head_row_names
from npasa_cli.formats.text import decode, is_in_a_code_page

ONE_COLUMN = "\x1f"  # as a delimiter that no file has
_DELIMITERS = "\t;|, "  # on a tie the earlier wins: commas also stand inside numbers, and spaces inside names
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)  # Excel's convention
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xc5][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_SAMPLE_CHARACTERS = 1_000_000


def read_delimited(data: bytes, path: str, layout: Layout) -> Grid:
    text = _decoded(data, path, layout.encoding)
    if declared := _DECLARED.match(text):
        text = text[declared.end() - 1 :]
    delimiter = layout.delimiter or (declared[1] if declared else _likeliest(text[:_SAMPLE_CHARACTERS], layout))
    if delimiter == " ":
        cells = sum(1 for _ in islice(re.finditer(r"\S+", text), limits.CELLS + 1))
    else:
        cells = text.count(delimiter) + text.count("\n")
    _check_size(text.count("\n"), cells, path)
    lines = _split(text, delimiter) or list(_lines(text, delimiter, path))
    if layout.skip:
        lines = [line for line in lines if line[0] not in layout.skip]
    doubts = _fit_to_header(lines, text, delimiter, layout) if lines else []
    if not layout.encoding and (garbled := _garbled_line(data)):
        advice = "Save it as UTF-8, or give the table a key such as 'encoding: cp1251'"
        doubts.append((garbled, f"not UTF-8, and garbled as Windows-1252. {advice}"))
    return Grid(lines, delimiter, doubts=doubts)


def _fit_to_header(lines: list[Line], text: str, delimiter: str, layout: Layout) -> list[tuple[int, str]]:
    """Mend the rows where the file shows why their counts of cells differ. Returns any doubt, with its row."""
    if delimiter != " " and len(lines[0][1]) == len(lines[-1][1]):
        return []
    if layout.columns and layout.header is None:
        if delimiter == " ":
            realign(None, lines, text, layout.wanted, len(layout.columns))
        return []
    if (at := find_header(lines, layout)) is None or at + 1 == len(lines):
        return []
    headings = lines[at][1]
    if delimiter == " ":
        realign(lines[at], lines[at + 1 :], text, layout.wanted)
    elif len(joined := with_units_attached(headings, delimiter)) == len(lines[at + 1][1]):
        headings[:] = joined
    return [] if layout.columns else head_row_names(lines, at, text, delimiter)


def refuse_if_too_large(file: BinaryIO, path: str) -> None:
    """A rough count, which needs little memory. The exact one follows once the delimiter is known."""
    counts: Counter[bytes] = Counter()
    while chunk := file.read(_SAMPLE_CHARACTERS):
        counts.update({mark: chunk.count(mark) for mark in (b"\n", b"\r", b",", b";", b"\t")})
        _check_size(max(counts[b"\n"], counts[b"\r"]), max(counts.values()), path)


def _check_size(lines: int, cells: int, path: str) -> None:
    if lines > limits.ROWS + SAMPLE_ROWS:
        raise InputError(f"{path}: this table is longer than the limit of {limits.ROWS:,} rows")
    if cells > limits.CELLS:
        raise InputError(f"{path}: this table is larger than the limit of {limits.CELLS:,} cells")


def _garbled_line(data: bytes) -> int | None:
    """The first line that shows a file to be in neither UTF-8 nor a Western code page."""
    if is_in_a_code_page(data) and (found := _NOT_WESTERN.search(data)):
        return data.count(b"\n", 0, found.start()) + 1
    return None


def _decoded(data: bytes, path: str, encoding: str | None) -> str:
    try:
        text = decode(data.decode(encoding).encode() if encoding else data, path)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path}: cannot be read as {encoding}: {error}") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save the table as CSV or .xlsx")
    return _FENCE.sub("", text) if text.lstrip().startswith("```") else text


def _split(text: str, delimiter: str) -> list[Line] | None:
    """As `_lines`, and twice as fast, for a text with no quotes and no blanks round its cells."""
    needs_care = ['"', *(blank for blank in BLANKS if blank not in (" ", "\n", delimiter))]
    needs_care += ["# ", "\v", "\f"] if delimiter == " " else [" \n", "\n ", f" {delimiter}", f"{delimiter} "]
    if any(each in text for each in needs_care) or text.startswith(" ") or text.endswith(" "):
        return None
    if delimiter == " " and not text.isascii():
        return None
    rows = map(str.split, text.split("\n"), repeat(None if delimiter == " " else delimiter))
    return [line for line in enumerate(rows, 1) if any(line[1])]  # type: ignore[misc]


def _lines(text: str, delimiter: str, path: str, strict: bool = True) -> Iterator[Line]:
    if '"' in text and delimiter != " ":
        text = re.sub(rf'" ++(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    pieces = (match[0] for match in _LINE.finditer(text))
    if delimiter == " ":
        pieces = (piece.replace("\t", " ").strip().removeprefix("# ") + "\n" for piece in pieces)
    reader = csv.reader(pieces, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 1
    try:
        for cells in reader:
            if any(stripped := [cell.strip(BLANKS) for cell in cells]):
                yield number, stripped  # type: ignore[misc]
            number = reader.line_num + 1
    except csv.Error as error:
        if not strict:
            return
        cause = "a cell is too long, or a quote is" if "limit" in str(error) else "a quote is"
        advice = 'A quote inside a quoted cell is written twice, as ""'
        raise InputError(f"{path}, row {number}: {cause} not closed at the end of its cell. {advice}") from None


def _likeliest(sample: str, layout: Layout) -> str:
    scores = {delimiter: _regularity(sample, delimiter, layout) for delimiter in _DELIMITERS}
    if '"' in sample:
        scores = {each: score and score / (1 + _breaks_quotes(sample, each)) for each, score in scores.items()}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else ONE_COLUMN


def _breaks_quotes(sample: str, delimiter: str) -> bool:
    try:
        next(_lines(sample, delimiter, ""))
    except InputError:
        return True
    return False


def _regularity(sample: str, delimiter: str, layout: Layout) -> float:
    """The share of the rows that this delimiter cuts into the usual number of cells. 0 if it makes no table."""
    if delimiter not in sample and (delimiter != " " or "\t" not in sample):
        return 0.0
    lines = list(islice(_lines(sample, delimiter, "", strict=False), SAMPLE_ROWS))
    widths = Counter(len(cells) for _, cells in reversed(lines) if len(cells) > 1)
    if not widths:
        return 0.0
    width, count = widths.most_common(1)[0]
    usual = [str(cell) for _, cells in lines if len(cells) == width for cell in cells]
    if delimiter == " " and (any(cell.endswith((",", ";")) for cell in usual) or not any(map(is_number, usual))):
        return 0.0
    if layout.columns:
        return count / len(lines) * (len(layout.columns) > 1)
    header = find_header(lines, layout._replace(header=None))
    if header is None:
        return count / len(lines) / 2  # for the sake of the message that asks for one
    if len(lines[header][1]) == 1 and f'"\n"1"{delimiter}' not in sample:  # which is how R writes one column
        return 0.0
    return count / len(lines) if sum(widths.values()) * 2 > len(lines) - header else 0.0
