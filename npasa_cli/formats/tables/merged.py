"""Keys that are written once for several rows."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence
from itertools import pairwise

from npasa_cli.formats.tables.header import SAMPLE_ROWS
from npasa_cli.formats.tables.layout import Cell, Merge
from npasa_cli.formats.tables.numbers import is_number


def spread_merges(
    numbers: Sequence[int], rows: Sequence[list[Cell]], merges: Sequence[Merge], key: Collection[int]
) -> None:
    """A merged name or key is that of each of its rows. A merged amount is not, or sums would count it again."""
    reached: dict[int, int] = {}
    for index, top, bottom in sorted(merges):
        first, end = bisect_left(numbers, top), bisect_right(numbers, bottom)
        if reached.get(index, 0) <= first < end and numbers[first] == top and index < len(rows[first]):
            reached[index] = end
            if index in key or not is_number(rows[first][index]):
                for cells in rows[first + 1 : end]:
                    cells += [""] * (index + 1 - len(cells))
                    cells[index] = rows[first][index]


def fill_outline(rows: Sequence[list[Cell]], index: int) -> bool:
    """Saved as text, merged keys give each name once, with empty cells below it. Returns whether this column does."""
    if not any(cells[index : index + 1] == [""] for cells in rows[:SAMPLE_ROWS]) or min(map(len, rows)) <= index:
        return False
    names = [cells[index] for cells in rows]
    if names[0] == "" or names.count("") < 2 or any(a == b != "" for a, b in pairwise(names)):
        return False
    for above, cells in pairwise(rows):
        if cells[index] == "":
            cells[index] = above[index]
    return True
