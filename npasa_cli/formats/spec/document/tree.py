"""The nodes of a document. Scalars stay text, so that `no` is a name and `1e-8` a number."""

from __future__ import annotations

from dataclasses import dataclass, field

from npasa_cli.formats.spec import limits
from npasa_cli.formats.spec.mistakes import At, Mistake

_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_ESCAPE_LENGTHS = {"x": 4, "u": 6, "U": 10}


@dataclass(slots=True, eq=False)
class Item:
    start: int

    def position(self, text: str) -> int:
        return self.start

    def position_within(self, text: str, offset: int) -> int:
        return self.start


@dataclass(slots=True, eq=False)
class Scalar(Item):
    text: str
    style: str | None = None  # the quote or block indicator that opens it

    def position_within(self, text: str, offset: int) -> int:
        """Where `self.text[offset]` was written, given that quotes, escapes and folded lines lie between."""
        at = self.start
        if self.style:
            at = text.find(self.style, at) + 1
            if self.style in "|>":
                at = text.find("\n", at) + 1
        found = at
        for character in self.text[: offset + 1]:
            if not character.isspace():
                found, at = self._find(character, text, at)
        return found if offset < len(self.text.rstrip()) else at

    def _find(self, character: str, text: str, at: int) -> tuple[int, int]:
        while at < len(text) and text[at] != character:
            if text[at] == "\\" and self.style == '"':
                if length := _ESCAPE_LENGTHS.get(text[at + 1 : at + 2]):
                    return at, at + length
                at += 1
            at += 1
        return at, at + 1


@dataclass(slots=True, eq=False)
class Sequence(Item):
    items: list[Item] = field(default_factory=list)
    inline: bool = True


@dataclass(slots=True, eq=False)
class Numbers(Item):
    """A sequence of plain numbers, already converted."""

    end: int
    values: list[float]


@dataclass(slots=True, eq=False)
class Mapping(Item):
    pairs: list[tuple[Scalar, Item]] = field(default_factory=list)
    inline: bool = True


def is_blank(item: Item | None) -> bool:
    return item is None or (isinstance(item, Scalar) and not item.style and item.text in _NULLS)


def check_depth(depth: int, offset: int) -> None:
    if depth > limits.DOCUMENT_DEPTH:
        raise too_deep(offset)


def too_deep(offset: int) -> Mistake:
    return Mistake(At(offset), f"lists and mappings are nested past the limit of {limits.DOCUMENT_DEPTH} levels")
