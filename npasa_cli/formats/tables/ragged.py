"""Rows of a text file that have more or fewer cells than the header, whose cells may be under the wrong headings."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import islice, pairwise
from typing import NamedTuple

from npasa_cli.formats.tables import is_code
from npasa_cli.formats.tables.header import SAMPLE_ROWS
from npasa_cli.formats.tables.layout import Cell
from npasa_cli.formats.tables.numbers import rough_number

_REMARKS = re.compile(r"(?:notes?|comm?ent\w*|remar\w+|bemerkung\w*|kommentar\w*|notas?|)", re.IGNORECASE)
_WHOLE = re.compile(r"[-+]?[0-9]+")
_FEWEST_TO_JUDGE_BY = 5  # rows, to call a number foreign to its column


class Shift(NamedTuple):
    position: int
    column: int  # the first that is in doubt
    cause: str


class _Profile(NamedTuple):
    """What some rows have in one column."""

    words: set[Cell]
    numbers: list[float]  # the least and the greatest

    def admits(self, cell: Cell) -> bool:
        return cell == "" or bool(self.words if rough_number(cell) is None else self.numbers)

    def spans(self, number: float, slack: float) -> bool:
        low, high = self.numbers or (math.nan, math.nan)
        return low - slack * (high - low) <= number <= high + slack * (high - low)


def shifts(
    rows: Sequence[list[Cell]], headings: Sequence[str], delimiter: str, used: Collection[int]
) -> Iterator[Shift]:
    widths = Counter(map(len, rows))
    named = max((k + 1 for k, text in enumerate(headings) if text), default=0)
    is_triangle = len(rows) > 2 and all(len(below) == len(above) + 1 for above, below in pairwise(rows))
    if min(widths) < named and not is_triangle:
        yield from _short_rows(rows, headings[:named], widths, delimiter)
    if delimiter == ",":
        yield from _split_numbers(rows, headings, widths, used)


def _short_rows(
    rows: Sequence[list[Cell]], headings: Sequence[str], widths: Counter[int], delimiter: str
) -> Iterator[Shift]:
    """Empty cells may be left off a row's end. That is plain only if its last cell could not be a later column's."""

    @cache
    def profiles(width: int) -> list[_Profile]:
        longer = list(islice((cells for cells in rows if len(cells) > width), SAMPLE_ROWS))
        return [_profile([cells[k] for cells in longer if k < len(cells)]) for k in range(len(headings))]

    longest, usual = max(widths), widths.most_common(1)[0][0]
    lacks_remarks = delimiter != " " and all(map(_REMARKS.fullmatch, headings[usual:]))
    for position, cells in enumerate(rows):
        width = len(cells)
        if width >= len(headings) or (width >= usual and lacks_remarks):
            continue
        first = 0 if width == longest else _first_in_doubt(cells, profiles(width))
        if first is not None:
            advice = (
                "Fill each gap, and put a heading of several words in quotes"
                if delimiter == " "
                else "Write each empty cell"
            )
            yield Shift(position, first, f"{width} cells, but {len(headings)} columns. {advice}")


def _profile(cells: list[Cell]) -> _Profile:
    numbers = {cell: rough_number(cell) for cell in cells if cell != ""}
    found = [number for number in numbers.values() if number is not None]
    return _Profile({cell for cell, number in numbers.items() if number is None}, found and [min(found), max(found)])


def _first_in_doubt(cells: list[Cell], profiles: list[_Profile]) -> int | None:
    missing, k = len(profiles) - len(cells), len(cells) - 1
    while cells[k] == "":
        k -= 1
    own, later = profiles[k], [each for each in profiles[k + 1 : k + 1 + missing] if each.admits(cells[k])]
    if not later:
        return None
    if (number := rough_number(cells[k])) is None:
        if cells[k] in own.words and not any(cells[k] in each.words for each in later):
            return None
    elif own.spans(number, 0) and not any(each.spans(number, 1) for each in later):
        return None
    while k and any(each.admits(cells[k - 1]) for each in profiles[k : k + missing]):
        k -= 1
    return k


def _split_numbers(
    rows: Sequence[list[Cell]], headings: Sequence[str], widths: Counter[int], used: Collection[int]
) -> Iterator[Shift]:
    """A comma in a number pushes the rest of its row on, which goes unseen if the last column has room."""
    spare = max(used, default=len(headings) - 1) + 1
    if spare >= len(headings):
        return
    usual = min(widths.most_common(1)[0][0], len(headings))
    sample = [cells for cells in rows[:: 1 + len(rows) // SAMPLE_ROWS] if len(cells) >= usual]
    pointed = [k for k in range(min(usual, spare)) if 2 * sum("." in str(cells[k]) for cells in sample) > len(sample)]
    intact = [cells for cells in sample if all("." in str(cells[k]) for k in pointed)]
    last = _profile([cells[usual - 1] for cells in intact])
    # Digits are out of place under a heading for remarks, and so is 05 right after a number.
    spill = next((k for k in range(spare, len(headings)) if _REMARKS.fullmatch(headings[k])), None)
    if spare < usual and _are_decimals([str(cells[spare]) for cells in sample]):
        spill = spare
    if max(widths) <= usual and (spill or usual) >= usual and not (pointed and spare < usual):
        return
    for position, cells in enumerate(rows):
        if len(cells) > len(headings) or (spill is not None and spill < len(cells) and str(cells[spill]).isdigit()):
            columns: Sequence[int] = range(spare)
        elif len(cells) > usual or (
            spare < len(cells) == usual
            and str(cells[-1]).isdecimal()
            and len(intact) >= _FEWEST_TO_JUDGE_BY
            and not last.spans(float(cells[-1]), 1)
        ):
            columns = pointed
        else:
            continue
        texts = list(map(str, cells))
        if places := [
            k for k in columns if k + 1 < len(texts) and _WHOLE.fullmatch(texts[k]) and texts[k + 1].isdigit()
        ]:
            place = min(reversed(places), key=lambda k: len(texts[k].lstrip("+-")))
            number = ",".join(texts[place : place + 2])
            yield Shift(
                position, places[0], f"{number!r} may be one number, with a decimal comma or thousands. If so, quote it"
            )


def _are_decimals(texts: list[str]) -> bool:
    """Or thousands. Days and months have leading zeros too, but stay below 32, and serial numbers rise."""
    if not (all(re.fullmatch("[0-9]{1,3}", text) for text in texts) and any(map(is_code, texts))):
        return False
    return set(texts) == {"000"} or (max(map(int, texts)) > 31 and texts != sorted(texts))
