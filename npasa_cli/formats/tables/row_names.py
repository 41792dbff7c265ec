"""R's write.table, which gives each row a name and the names no heading."""

from __future__ import annotations

from itertools import pairwise

from npasa_cli.formats.tables.layout import Line
from npasa_cli.formats.tables.numbers import is_number, rough_number


def head_row_names(lines: list[Line], at: int, text: str, delimiter: str) -> list[tuple[int, str]]:
    """If the header is row `at` or the one above and lacks that heading, add an empty one. Returns any doubt."""
    if at and len(lines[at - 1][1]) + 1 == len(lines[at][1]) and any(map(is_number, lines[at][1])):
        at -= 1
    number, headings = lines[at]
    if at + 1 == len(lines) or any(len(lines[k][1]) != len(headings) + 1 for k in range(at + 1, len(lines))):
        return []
    rows = [cells for _, cells in lines[at + 1 :]]
    names = [cells[0] for cells in rows]
    if len(set(names)) < len(names) or all(cells[-1] == "" for cells in rows):
        return []
    header, first = (line.strip() for line in text.split("\n", number + 1)[number - 1 : number + 1])
    # R quotes names, and never numbers.
    is_quoted = (
        header.startswith('"') and first.startswith('"') and not (first.endswith('"') and is_number(rows[0][-1]))
    )
    is_counted = names == [str(k + 1) for k in range(len(names))]
    if delimiter == "," and all(str(cell).isdigit() for cells in rows for cell in cells[1:3]):
        is_counted = False  # more likely, these are decimal commas
    if not (is_quoted or is_counted or names == headings):
        return []
    headings.insert(0, "")
    if is_quoted or not is_counted or _can_name_rows([rough_number(cells[1]) for cells in rows]):
        return []
    advice = "If instead the last column lacks its heading, add one"
    return [(number, f"the header is one cell short, so the first column is taken to count the rows. {advice}")]


def _can_name_rows(column: list[float | None]) -> bool:
    """Words, or numbers that rise."""
    return all(a is None or b is None or a <= b for a, b in pairwise(column))
