"""`expect`: what the answer should be, so that a run can fail a CI job."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple, get_args

from npasa_cli.formats.spec.answer import Answer, resolve_at_answer
from npasa_cli.formats.spec.document.keys import fields, keyword, named_pairs, refuse_cut_expression, text_of
from npasa_cli.formats.spec.document.tree import Item, Mapping, Scalar
from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.algebra import Undefined
from npasa_cli.formats.spec.expressions.arrays import ARRAYS, Key, Table, as_term, counted, label
from npasa_cli.formats.spec.expressions.formula import Formula, require_constant, resolve
from npasa_cli.formats.spec.expressions.own_functions import Kinds
from npasa_cli.formats.spec.expressions.parser import parse_expression
from npasa_cli.formats.spec.mistakes import Mistake, quote, suggestion
from npasa_cli.formats.spec.sections.entries import tree_of
from npasa_cli.model.check import Check
from npasa_cli.model.status import Status

EXPECT_KEYS = ("value", "tolerance", "absolute_tolerance", "lower", "upper", "description")
STATUSES: tuple[str, ...] = get_args(Status)
TOLERANCE = 1e-6
_WANTED = ("value", "lower", "upper")


class Expectation(NamedTuple):
    key: Scalar
    subject: Formula | None  # None for the status, and for a name as the report spells it
    settings: dict[str, Formula]
    status: str = ""

    @property
    def formulas(self) -> list[Formula]:
        return [*filter(None, [self.subject]), *self.settings.values()]

    def checks(self, answer: Answer, status: str, look_up: Callable[[str], float], place: str) -> Iterator[Check]:
        """One for each number that it covers."""
        name = self.key.text.strip()
        if self.status:
            message = f"{place}: the status is {status}, but the spec expects {self.status}"
            yield Check("status", status, self.status, status == self.status, message * (status != self.status))
            return
        found = answer.value_or_nan(self.subject.tree, {}) if self.subject else look_up(name)
        try:
            for key, value, settings in _members(name, (), found, self._values(answer)):
                yield _check(label(name, key), value, settings, place)
        except Undefined as problem:
            raise Mistake(self.key, str(problem)) from None

    def _values(self, answer: Answer) -> dict[str, Any]:
        return {name: answer.value(formula.tree, {}) for name, formula in self.settings.items()}


def read_expectations(section: Item | None, kinds: Kinds, reported: Callable[[], Collection[str]]) -> list[Expectation]:
    """`reported` gives the names of the variables, the definitions and the rows."""
    if isinstance(section, Mapping) and section.inline:
        for key, _ in section.pairs:
            refuse_cut_expression(key)
    pairs = named_pairs(section, "the expectations")
    names = {name.replace(", ", ",") for name in reported()} if pairs else set()
    return [_expectation(key, item, kinds, names) for key, item in pairs]


def _expectation(key: Scalar, item: Item, kinds: Kinds, names: set[str]) -> Expectation:
    name = text_of(key, "what is expected")
    is_a_status = isinstance(item, Scalar) and keyword(item.text) in STATUSES
    if keyword(name) == "status" and (is_a_status or (name not in kinds and name not in names)):
        if (status := keyword(text_of(item, "the status"))) not in STATUSES:
            hint = suggestion(status, STATUSES) or f". The statuses are {', '.join(STATUSES)}"
            raise Mistake(item, f"unknown status {quote(status)}{hint}")
        return Expectation(key, None, {}, status)
    what = f"the expectation of {quote(name)}"
    is_in_full = isinstance(item, Mapping) and any(keyword(own.text) in EXPECT_KEYS for own, _ in item.pairs)
    given = fields(item, what, EXPECT_KEYS) if is_in_full else {"value": item}
    given.pop("description", None)
    if given.keys().isdisjoint(_WANTED):
        raise Mistake(item, f"{what} needs a 'value', a 'lower' or an 'upper'")
    settings = {
        setting: require_constant(resolve(tree_of(value, what, by_name=True), kinds), kinds, "what is expected")
        for setting, value in given.items()
    }
    if name.replace(", ", ",") in names:
        return Expectation(key, None, settings)
    tree = parse_expression(key)
    if isinstance(tree, syntax.Comparison):
        raise Mistake(key, "an expectation names a value. For a comparison, give it a 'lower' or an 'upper'")
    return Expectation(key, resolve_at_answer(tree, kinds), settings)


def _members(
    name: str, key: Key, found: Any, settings: dict[str, Any]
) -> Iterator[tuple[Key, float, dict[str, float]]]:
    """A setting is one value for all the members, a list of their shape, or values for some of them by name."""
    if not isinstance(found, ARRAYS):
        if any(isinstance(value, ARRAYS) for value in settings.values()):
            raise Undefined(f"{label(name, key)} is a single value, but a list is expected of it")
        yield key, _number(found), {setting: _number(value) for setting, value in settings.items()}
        return
    keys: list[Key] = list(found.members) if isinstance(found, Table) else [(float(k),) for k in range(len(found))]
    by_key = {setting: _spread(value, keys, label(name, key)) for setting, value in settings.items()}
    for more, member in zip(keys, found, strict=True):
        own = {setting: values[more] for setting, values in by_key.items() if more in values}
        if not own.keys().isdisjoint(_WANTED):
            yield from _members(name, key + more, member, own)


def _spread(value: Any, keys: list[Key], name: str) -> dict[Key, Any]:
    if isinstance(value, Table):
        if (unknown := next(iter(value.members.keys() - set(keys)), None)) is not None:
            raise Undefined(f"there is no {label(name, unknown)}")
        return value.members
    if isinstance(value, ARRAYS) and len(value) != len(keys):
        raise Undefined(f"{name} has {counted(len(keys))}, but what is expected of it has {counted(len(value))}")
    return dict(zip(keys, value, strict=True)) if isinstance(value, ARRAYS) else dict.fromkeys(keys, value)


def _number(value: Any) -> float:
    number = as_term(value, "this")
    assert isinstance(number, float)
    return number


def _check(name: str, value: float, settings: dict[str, float], place: str) -> Check:
    """A tolerance is a share of the number wanted. Of a zero that would be nothing, so there it is absolute."""
    relative, absolute = settings.get("tolerance", TOLERANCE), settings.get("absolute_tolerance")
    if not (relative >= 0 and (absolute is None or absolute >= 0)):
        raise Undefined("a tolerance cannot be negative")
    for setting, words in (("value", ""), ("lower", "at least "), ("upper", "at most ")):
        if (wanted := settings.get(setting)) is None:
            continue
        share = relative * abs(wanted) if math.isfinite(wanted) else 0.0
        margin = max(share, absolute) if absolute is not None else share if wanted else relative
        if not ((setting == "upper" or value >= wanted - margin) and (setting == "lower" or value <= wanted + margin)):
            within = f" ± {margin:.3g}" * (not words)
            message = f"{place}: {name} is {value + 0.0:.12g}, but the spec expects {words}{wanted:.12g}{within}"
            return Check(name, value, wanted, False, message)
    return Check(name, value, next(settings[setting] for setting in _WANTED if setting in settings), True, "")
