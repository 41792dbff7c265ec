"""Numbers as spreadsheets print them. Where a cell could be two numbers, its neighbours decide, or nobody does."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

_SIGNS = str.maketrans("−–’", "--'")
_CURRENCY = "[$€£¥₹]"
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?) ?(?:{_CURRENCY} ?(?P<late_sign>-?))?(?P<digits>[0-9.,][0-9.,' ]*?)"
    rf"(?P<exponent>[eE][-+]?[0-9]+)? ?(?:(?P<percent>%)|{_CURRENCY})?"
)
_LONGEST = 400  # characters; a double has at most 309 digits before its point
_INFINITE = re.compile(r"([-+]?)(?:\.?inf|infinity|∞)", re.IGNORECASE)
_DIGITS = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?P<group>[{other}' ])(?:[0-9]{{2,3}}(?P=group))*[0-9]{{3}})(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}


def readings(text: str) -> dict[str, float]:
    """The number that `text` is under each decimal mark that fits it."""
    if len(text) > _LONGEST:
        return {}
    if not text.isascii():
        text = "".join(c if c in "²³¹" else unicodedata.normalize("NFKC", c) for c in text).translate(_SIGNS)
    match = _DRESSED.fullmatch(text)
    if match is None:
        infinite = _INFINITE.fullmatch(text)
        return dict.fromkeys(".,", float(infinite[1] + "inf")) if infinite else {}
    digits, exponent = match["digits"], match["exponent"]
    if not digits.strip(".,") or (match["sign"] and match["late_sign"]) or (exponent and match["percent"]):
        return {}
    found = {}
    for mark, pattern in _DIGITS.items():
        if (fit := pattern.fullmatch(digits)) and not (exponent and fit["group"]):
            plain = (digits.replace(fit["group"], "") if fit["group"] else digits).replace(mark, ".")
            sign = match["sign"] or match["late_sign"] or ""
            found[mark] = float(sign + plain + ("e-2" if match["percent"] else exponent or ""))
    return found


def is_number(cell: str | float) -> bool:
    return not isinstance(cell, str) or bool(readings(cell))


def marks_shown(cells: Iterable[dict[str, float]]) -> set[str]:
    """The decimal marks of those cells that only one mark fits."""
    return {mark for found in cells if len(found) == 1 for mark in found}


def rough_number(cell: str | float) -> float | None:
    """One of its readings, for telling what kind of cell it is."""
    try:
        return number if (number := float(cell)) == number else None
    except ValueError:
        return next(iter(readings(str(cell)).values()), None)
