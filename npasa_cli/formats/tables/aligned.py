"""Files whose cells are apart by blanks, where counting words would put them under the wrong headings."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import product

from npasa_cli.formats.tables.header import is_unit
from npasa_cli.formats.tables.layout import BLANKS, Cell, Line
from npasa_cli.formats.tables.numbers import is_number

_WORD = re.compile(r'"[^"]*"|[^ ]+')
_HEADINGS = (
    re.compile(r'"[^"]*"|[^ ]+(?: [(\[][^()\[\]]*[)\]])?'),
    re.compile(r"[^ ]+(?: [^ ]+)*"),
)  # with a unit; a phrase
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

    texts = list(map(shown, body))
    if any(map(_PADDING.search, texts)):
        words = [list(_WORD.finditer(each)) for each in texts]
        for top, pattern in product([header] if header else [], _HEADINGS):
            cut = _cut_at_gutters([list(pattern.finditer(shown(top))), *words])
            if cut and _is_table(cut, (names, usual)):
                return _replace([top, *body], cut)
        if (cut := _cut_at_gutters(words)) and len(cut[0]) == names:
            return _replace(body, cut)
    if header is not None and names > max(widths):
        for headings in (re.split(" {2,}", shown(header).strip()), _with_bare_units_attached(header[1], wanted)):
            if len(headings) == max(widths):
                header[1][:] = headings
                return


def _is_table(rows: list[list[str]], widths: tuple[int, int]) -> bool:
    """The first column may lack its heading, and the last its cells."""
    headings, *body = rows
    is_wide_enough = min(widths) <= len(headings) <= max(widths) + (headings[0] == "")
    return is_wide_enough and all(headings[1:]) and all(map(any, list(zip(*body, strict=True))[:-1]))


def _replace(lines: list[Line], rows: list[list[str]]) -> None:
    for (_, cells), new in zip(lines, rows, strict=True):
        cells[:] = new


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


def _cut_at_gutters(lines: list[list[re.Match[str]]]) -> list[list[str]] | None:
    """Cut where no line has a word."""
    starts: list[int] = []
    reached = -1
    for start, end in sorted({word.span() for line in lines for word in line}):
        if start > reached:
            starts.append(start)
        reached = max(reached, end)
    rows = []
    for line in lines:
        cells, last_end = [""] * len(starts), 0
        for word in line:
            k = bisect_right(starts, word.start()) - 1
            if cells[k] and (word.start() > last_end + 1 or (is_number(cells[k]) and is_number(word[0]))):
                return None  # two cells, so these are no columns
            cells[k], last_end = (cells[k] + " " + word[0].strip('"')).strip(BLANKS), word.end()
        rows.append(cells)
    return rows
