"""The names that a spec declares. Sets, tables, parameters, variables and definitions share one namespace."""

from __future__ import annotations

from typing import NamedTuple

from npasa_cli.formats.spec.document.keys import named_pairs
from npasa_cli.formats.spec.document.tree import Item, Scalar, Sequence
from npasa_cli.formats.spec.expressions.tokens import KEYWORDS, canonical, is_name
from npasa_cli.formats.spec.mistakes import Mistake, quote


class Declaration(NamedTuple):
    name: str  # as expressions know it
    key: Scalar
    value: Item


def declare(section: Item | None, kind: str, kinds: dict[str, str]) -> list[Declaration]:
    """The entries of a section, whose names are added to `kinds`."""
    declarations = []
    for key, value in _pairs(section, kind):
        written = key.text.strip()
        name = canonical(written)
        if name in KEYWORDS:
            raise Mistake(key, f"{quote(written)} is a word of the expression language, so it cannot name a {kind}")
        if not is_name(written):
            raise Mistake(key, f"{quote(written)} cannot name a {kind}. {_naming_advice(written, kind)}")
        if name in kinds:
            raise Mistake(key, f"the name {quote(written)} is repeated: it is already a {kinds[name]}")
        kinds[name] = kind
        declarations.append(Declaration(name, key, value))
    return declarations


def _pairs(section: Item | None, kind: str) -> list[tuple[Scalar, Item]]:
    if not isinstance(section, Sequence):
        return named_pairs(section, f"the {kind}s")
    pairs: list[tuple[Scalar, Item]] = []
    for item in section.items:
        if isinstance(item, Scalar):
            pairs.append((item, Scalar(item.start, "")))
        else:
            pairs += named_pairs(item, f"an item of the {kind}s")
    return pairs


def _naming_advice(written: str, kind: str) -> str:
    if ":" in written:
        return "Write a space after the colon"
    if "[" in written:
        return "Give it a 'size' instead" if kind == "variable" else "Give it a 'for' and a 'rule' instead"
    return "A name has letters, digits and _, and does not start with a digit"
