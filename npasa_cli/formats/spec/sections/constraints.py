"""The constraints: how they are listed, named and repeated."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from npasa_cli.formats.spec.document.keys import fields, keyword, named_pairs, refuse_cut_expression, text_of
from npasa_cli.formats.spec.document.tree import Item, Mapping, Scalar, Sequence, is_blank
from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.arrays import label
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.formula import Formula, resolve
from npasa_cli.formats.spec.expressions.syntax import Node
from npasa_cli.formats.spec.expressions.wording import Scope
from npasa_cli.formats.spec.flat_model import Row
from npasa_cli.formats.spec.mistakes import Mistake, quote
from npasa_cli.formats.spec.sections.entries import RULE_KEYS, rule_tree, tree_of
from npasa_cli.formats.spec.sections.pairs import check_pair, pair_rows
from npasa_cli.formats.spec.sections.relations import check_relation, relation_rows

CONSTRAINT_KEYS = ("name", *RULE_KEYS)
_RULES = (syntax.Comparison, syntax.Complements, syntax.Conditional, syntax.Comprehension, syntax.List)


class Constraints:
    """Reads the section in two passes, so that the size of all loops is known before any is written out."""

    def __init__(self, section: Item | None, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._groups: list[list[Row]] = []
        self._postponed: list[tuple[str, Formula, list[Row]]] = []
        names = set()
        for name, item, tree in _listed(section):
            if name in names:
                raise Mistake(item, f"the constraint name {quote(name)} is repeated")
            names.add(name)
            self._read(name, tree)

    def _read(self, name: str, tree: Node) -> None:
        formula = resolve(tree, self._evaluator.workspace.kinds)
        _check_rule(tree)
        rows: list[Row] = []
        self._groups.append(rows)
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
        return _with_distinct_names([row for group in self._groups for row in group])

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


def _listed(section: Item | None) -> Iterator[tuple[str, Item, Node]]:
    if isinstance(section, Sequence):
        for position, item in enumerate(section.items):
            if section.inline and isinstance(item, Scalar):
                refuse_cut_expression(item)
            yield from _list_item(item, f"c[{position}]")
    elif isinstance(section, Scalar) and not is_blank(section):
        yield from _list_item(section, "c[0]")
    else:
        yield from _by_name(section)


def _by_name(mapping: Item | None) -> Iterator[tuple[str, Item, Node]]:
    for key, value in named_pairs(mapping, "the constraints"):
        name = text_of(key, "a constraint's name")
        yield name, key, tree_of(value, f"the constraint {quote(name)}")


def _list_item(item: Item, name: str) -> Iterator[tuple[str, Item, Node]]:
    if not isinstance(item, Mapping):
        yield name, item, tree_of(item, f"the constraint {name}")
    elif item.pairs and not any(keyword(key.text) in CONSTRAINT_KEYS for key, _ in item.pairs):
        yield from _by_name(item)
    else:
        given = fields(item, f"the constraint {name}", CONSTRAINT_KEYS)
        if "name" in given:
            name = text_of(given["name"], "a constraint's name")
        yield name, given.get("name", item), rule_tree(given, item, f"the constraint {quote(name)}")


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


def _with_distinct_names(rows: list[Row]) -> list[Row]:
    """A loop over data that repeats a value would repeat a row's name."""
    if len({row.name for row in rows}) < len(rows):
        seen: Counter[str] = Counter()
        for row in rows:
            seen[row.name] += 1
            if seen[row.name] > 1:
                row.name += f"~{seen[row.name]}"
    return rows
