"""Which row names the columns, and which column a name means."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Sequence

from npasa_cli.formats.tables.layout import Cell, Line
from npasa_cli.formats.tables.numbers import is_number

SAMPLE_ROWS = 200
_SAMPLE_COLUMNS = 500
_MISSING = re.compile(r"n/?a|nan|null|none|missing|#.*|\?+", re.IGNORECASE)
_UNIT = re.compile(r"(?:[(（][^()（）]*[)）]|\[[^\[\]]*\])$|\s/\s+\S+$")


def heading(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"


def _plain(text: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text)).strip("_")


def _without_unit(text: str) -> str:
    return _plain(_UNIT.sub("", text))


# From the strictest to the loosest, so that T and t can be two columns.
_LIKENESSES: tuple[Callable[[str], str], ...] = (
    heading,
    _plain,
    _without_unit,
    lambda text: _plain(text).casefold(),
    lambda text: _without_unit(text).casefold(),
)


def matching(name: str, headings: Sequence[str]) -> list[int]:
    """The columns that `name` fits best. One that states a unit does not fit a heading with another."""
    has_unit = bool(_UNIT.search(name))
    for likeness in _LIKENESSES:
        wanted = likeness(name)
        found = [k for k, text in enumerate(headings) if wanted and likeness(text) == wanted]
        if has_unit:
            found = [k for k in found if not _UNIT.search(headings[k]) or _same_unit(name, headings[k])]
        if found:
            return found
    return []


def _same_unit(name: str, text: str) -> bool:
    return _plain(name).casefold() == _plain(text).casefold()


def filled(cells: Sequence[Cell]) -> int:
    return len(cells) - cells.count("")


def find_header(lines: Sequence[Line], wanted: Collection[str]) -> int | None:
    """The first row with the most of the `wanted` names, or else the first that is as wide as the table."""
    sample = [cells[:_SAMPLE_COLUMNS] for _, cells in lines[:SAMPLE_ROWS]]
    usual = Counter(map(filled, reversed(sample))).most_common(1)[0][0]
    loosest = _LIKENESSES[-1]
    names = set(map(loosest, wanted))
    hits = [len(names.intersection(loosest(c) for c in cells if c and isinstance(c, str))) for cells in sample]
    first_wide = next(k for k, cells in enumerate(sample) if _width_as_header(cells) >= usual)
    if max(hits):
        best = [k for k, count in enumerate(hits) if count == max(hits)]
        return first_wide if first_wide in best else best[0]
    return None if all(cell == "" or is_number(cell) for cell in sample[first_wide]) else first_wide


def gives_units(lines: Sequence[Line]) -> bool:
    """Whether the first of these rows has only short words, each above a column of numbers."""
    (_, first), *below = lines[:SAMPLE_ROWS]
    words = {k: cell for k, cell in enumerate(first) if cell != ""}
    if len(first) < 2 or not below or any(is_number(word) or _MISSING.fullmatch(str(word)) for word in words.values()):
        return False
    columns = ([cells[k] for _, cells in below if k < len(cells) and cells[k] != ""] for k in words)
    is_short = all(
        len(str(word)) <= 12 and any(c.isalpha() or c in "%°$€£" for c in str(word)) for word in words.values()
    )
    return is_short and all(column and all(map(is_number, column)) for column in columns)


def _width_as_header(cells: Sequence[Cell]) -> int:
    """A column of row labels often has no heading."""
    return filled(cells) + (cells[0] == "" and filled(cells) > 1)
