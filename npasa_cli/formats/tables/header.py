"""Which row names the columns, and whether the next one gives their units."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from npasa_cli.formats.tables.clock import moment
from npasa_cli.formats.tables.headings import loosest
from npasa_cli.formats.tables.layout import Cell, Layout, Line, Unsaved
from npasa_cli.formats.tables.numbers import is_number

SAMPLE_ROWS = 200
_SAMPLE_COLUMNS = 500
_LONGEST_UNIT = 16
_MISSING = re.compile(r"n/?a|nan|null|none|missing|#.+|\?+", re.IGNORECASE)
_NO_UNIT = re.compile(
    r"[(\[]?\s*(?:[-–—−=:]*|[/.#]|1(?=[)\]])|units?:?|einheit|unité|unidad|text|name)\s*[)\]]?", re.IGNORECASE
)
_SIMPLE_UNIT = (
    r"(?:[kMGTmµμuncdhp]?(?:[mgsLlNJWVAKtΩ]|mol|Pa|Hz|Wh|bar|eV|cal|M)|h|d|y|min|sec|hrs?|yr|ha|ft|mi|lbs?|psi|atm|rpm"
    r"|pp[mb]|dB|rad|deg[CF]?|°[CF]?|[%‰]|[kM]?[$€£¥]|EUR|USD|GBP|CHF|pcs"
    r"|(?i:(?:second|minute|hour|day|week|month|year|met(?:er|re)|mile|tonne|ton|lit(?:er|re)|euro|dollar|percent)s?))"
    r"(?:\^?-?[1-4]|[²³]|⁻[¹²³])?"
)
_UNIT = re.compile(
    rf"[(\[].+[)\]]|(?:1/)?{_SIMPLE_UNIT}(?:[/·* ]{_SIMPLE_UNIT})*|\w+/{_SIMPLE_UNIT}|{_SIMPLE_UNIT}/\w+"
)


def filled(cells: Sequence[Cell]) -> int:
    return len(cells) - cells.count("")


def find_header(lines: Sequence[Line], layout: Layout) -> int | None:
    """The first row with the most of the wanted names, or else the first that is as wide as the table."""
    if layout.header is not None:
        return next((k for k, (number, _) in enumerate(lines) if number == layout.header), None)
    sample = [cells[:_SAMPLE_COLUMNS] for _, cells in lines[:SAMPLE_ROWS]]
    usual = Counter(map(filled, reversed(sample))).most_common(1)[0][0]
    first_wide = next(k for k, cells in enumerate(sample) if _width_as_header(cells) >= usual)
    corner = _blank_corner(sample[first_wide : first_wide + 2])
    names = set(map(loosest, layout.wanted))
    hits = []
    for k, cells in enumerate(sample):
        if corner is not None and k > first_wide and any(map(is_number, cells)):
            cells = cells[corner + 1 :]  # the spec may name a row, too
        hits.append(len(names.intersection(loosest(c) for c in cells if c and isinstance(c, str))))
    if max(hits):
        best = [k for k, count in enumerate(hits) if count == max(hits)]
        return first_wide if first_wide in best else best[0]
    is_numbers = all(cell == "" or is_number(cell) for cell in sample[first_wide])
    return None if is_numbers and (corner is None or not layout.key) else first_wide


def _width_as_header(cells: Sequence[Cell]) -> int:
    """A column of row labels often has no heading."""
    return filled(cells) + (cells[0] == "" and filled(cells) > 1)


def _blank_corner(rows: Sequence[Sequence[Cell]]) -> int | None:
    """The column where the second row has a label with no heading above it."""
    top, below = (next(k for k, cell in enumerate(cells) if cell != "") for cells in (rows[0], rows[-1]))
    return below if below == top - 1 else None


def is_unit(text: str) -> bool:
    return len(text) <= _LONGEST_UNIT and bool(_UNIT.fullmatch(text)) and not _MISSING.fullmatch(text)


def stated_units(lines: Sequence[Line]) -> list[str] | None:
    """The words of the first of these rows, if it has only dashes, and short words above columns of numbers."""
    (_, first), *below = lines[:SAMPLE_ROWS]
    words = {k: str(cell) for k, cell in enumerate(first) if not _NO_UNIT.fullmatch(str(cell))}
    if len(first) < 2 or not below or any(map(_is_value, first)) or any(map(_MISSING.fullmatch, words.values())):
        return None
    for k, word in words.items():
        column = [cells[k] for _, cells in below if k < len(cells) and cells[k] != ""]
        values = sum(map(_is_value, column))
        if len(word) > _LONGEST_UNIT or not any(c.isalpha() or c in "%‰°$€£¥" for c in word):
            return None
        # A unit that is known may stand above a column with gaps such as n/a.
        if not values or (values < len(column) and not (is_unit(word) and 2 * values > len(column))):
            return None
    return list(words.values()) if words or any(map(_is_value, below[0][1])) else None


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or type(cell) is Unsaved or moment(str(cell)) is not None
