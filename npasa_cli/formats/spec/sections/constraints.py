"""The constraints: how they are listed, named and repeated."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import TypeAlias

from npasa_cli.formats.spec.document.keys import fields, keyword, named_pairs, refuse_cut_expression, text_of
from npasa_cli.formats.spec.document.tree import Item, Mapping, Scalar, Sequence, is_blank
from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.arrays import label
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.formula import Formula, resolve
from npasa_cli.formats.spec.expressions.moments import require_timeless
from npasa_cli.formats.spec.expressions.syntax import Node
from npasa_cli.formats.spec.expressions.wording import Scope
from npasa_cli.formats.spec.flat_model import Row
from npasa_cli.formats.spec.mistakes import Mistake, quote
from npasa_cli.formats.spec.sections.entries import RULE_KEYS, rule_tree, tree_of
from npasa_cli.formats.spec.sections.pairs import check_pair, pair_rows
from npasa_cli.formats.spec.sections.relations import check_relation, relation_rows

CONSTRAINT_KEYS = ("name", *RULE_KEYS)
ALWAYS = "always"
_RULES = (syntax.Comparison, syntax.Complements, syntax.Conditional, syntax.Comprehension, syntax.List)
_Listed: TypeAlias = tuple[str, Item, Node, bool]  # the last is whether it holds at all times


class Constraints:
    """Reads the section in two passes, so that the size of all loops is known before any is written out."""

    def __init__(self, section: Item | None, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._groups: list[tuple[Node, list[Row]]] = []
        self._postponed: list[tuple[str, Formula, list[Row]]] = []
        self.throughout: list[tuple[Node, list[Row]]] = []  # those under `always`, which vary with time
        names = set()
        for name, item, tree, is_always in _listed(section, evaluator.workspace.kinds.has_time):
            if name in names:
                raise Mistake(item, f"the constraint name {quote(name)} is repeated")
            names.add(name)
            self._read(name, tree, is_always)

    def _read(self, name: str, tree: Node, is_always: bool) -> None:
        formula = resolve(tree, self._evaluator.workspace.kinds)
        _check_rule(tree)
        rows: list[Row] = []
        (self.throughout if is_always else self._groups).append((tree, rows))
        if formula.repeats:
            self._postponed.append((name, formula, rows))
        else:
            self._write(name, tree, {}, rows)

    @property
    def loops(self) -> list[Formula]:
        return [formula for _, formula, _ in self._postponed]

    def rows(self) -> list[Row]:
        for name, formula, rows in self._postponed:
            self._write(name, formula.tree, {}, rows)
        self._postponed = []
        for tree, rows in self._groups:
            advice = ". A constraint for all times goes under 'always'"
            require_timeless((row.body for row in rows), tree, self._evaluator.workspace, advice)
        _name_apart([row for _, group in (*self._groups, *self.throughout) for row in group])
        return [row for _, group in self._groups for row in group]

    def _write(self, name: str, rule: Node, scope: Scope, rows: list[Row]) -> None:
        if isinstance(rule, syntax.Comparison):
            rows += relation_rows(name, rule, scope, self._evaluator)
        elif isinstance(rule, syntax.Complements):
            rows += pair_rows(name, rule, scope, self._evaluator)
        elif isinstance(rule, syntax.Comprehension):
            for key, inner in self._evaluator.turns(rule, scope):
                self._write(label(name, key), rule.operands[0], inner, rows)
        elif isinstance(rule, syntax.Conditional):
            test, chosen, other = rule.operands
            self._write(name, chosen if self._evaluator.holds(test, scope) else other, scope, rows)
        else:
            for position, part in enumerate(rule.operands):
                self._write(f"{name}[{position}]", part, scope, rows)


def _listed(section: Item | None, has_time: bool) -> Iterator[_Listed]:
    if isinstance(section, Sequence):
        for position, item in enumerate(section.items):
            if section.inline and isinstance(item, Scalar):
                refuse_cut_expression(item)
            yield from _list_item(item, f"c[{position}]", has_time)
    elif isinstance(section, Scalar) and not is_blank(section):
        yield from _list_item(section, "c[0]", has_time)
    else:
        yield from _by_name(section, has_time)


def _by_name(mapping: Item | None, has_time: bool) -> Iterator[_Listed]:
    for key, value in named_pairs(mapping, "the constraints"):
        name = text_of(key, "a constraint's name")
        what = f"the constraint {quote(name)}"
        if isinstance(value, Mapping) and any(keyword(inner.text) == ALWAYS for inner, _ in value.pairs):
            yield name, key, _always_tree(fields(value, what, (*RULE_KEYS, ALWAYS)), value, what, has_time), True
        else:
            yield name, key, tree_of(value, what), has_time and keyword(name) == ALWAYS


def _list_item(item: Item, name: str, has_time: bool) -> Iterator[_Listed]:
    keys = (*CONSTRAINT_KEYS, ALWAYS) if has_time else CONSTRAINT_KEYS  # without time, a constraint may have that name
    if not isinstance(item, Mapping):
        yield name, item, tree_of(item, f"the constraint {name}"), False
    elif item.pairs and not any(keyword(key.text) in keys for key, _ in item.pairs):
        yield from _by_name(item, has_time)
    else:
        given = fields(item, f"the constraint {name}", keys)
        if "name" in given:
            name = text_of(given["name"], "a constraint's name")
        what = f"the constraint {quote(name)}"
        tree = _always_tree(given, item, what, has_time) if ALWAYS in given else rule_tree(given, item, what)
        yield name, given.get("name", item), tree, ALWAYS in given


def _always_tree(given: dict[str, Item], item: Item, what: str, has_time: bool) -> Node:
    if not has_time:
        raise Mistake(given[ALWAYS], "'always' means at all times, so it needs 'time' or 'states' in the spec")
    if "rule" in given:
        raise Mistake(given["rule"], f"{what} takes a 'rule' or an 'always', not both")
    return rule_tree(given | {"rule": given[ALWAYS]}, item, what)


def _check_rule(rule: Node) -> None:
    if isinstance(rule, (syntax.Comprehension, syntax.List)):
        for part in rule.operands:
            _check_rule(part)
    elif isinstance(rule, syntax.Conditional):
        _, chosen, other = rule.operands
        if isinstance(chosen, _RULES) != isinstance(other, _RULES):
            advice = "To choose a value, put 'a if test else b' in parentheses"
            raise Mistake(rule.token, f"this 'if' chooses between a constraint and a value. {advice}")
        _check_rule(chosen)
        _check_rule(other)
    elif isinstance(rule, syntax.Complements):
        check_pair(rule)
    else:
        check_relation(rule)


def _name_apart(rows: list[Row]) -> None:
    """A loop over data that repeats a value would repeat a row's name."""
    if len({row.name for row in rows}) < len(rows):
        seen: Counter[str] = Counter()
        for row in rows:
            seen[row.name] += 1
            if seen[row.name] > 1:
                row.name += f"~{seen[row.name]}"
