"""Mistakes in a spec, and the phrases that their messages share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, Protocol

_QUOTE_WIDTH = 60
TWO_NUMBERS = "If these are two numbers, put a space after the comma"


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
