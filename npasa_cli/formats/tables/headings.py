"""Which column a name means."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from enum import IntEnum

from npasa_cli.formats.tables.layout import INVISIBLE, Cell, Unsaved

_UNIT = re.compile(r"(?:[(（][^()（）]*[)）]|\[[^\[\]]*\])$|\s/\s+\S+$")
_NOT_A_SYMBOL = re.compile(r"""[\w\s.,:;?!"()\[\]（）/]|(?<=\w)\s?[-–'’]\s?(?=\w)|^#\s""")
_CURRENCIES = frozenset("$€£¥₹")
_SPREAD = re.compile(r"±|\+/?-|[(\[]\s*(?:sd|se|sem|std|stdev|err|error|σ|ci|cv)\.?\s*[)\]]", re.IGNORECASE)
_OPERATOR = re.compile(r"""[^\w\s"'(\[#%$€£¥₹*]""")  # before a name, it makes another quantity of it
_HIDDEN = dict.fromkeys(map(ord, INVISIBLE))
_SYMBOL_LETTERS = 2  # case tells apart symbols such as T and t, but not words


class _Fit(IntEnum):
    PLAIN = 0  # as `Cost (EUR)` fits cost
    MARKED = 1  # as `cost %` does
    DERIVED = 2  # as `± cost` does


def heading(cell: Cell) -> str:
    if type(cell) is Unsaved:
        return f"{cell}: a formula with no saved value"
    return " ".join(cell.translate(_HIDDEN).split()) if isinstance(cell, str) else f"{cell:.15g}"


def _plain(text: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text)).strip("_")


def _without_unit(text: str) -> str:
    return _plain(_UNIT.sub("", text))


def loosest(text: str) -> str:
    return _without_unit(text.translate(_HIDDEN)).casefold()


def _symbols(text: str) -> set[str]:
    return set(_NOT_A_SYMBOL.sub("", text.replace("+/-", "±")))


# From the strictest to the loosest.
_LIKENESSES: tuple[Callable[[str], str], ...] = (_plain, _without_unit, lambda text: _plain(text).casefold(), loosest)


def columns_among(names: Collection[str], headings: Sequence[str]) -> set[int]:
    """Roughly and quickly, the columns that any of the names may mean."""
    forms = {form for name in names for form in (loosest(name), _plain(name).casefold()) if form}
    return {k for k, text in enumerate(headings) if loosest(text) in forms or _plain(text).casefold() in forms}


def matching(name: str, headings: Sequence[str]) -> tuple[list[int], str]:
    """The columns that `name` fits best, and any reason to doubt them."""
    if exact := [k for k, text in enumerate(headings) if text and text == heading(name)]:
        return exact, ""
    strictness: dict[int, int] = {}
    for rank, likeness in enumerate(_LIKENESSES):
        wanted = likeness(name)
        for k, text in enumerate(headings):
            if wanted and likeness(text) == wanted and _agree(name, text):
                strictness.setdefault(k, rank)
    if not strictness:
        return [], ""
    fits = {k: _fit(name, headings[k]) for k in strictness}
    candidates = [k for k in strictness if fits[k] == min(fits.values())]
    best = [k for k in candidates if strictness[k] == strictness[candidates[0]]]
    if fits[best[0]] == _Fit.DERIVED:
        return best, "which may be another quantity"
    is_symbol = len(stem := _without_unit(name)) <= _SYMBOL_LETTERS
    rivals = [k for k in candidates if k not in best and (not is_symbol or _without_unit(headings[k]) == stem)]
    return best, f"but it also fits {headings[rivals[0]]!r}" if rivals else ""


def _agree(name: str, text: str) -> bool:
    """A name with a symbol needs that symbol, and one with a unit does not fit a heading with another."""
    if _UNIT.search(name) and _UNIT.search(text):
        return _plain(name).casefold() == _plain(text).casefold() and _symbols(name) <= _symbols(text)
    return _symbols(_UNIT.sub("", name)) <= _symbols(text)


def _fit(name: str, text: str) -> _Fit:
    extra = _symbols(_UNIT.sub("", text)) - _symbols(name) - _CURRENCIES
    if (_SPREAD.search(text) and not _SPREAD.search(name)) or (extra and _OPERATOR.match(text)):
        return _Fit.DERIVED
    return _Fit.MARKED if extra else _Fit.PLAIN
