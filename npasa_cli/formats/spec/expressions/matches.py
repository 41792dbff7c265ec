"""Names that match nothing that they are compared with, where a near spelling would: Seatle for Seattle."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any, TypeAlias

from npasa_cli.formats.spec.expressions.arrays import Key
from npasa_cli.formats.spec.expressions.names import Origin, Spellings, Text
from npasa_cli.formats.spec.expressions.syntax import Node
from npasa_cli.formats.spec.mistakes import Mistake, quote

Side: TypeAlias = dict[Any, None]  # the values met, in order

_SHORTEST = 4  # shorter names, such as codes, differ by one letter on purpose
_SHORTEST_WITH_ANOTHER_INITIAL = 6  # a slip is rarely in the first letter: low is not slow
_LONGEST = 80
_MOST_NAMES = 20_000  # on each side of a comparison, that are looked into
_SERIAL = re.compile(r"[0-9]+|(?<![A-Z])(?:[A-Z]|[IVX]+)(?![^\W\d_])|(?<![^\W\d_])[a-z](?![^\W\d_])")  # as in Plant B
_MARKUP = re.compile(r"\x1b\[[0-9;]*m|</?\w+[^<>]*>|&\w+;")
_QUALIFIER = re.compile(r"(?<=[^\W\d])(?:, .*| ?\(.*\)| [A-Z]{2})$")  # as in Portland, Oregon
_PUNCTUATION = r"""(?:[\s._,;:!?*`'’"()/\x00-\x1f\u0300-\u036f]|[-–](?=.))"""
_FILLING = re.compile(rf"(?<![0-9]){_PUNCTUATION}|{_PUNCTUATION}(?![0-9])|(?<![0-9.])0+(?=[0-9])")  # 1-12 is not 11-2
_ISO_DATE = re.compile(r"([0-9]{4})-([0-9]{2})-([0-9]{2})")
_OTHER_DATE = re.compile(r"([0-9]{1,4})[-./] ?([0-9]{1,2})[-./] ?([0-9]{1,4})")


class Matches:
    """What each test for equality or membership has had on its two sides."""

    def __init__(self, spellings: Spellings) -> None:
        self._spellings = spellings
        self._sides: dict[tuple[Node, int], tuple[Side, Side]] = {}
        self._noted: dict[tuple[Node, int], object] = {}  # held, so that their ids stay their own
        self._counts: dict[Origin, Counter[Any]] = {}

    def sides(self, test: Node, part: int = 0) -> tuple[Side, Side]:
        """`part` counts the parts of a compound key, or the links of a chain."""
        if (found := self._sides.get((test, part))) is None:
            found = self._sides[test, part] = {}, {}
        return found

    def note_collection(self, test: Node, keys: Collection[Key]) -> None:
        """A list of keys is made anew for each turn, and any other collection lasts."""
        if (test, id(keys)) not in self._noted:
            if not isinstance(keys, list):
                self._noted[test, id(keys)] = keys
            for part, values in enumerate(zip(*keys, strict=False)):
                self.sides(test, part)[1].update(dict.fromkeys(values))

    def doubts(self) -> Iterator[Mistake]:
        """Each slip once. What was met is then forgotten."""
        sides, self._sides, self._noted = self._sides, {}, {}
        quoted = {name for pair in sides.values() for name in pair[0].keys() & pair[1].keys() if _is_in_spec(name)}
        told = set()
        for (test, _), (left, right) in sides.items():
            for own, other in ((left, right), (right, left)):
                for name, twin in self._slips(own, other, quoted):
                    if (pair := frozenset((name, twin))) not in told:
                        told.add(pair)
                        yield Mistake(test.token, _wording(name, twin))

    def _slips(self, own: Side, other: Side, quoted: set[Text]) -> Iterator[tuple[Text, Any]]:
        orphans = [name for name in own if type(name) is Text and name and name not in other]
        for name in orphans:
            if name.is_verbatim and _is_in_spec(name) and name.number is not None and name.number in other:
                yield name, name.number
        twins = [twin for twin in other if type(twin) is Text and twin] if orphans else []
        if all(twin in own for twin in twins):  # the usual case, in which few can pass `_is_slip`
            lists = self._spellings.lists
            orphans = [name for name in orphans if name not in lists and name not in quoted]
            twins = [twin for twin in twins if orphans and (twin in lists or self._count(twin, own) > 1)]
        by_form = defaultdict(list)
        for twin in twins[:_MOST_NAMES]:
            for form in _forms(twin):
                by_form[form].append(twin)
        for name in orphans[:_MOST_NAMES] if twins else ():
            near = dict.fromkeys(twin for form in _forms(name) for twin in by_form.get(form, ()))
            slips = (twin for twin in near if _is_near(name, twin) and self._is_slip(name, twin, own, quoted))
            yield from ((name, twin) for twin in islice(slips, 1))

    def _is_slip(self, name: Text, twin: Text, own: Side, quoted: set[Text]) -> bool:
        lists = self._spellings.lists
        if twin not in own:  # neither has a partner
            return name not in lists or lists[name] != lists.get(twin)
        if name in lists or name in quoted:  # so it is meant
            return False
        return twin in lists or self._count(name, own) < self._count(twin, own)

    def _count(self, name: Text, side: Side) -> int:
        """How many cells have it, in the column that this side reads."""
        origin = next((each.origin for each in side if type(each) is Text), None)
        if origin is None:
            return 0
        if origin not in self._counts:
            self._counts[origin] = Counter(origin.cells())
        return self._counts[origin][name]


def _is_in_spec(name: Any) -> bool:
    return type(name) is Text and name.origin is None


def _wording(name: Text, twin: Any) -> str:
    if type(twin) is float:
        return f"the name {quote(name)} matches nothing here, but the number {twin:.15g} would. Leave out the quotes"
    if name.origin is None and twin.origin is not None:
        return f"{quote(name)} matches nothing here. Is it {quote(twin)}, of {twin.origin.locate(twin.position)}?"
    cell = f"{name.origin.locate(name.position)}: " if name.origin else ""
    return f"{cell}{quote(name)} matches nothing that it is compared with here. Did you mean {quote(twin)}?"


def _bare(name: str) -> str:
    """Without markup, case, accents, punctuation and leading zeros."""
    return _FILLING.sub("", unicodedata.normalize("NFKD", _MARKUP.sub("", name[:_LONGEST]))).casefold()


def _single(name: str) -> str:
    return re.sub(r"([^\W\d])\1+", r"\1", _bare(name))


def _forms(name: str) -> set[Any]:
    """Two names that are near have one of these in common. Their digits agree, so a long series stays apart."""
    if date := _OTHER_DATE.fullmatch(name):
        return {tuple(sorted(int(part) % 100 for part in date.groups()))}
    single = _single(name)
    shorter = (single[:k] + single[k + 1 :] for k, letter in enumerate(single) if not letter.isdigit())
    return {single, _single(_unqualified(name)), *shorter}


def _unqualified(name: str) -> str:
    return _QUALIFIER.sub("", name[:_LONGEST])


def _is_near(name: Text, twin: Text) -> bool:
    if name.number is not None and twin.number is not None:
        return False
    if _OTHER_DATE.fullmatch(name):
        return bool(_ISO_DATE.fullmatch(name)) != bool(_ISO_DATE.fullmatch(twin))
    if _bare(name) in (_bare(twin), _bare(_unqualified(twin))) or _bare(_unqualified(name)) == _bare(twin):
        return True
    shortest = min(sum(map(str.isalpha, each)) for each in (name, twin))
    if shortest < _SHORTEST or _bare(_SERIAL.sub("", name)) == _bare(_SERIAL.sub("", twin)):
        return False
    a, b = _single(name), _single(twin)
    same = next((k for k, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b)))
    if not same and shortest < _SHORTEST_WITH_ANOTHER_INITIAL:
        return False
    a, b = a[same:], b[same:]
    return a[1:] in (b, b[1:]) or a == b[1:] or a == b[1::-1] + b[2:]
