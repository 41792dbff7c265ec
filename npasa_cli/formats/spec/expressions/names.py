"""Names as values: the members of a set, the keys of a table, and text in quotes."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Protocol

from npasa_cli.formats.spec.expressions.algebra import Undefined
from npasa_cli.formats.spec.mistakes import quote
from npasa_cli.formats.tables import is_code

_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


class Origin(Protocol):
    def locate(self, position: int) -> str:
        """The file, row and column of a cell."""


class Text(str):
    """A name. One that came from a table knows its cell, and says so if it is used as a number."""

    __slots__ = ("doubt", "number", "origin", "position", "written")
    number: float | None  # a code such as 007 is both
    doubt: str
    origin: Origin | None
    position: int
    written: str  # in the spec, whose "T" and "t" may be two columns

    def __new__(
        cls, text: str, number: float | None = None, doubt: str = "", origin: Origin | None = None, position: int = 0
    ) -> Text:
        self = super().__new__(cls, text)
        self.number, self.doubt, self.origin, self.position = number, doubt, origin, position
        self.written = text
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
    """Names that differ only in case or spacing are one name, unless some list of distinct names has both."""

    def __init__(self) -> None:
        self._exact: dict[str, str] = {}
        self._first: dict[str, str] = {}

    def distinguish(self, names: Iterable[str]) -> None:
        tidy = list(dict.fromkeys(map(_tidy, names)))
        counts = Counter(_folded(name) for name in tidy)
        self._exact.update((name, name) for name in tidy if counts[_folded(name)] > 1)

    def of(self, name: str) -> str:
        """The spelling that was met first."""
        if name not in self._exact:
            tidy = _tidy(name)
            self._exact[name] = self._exact.get(tidy) or self._first.setdefault(_folded(tidy), tidy)
        return self._exact[name]

    def name(self, written: str) -> Text:
        text = Text(self.of(written), float(written) if _NUMBER.fullmatch(written) else None)
        text.written = written
        return text

    def member(self, written: str) -> float | Text:
        """What a set or a mapping lists: a number where a table's cell would be one, and else a name."""
        written = written.strip()
        return float(written) if _NUMBER.fullmatch(written) and not is_code(written) else self.name(written)


def _tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split())


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()
