"""Reading a mapping's keys: none may be unknown, repeated, or left over from a value that a comma cut in two."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from itertools import pairwise

from npasa_cli.formats.spec.document.tree import Item, Mapping, Scalar, is_blank
from npasa_cli.formats.spec.mistakes import Mistake, comma_in_number, quote, suggestion

_BREAKS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_SPELLINGS = {"minimise": "minimize", "maximise": "maximize"}
_OTHER_WORDS = {
    "minimize": ("objective", "obj", "min"),
    "maximize": ("max",),
    "constraints": ("subject to", "subject_to", "s.t.", "st"),
    "variables": ("var", "vars"),
    "parameters": ("params", "constants", "data"),
    "definitions": ("expressions", "defs"),
    "lower": ("lb", "lo", "min", "bounds"),
    "upper": ("ub", "hi", "max"),
    "start": ("init", "initial", "initialize", "x0", "guess", "value"),
    "size": ("shape", "length", "dim"),
    "rule": ("expr", "expression", "body", "value"),
    "if": ("where", "when"),
    "predict": ("model", "rule", "formula", "function"),
    "observed": ("data", "measured", "y"),
    "sigma": ("error", "errors", "weight", "weights", "sd"),
    "file": ("path", "filename"),
    "key": ("index", "id"),
    "delimiter": ("sep", "separator"),
}


def named_pairs(item: Item | None, what: str, identity: Callable[[str], str] = str) -> list[tuple[Scalar, Item]]:
    """The pairs of a mapping whose keys the user chose. Keys with one `identity` are the same key."""
    if item is None or is_blank(item):
        return []
    if not isinstance(item, Mapping):
        raise Mistake(item, f"{what} must be a mapping of 'key: value' pairs{_colon_hint(item)}")
    if item.inline:
        _refuse_cut_values(item)
    seen = set()
    for key, _ in item.pairs:
        name = identity(key.text)
        if name in seen:
            raise Mistake(key, f"the key {quote(key.text)} is repeated in {what}")
        seen.add(name)
    return item.pairs


def fields(item: Item | None, what: str, known: Collection[str]) -> dict[str, Item]:
    """The values of a mapping whose keys are ours, in any case and either spelling."""
    if isinstance(item, Mapping):
        exact = {key.text: value for key, value in item.pairs if key.text in known}
        if len(exact) == len(item.pairs) and "description" not in exact:
            return exact
    values = {}
    for key, value in named_pairs(item, what, keyword):
        name = keyword(key.text)
        if name not in known:
            raise Mistake(key, f"unknown key {quote(key.text)} in {what}{_advice(key, known)}")
        if name == "description" and not isinstance(value, Scalar):
            raise Mistake(value, "a description is text. Check the indentation here, or put it in quotes")
        values[name] = value
    return values


def keyword(text: str) -> str:
    folded = text.strip().casefold()
    return _SPELLINGS.get(folded, folded)


def text_of(item: Item, what: str) -> str:
    if not isinstance(item, Scalar) or not (text := item.text.strip()) or _BREAKS.search(text):
        raise Mistake(item, f"{what} must be one line of text")
    return text


def _advice(key: Scalar, known: Collection[str]) -> str:
    word = keyword(key.text)
    if word in ("type", "domain", "int", "boolean") and "integer" in known:
        return ". Write 'integer: true', 'binary: true' or 'values: [...]'"
    for name in known:
        if word in _OTHER_WORDS.get(name, ()):
            return f". Did you mean {quote(name)}?"
    return _colon_hint(key) or suggestion(word, known) or f". The keys are {', '.join(known)}"


def _colon_hint(item: Item) -> str:
    if isinstance(item, Scalar) and re.match(r"\w+ *(:\S|：|=)", item.text):
        return ". Write a colon and a space after each key"
    return ""


def _refuse_cut_values(mapping: Mapping) -> None:
    for (_, value), (key, rest) in pairwise(mapping.pairs):
        if isinstance(value, Scalar) and not value.style and not key.style and is_blank(rest):
            if value.text[-1:].isdigit() and key.text[:1].isdigit() and "(" not in value.text:
                raise Mistake(value, comma_in_number(f"{value.text},{key.text}"))
            refuse_cut_expression(value)


def refuse_cut_expression(value: Scalar) -> None:
    if not value.style and value.text.count("(") > value.text.count(")"):
        raise Mistake(value, f"YAML ends {quote(value.text)} at the comma after it. Put the whole expression in quotes")
