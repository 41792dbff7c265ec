"""Mistakes in a spec, and the messages that point at them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, Protocol

from npasa_cli.exceptions import InputError

_EXCERPT_WIDTH = 100
_QUOTE_WIDTH = 60


class Place(Protocol):
    def position(self, text: str) -> int:
        """The offset of this place in the spec's text."""


class At(NamedTuple):
    offset: int

    def position(self, text: str) -> int:
        return self.offset


class Mistake(Exception):
    """Something wrong at a place. Lines and columns are only worked out when it is reported."""

    def __init__(self, place: Place, message: str) -> None:
        super().__init__(message)
        self.place = place
        self.message = message

    def report(self, text: str, source: str) -> InputError:
        offset = self.place.position(text)
        return InputError(f"{locate(text, source, offset)}: {self.message}{_excerpt(text, offset)}")


def locate(text: str, source: str, offset: int) -> str:
    line = text.count("\n", 0, offset) + 1
    column = offset - text.rfind("\n", 0, offset)
    return f"{source}:{line}:{column}"


def quote(text: str) -> str:
    return repr(text if len(text) <= _QUOTE_WIDTH else text[:_QUOTE_WIDTH] + "...")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or nothing if none is near."""
    from difflib import get_close_matches

    spellings = {name.casefold(): name for name in known}
    nearest = get_close_matches(word[:_QUOTE_WIDTH].casefold(), spellings, n=1)
    return f". Did you mean {quote(spellings[nearest[0]])}?" if nearest else ""


def comma_in_number(written: str) -> str:
    return f"{quote(written)} has a decimal comma or a thousands separator. Write numbers like 1234.5"


def _excerpt(text: str, offset: int) -> str:
    line_start = text.rfind("\n", 0, offset) + 1
    start = max(line_start, offset - _EXCERPT_WIDTH * 3 // 4)
    line = text[start : start + _EXCERPT_WIDTH].partition("\n")[0]
    if not line.strip():
        return ""
    shown = "".join(character if character.isprintable() else " " for character in line)
    return f"\n    {shown}\n    {' ' * (offset - start)}^"
