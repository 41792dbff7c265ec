"""A column's cells as numbers and words."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from npasa_cli.formats.tables import is_code
from npasa_cli.formats.tables.clock import duration, past_midnight
from npasa_cli.formats.tables.layout import Cell
from npasa_cli.formats.tables.numbers import marks_shown, readings

_NOT_PLAIN = re.compile(r"[^-+0-9.eE\n]|^(?:0[0-9]+|[0-9]{16,})$", re.MULTILINE)
_ONLY_A_DECIMAL_POINT = re.compile(r"^(?![-+]?[1-9][0-9]{0,2}\.[0-9]{3}$).*\.", re.MULTILINE)
_TRUTH = {"true": 1.0, "false": 0.0}
_HALF_WAY = 1000**0.5  # between a cell's two readings
_ADVICE = "Give the table the key 'decimal: point' or 'decimal: comma'"


class Word(NamedTuple):
    """A cell that is not plainly a number."""

    text: str
    number: float | None = None  # what it is in arithmetic, if anything
    doubt: str = ""  # why a cell that looks like a number has no value


class Column(NamedTuple):
    values: list[float | Word]
    doubts: Sequence[tuple[int, str]] = ()  # each with the position of its first cell


class Marks(NamedTuple):
    """What speaks for a decimal mark outside a column."""

    declared: str | None
    delimiter: str | None
    shown: Callable[[], tuple[set[str], set[str]]]  # by the columns that the spec uses, and by all


def parse_column(cells: list[Cell], heading: str, marks: Marks) -> Column:
    texts = [cell for cell in cells if isinstance(cell, str)]
    joined = "\n".join(texts)
    if not _NOT_PLAIN.search(joined) and (
        "." not in joined or marks.declared == "." or (not marks.declared and _ONLY_A_DECIMAL_POINT.search(joined))
    ):
        try:
            return Column(list(map(float, cells)))
        except ValueError:
            pass
    if marks.delimiter == "," and not marks.declared and (plain := _with_three_decimals(joined, texts, marks)):
        return Column(plain)
    found = {text: readings(text) for text in dict.fromkeys(texts)}
    values = {text: _value(text, each, heading, marks.declared) for text, each in found.items()}
    for text in past_midnight(found) if ":" in joined else ():
        values[text] = Word(text, None, "seems to be on the next day. Write it as a duration, such as 25:00:00")
    doubts: list[tuple[int, str]] = []
    if two_ways := {text: found[text] for text, value in values.items() if value is None}:
        mark, is_sure = _likely_mark(found, two_ways, marks, has_true_numbers=len(texts) < len(cells))
        shows_thousands = bool(marks_shown(found.values()))  # only its own column can
        for text, each in two_ways.items():
            if mark and (mark in text or shows_thousands):
                values[text] = each[mark]
                if not is_sure and not doubts:
                    other = f"{each['.' if mark == ',' else ',']:.15g}"
                    kind = "the text " * (marks.delimiter is None)
                    cause = f"{kind}{text!r} is read as {each[mark]:.15g}, but is {other} if that mark is for thousands"
                    doubts.append((cells.index(text), f"{cause}. {_ADVICE}"))
            else:
                values[text] = Word(text, None, f"may be {each['.']:.15g} or {each[',']:.15g}. {_ADVICE}")
    return Column([values[cell] if isinstance(cell, str) else cell for cell in cells], doubts)  # type: ignore[misc]


def _with_three_decimals(joined: str, texts: list[str], marks: Marks) -> list[float | Word] | None:
    """The quick way for a column such as 1.250, 2.125 in a file with commas between its cells."""
    if joined.count(".") != len(texts) or _NOT_PLAIN.search(joined) or "," in marks.shown()[1]:
        return None
    try:
        return list(map(float, texts))
    except ValueError:
        return None


def _value(text: str, found: dict[str, float], heading: str, declared: str | None) -> float | Word | None:
    """None for a cell such as 1,234, which is two numbers."""
    if not found:
        return Word(text, *duration(text, heading)) if ":" in text else Word(text, _TRUTH.get(text.lower()))
    if is_code(text):
        return Word(text, found["."])
    if declared:
        return found.get(declared, Word(text, None, f"is not a number with the decimal mark {declared!r}"))
    return next(iter(found.values())) if len(set(found.values())) == 1 else None


def _likely_mark(
    found: dict[str, dict[str, float]], two_ways: dict[str, dict[str, float]], marks: Marks, has_true_numbers: bool
) -> tuple[str | None, bool]:
    """The column's decimal mark, and whether it is beyond doubt."""
    if own := marks_shown(found.values()):
        return (own.pop() if len(own) == 1 else None), True
    by_used, by_all = marks.shown()
    shown = by_used if len(by_used) == 1 else by_all
    if len(shown) > 1 or (not shown and marks.delimiter == ";"):  # semicolons are what a decimal comma brings with it
        return None, False
    mark = next(iter(shown), ".")
    is_sure = by_used == {mark} or (marks.delimiter == "," and mark == "." and not any("€" in t for t in two_ways))
    return mark, is_sure and not has_true_numbers and not _look_like_thousands(found, two_ways, mark)


def _look_like_thousands(found: dict[str, dict[str, float]], two_ways: dict[str, dict[str, float]], mark: str) -> bool:
    """As in 950, 2.800, and unlike 300, 307.273: the column's whole numbers are hundreds, and far above these."""
    whole = sorted(abs(each[mark]) for text, each in found.items() if each and text not in two_ways)
    usual = whole[len(whole) // 2] if whole else 0
    return usual >= 100 and usual > _HALF_WAY * max(abs(each[mark]) for each in two_ways.values())
