"""Names as values: the members of a set, the keys of a table, and text in quotes."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Protocol

from npasa_cli.formats.spec.expressions.algebra import Undefined
from npasa_cli.formats.spec.mistakes import quote
from npasa_cli.formats.tables import is_code
from npasa_cli.formats.tables.clock import moment
from npasa_cli.formats.tables.layout import INVISIBLE
from npasa_cli.formats.tables.numbers import readings

_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_LETTERED = re.compile(r"[0-9]+e[0-9]+|inf|infinity", re.IGNORECASE)  # a number, or the name of a well
_HIDDEN = dict.fromkeys(map(ord, INVISIBLE))


class Origin(Protocol):
    def locate(self, position: int) -> str:
        """The file, row and column of a cell."""

    def cells(self) -> list[float | Text]:
        """All of its column."""

    def as_written(self, position: int) -> str:
        """A cell's own text, and not the spelling of it that was met first."""


class Text(str):
    """A name. One that came from a table knows its cell, and says so if it is used as a number."""

    __slots__ = ("doubt", "is_verbatim", "number", "origin", "position", "written")
    number: float | None  # a code such as 007 is both
    doubt: str
    is_verbatim: bool  # it looks like a number, but only equals a name that is written the same
    origin: Origin | None
    position: int
    written: str  # in the spec, whose "T" and "t" may be two columns

    def __new__(
        cls, text: str, number: float | None = None, doubt: str = "", origin: Origin | None = None, position: int = 0
    ) -> Text:
        self = super().__new__(cls, text)
        self.number, self.doubt, self.origin, self.position = number, doubt, origin, position
        self.written, self.is_verbatim = text, False
        return self

    def __float__(self) -> float:
        if self.number is None:
            raise self.fault()
        return self.number

    def fault(self) -> Undefined:
        if self.origin is None:
            return Undefined(f"{quote(self)} is a name, but a number is needed here")
        cause = f"{quote(self)} {self.doubt or 'is not a number'}" if self else "this cell is empty"
        return Undefined(f"{self.origin.locate(self.position)}: {cause}")

    @property
    def is_empty_cell(self) -> bool:
        return not self and self.origin is not None


class Spellings:
    """Names that differ only in case, spacing or a time's form are one, unless a list of distinct names has both."""

    def __init__(self) -> None:
        self._exact: dict[str, str] = {}
        self._first: dict[str, str] = {}
        self.verbatim: set[str] = set()  # names that look like numbers, in lower case
        self.lists: dict[str, int] = {}  # for each name in a list of distinct names, the first such list

    def distinguish(self, names: Iterable[str]) -> None:
        tidy = list(dict.fromkeys(map(_tidy, names)))
        counts = Counter(_folded(name) for name in tidy)
        self._exact.update((name, name) for name in tidy if counts[_folded(name)] > 1)
        self.verbatim.update(name.lower() for name in tidy if not _NUMBER.fullmatch(name) and readings(name))
        self.note_names(tidy)
        number = len(self.lists)
        for name in tidy:
            self.lists.setdefault(self.of(name), number)

    def note_names(self, texts: Collection[str]) -> None:
        """In a list that has more words than plain numbers, INF and 1E2 are words too."""
        if lettered := list(filter(_LETTERED.fullmatch, texts)):
            words = sum(not readings(text) for text in texts)
            if words > len(texts) - len(lettered) - words:
                self.verbatim.update(map(str.lower, lettered))

    def of(self, name: str) -> str:
        """The spelling that was met first."""
        if name not in self._exact:
            tidy = _tidy(name)
            self._exact[name] = self._exact.get(tidy) or self._first.setdefault(_folded(tidy), tidy)
        return self._exact[name]

    def name(self, written: str) -> Text:
        text = Text(self.of(written), float(written) if _NUMBER.fullmatch(written) else None)
        text.written, text.is_verbatim = written, text.number is not None and written.lower() in self.verbatim
        return text

    def member(self, written: str) -> float | Text:
        """What a set or a mapping lists: a number where a table's cell would be one, and else a name."""
        written = written.strip()
        is_number = _NUMBER.fullmatch(written) and not is_code(written) and written.lower() not in self.verbatim
        return float(written) if is_number else self.name(written)


def _tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split())


def _folded(name: str) -> str:
    if ":" in name and (time := moment(name)):
        return time.date if time.date and not time.seconds else f"{time.date}\n{time.seconds}"
    if not name.isascii():
        name = " ".join(unicodedata.normalize("NFKC", name).translate(_HIDDEN).split())
    return name.casefold()
