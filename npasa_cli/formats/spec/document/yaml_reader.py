"""YAML to a tree, from the parser's events. No Python object is ever constructed from a tag."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import yaml

from npasa_cli.formats.spec import limits
from npasa_cli.formats.spec.document.number_lists import LONG_LIST, numbers_in
from npasa_cli.formats.spec.document.tree import Item, Mapping, Numbers, Scalar, Sequence, check_depth, is_blank
from npasa_cli.formats.spec.document.yaml_errors import explain, refuse_control_characters
from npasa_cli.formats.spec.mistakes import At, Mistake, quote, suggestion

_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")}
_PASTED_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u205f\u3000]")
_TABS_BEFORE_NOTHING = re.compile(r"^[ \t]++(?=#|$)", re.MULTILINE)


def read_yaml(text: str) -> Item:
    refuse_control_characters(text)
    text = _with_plain_spaces(text)
    lists = {numbers.start: numbers for match in LONG_LIST.finditer(text) if (numbers := numbers_in(match))}
    document, unmet = _compose(text, lists)
    if unmet:  # these stand in a string or a comment, and must stay as they are
        document, _ = _compose(text, {start: numbers for start, numbers in lists.items() if start not in unmet})
    return document


def _compose(text: str, lists: dict[int, Numbers]) -> tuple[Item, dict[int, Numbers]]:
    """The parser sees `lists` as empty brackets. Also returns those of them that it did not take for lists."""
    emptied = LONG_LIST.sub(lambda match: f"[{']':>{len(match[0]) - 1}}" if match.start() in lists else match[0], text)
    parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)(emptied)
    unmet = dict(lists)
    try:
        return _Composer(parser, unmet).only_document(), unmet
    except yaml.MarkedYAMLError as error:
        raise explain(error, text) from None
    finally:
        parser.dispose()


def _with_plain_spaces(text: str) -> str:
    """Replace the blanks that YAML trips over and that cannot mean anything else. Offsets stay as they are."""
    if not text.isascii():
        text = _PASTED_SPACE.sub(" ", text)
    if "\t" in text:
        text = _TABS_BEFORE_NOTHING.sub(lambda match: " " * len(match[0]), text)
    return text


class _Extent(NamedTuple):
    """An item's size with its aliases written out."""

    item: Item
    length: int
    depth: int


class _Composer:
    def __init__(self, parser: Any, lists: dict[int, Numbers]) -> None:
        self._next = parser.get_event
        self._lists = lists
        self._anchors: dict[str, _Extent | None] = {}  # None while the anchored item is open
        self._extents: dict[Item, _Extent] = {}
        self._repeated = 0  # characters that the aliases so far stand for

    def only_document(self) -> Item:
        document: Item = Scalar(0, "")
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.DocumentStartEvent) and not is_blank(item := self._item(self._next(), 1)):
                if not is_blank(document):
                    raise Mistake(item, "a second document starts here. A file holds one spec")
                document = item
        return document

    def _item(self, event: Any, depth: int) -> Item:
        kind = type(event)
        if kind is yaml.AliasEvent:
            return self._alias(event, depth)
        if event.tag is not None and event.tag not in _PLAIN_TAGS:
            raise Mistake(At(event.start_mark.index), f"a spec has no use for the YAML tag {quote(event.tag)}")
        if event.anchor is not None:
            return self._anchored(event, depth)
        if kind is yaml.ScalarEvent:
            return Scalar(event.start_mark.index, event.value, event.style)
        check_depth(depth, event.start_mark.index)
        return self._sequence(event, depth) if kind is yaml.SequenceStartEvent else self._mapping(event, depth)

    def _anchored(self, event: Any, depth: int) -> Item:
        name, event.anchor = event.anchor, None
        self._anchors[name] = None
        item = self._item(event, depth)
        self._anchors[name] = self._extents[item] = self._measure(item)
        return item

    def _measure(self, item: Item) -> _Extent:
        if isinstance(item, Scalar):
            return _Extent(item, len(item.text) + 1, 0)
        if isinstance(item, Numbers):
            return _Extent(item, item.end - item.start, 1)
        if item in self._extents:
            return self._extents[item]
        parts = [self._measure(child) for child in _children(item)]
        return _Extent(item, 2 + sum(part.length for part in parts), 1 + max((part.depth for part in parts), default=0))

    def _alias(self, event: Any, depth: int) -> Item:
        place, name = At(event.start_mark.index), event.anchor
        if name not in self._anchors:
            raise Mistake(place, f"unknown YAML alias {quote('*' + name)}{suggestion(name, self._anchors)}")
        anchored = self._anchors[name]
        if anchored is None:
            raise Mistake(place, f"the YAML alias {quote('*' + name)} refers to itself")
        check_depth(depth + anchored.depth - 1, place.offset)
        self._repeated += anchored.length
        if self._repeated > limits.ALIAS_CHARACTERS:
            raise Mistake(place, f"YAML aliases expand past the limit of {limits.ALIAS_CHARACTERS:,} characters")
        return anchored.item

    def _sequence(self, opening: Any, depth: int) -> Item:
        items = []
        while type(event := self._next()) is not yaml.SequenceEndEvent:
            items.append(self._item(event, depth + 1))
        if opening.flow_style and (numbers := self._lists.pop(opening.end_mark.index - 1, None)):
            return numbers
        return Sequence(opening.start_mark.index, items, bool(opening.flow_style))

    def _mapping(self, opening: Any, depth: int) -> Mapping:
        pairs, merged = [], []
        while type(event := self._next()) is not yaml.MappingEndEvent:
            key, value = self._item(event, depth + 1), self._item(self._next(), depth + 1)
            if not isinstance(key, Scalar):
                raise Mistake(key, "a key must be a name, not a list or a mapping")
            if key.text == "<<" and not key.style:
                merged += _merged_pairs(value)
            else:
                pairs.append((key, value))
        if merged:
            pairs = _inherited(merged, pairs) + pairs
        return Mapping(opening.start_mark.index, pairs, bool(opening.flow_style))


def _merged_pairs(value: Item) -> list[tuple[Scalar, Item]]:
    pairs = []
    for source in value.items if isinstance(value, Sequence) else [value]:
        if not isinstance(source, Mapping):
            raise Mistake(source, "'<<' merges mappings only")
        pairs += source.pairs
    return pairs


def _inherited(merged: list[tuple[Scalar, Item]], own: list[tuple[Scalar, Item]]) -> list[tuple[Scalar, Item]]:
    """YAML's rule for '<<': a mapping's own keys win, then the earlier of the merged ones."""
    taken = {key.text for key, _ in own}
    inherited = []
    for key, value in merged:
        if key.text not in taken:
            taken.add(key.text)
            inherited.append((key, value))
    return inherited


def _children(item: Item) -> list[Item]:
    if isinstance(item, Mapping):
        return [part for pair in item.pairs for part in pair]
    return item.items if isinstance(item, Sequence) else []
