"""Files whose cells are apart by blanks, where counting words would put them under the wrong headings."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Sequence

from npasa_cli.formats.tables.header import is_unit
from npasa_cli.formats.tables.layout import BLANKS, Cell, Line
from npasa_cli.formats.tables.numbers import is_number

_WORD = re.compile(r'"[^"]*"|[^ ]+')
_PADDING = re.compile(r"^ |[^ ]  +[^ ]")


def realign(header: Line | None, body: list[Line], text: str, wanted: Collection[str], names: int = 0) -> None:
    """Change the rows' cells to those that the eye sees. Without a header, `names` is the number of columns."""
    widths = Counter(len(cells) for _, cells in body)
    usual = widths.most_common(1)[0][0]
    if header is not None:
        if any(str(cell).startswith(("(", "[", "/")) for cell in header[1][1:]):
            header[1][:] = with_units_attached(header[1], " ")
        names = len(header[1])
    if widths.keys() == {names}:
        return
    written = text.split("\n")

    def shown(line: Line) -> str:
        return re.sub(r"^( *)# ", r"\1  ", written[line[0] - 1].expandtabs()).rstrip()

    for lines in ([header, *body], body) if header else (body,):
        cut = _cut_at_gutters(list(map(shown, lines)))
        if cut and (len(cut[0]) == names if lines is body else len(cut[0]) in (names, usual) and all(cut[0][1:])):
            for (_, cells), new in zip(lines, cut, strict=True):
                cells[:] = new
            return
    if header is not None and names > max(widths):
        for headings in (re.split(" {2,}", shown(header).strip()), _with_bare_units_attached(header[1], wanted)):
            if len(headings) == max(widths):
                header[1][:] = headings
                return


def with_units_attached(words: Sequence[Cell], blank: str) -> list[Cell]:
    """Headings such as `time (h)`, `time / h` and `level (mg, dry)`, which the delimiter has cut."""
    headings: list[str] = []
    for word in map(str, words):
        last = headings[-1] if headings else ""
        is_open = last.count("(") + last.count("[") > last.count(")") + last.count("]")
        if is_open or (last and blank == " " and (word.startswith(("(", "[", "/")) or last.endswith(" /"))):
            headings[-1] += blank + word
        else:
            headings.append(word)
    return list(headings)


def _with_bare_units_attached(words: Sequence[Cell], wanted: Collection[str]) -> list[str]:
    headings: list[str] = []
    for word in map(str, words):
        if headings and word not in wanted and is_unit(word):
            headings[-1] += f" ({word})"
        else:
            headings.append(word)
    return headings


def _cut_at_gutters(lines: list[str]) -> list[list[str]] | None:
    """Cut where every line has a blank. None unless the lines are padded to stand in columns."""
    if not any(map(_PADDING.search, lines)):
        return None
    starts: list[int] = []
    reached = -1
    for start, end in sorted({word.span() for line in lines for word in _WORD.finditer(line)}):
        if start > reached:
            starts.append(start)
        reached = max(reached, end)
    rows = []
    for line in lines:
        cells, last_end = [""] * len(starts), 0
        for word in _WORD.finditer(line):
            k = bisect_right(starts, word.start()) - 1
            if cells[k] and (word.start() > last_end + 1 or (is_number(cells[k]) and is_number(word[0]))):
                return None  # two cells, so these are no columns
            cells[k], last_end = (cells[k] + " " + word[0].strip('"')).strip(BLANKS), word.end()
        rows.append(cells)
    return rows
