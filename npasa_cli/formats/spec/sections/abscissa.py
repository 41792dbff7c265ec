"""What a fit is plotted against: the one datum that its prediction varies with inside each group, if there is one."""

from __future__ import annotations

from typing import Any, NamedTuple

from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.algebra import Term, Undefined
from npasa_cli.formats.spec.expressions.arrays import Key, as_key, index_text
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.filters import names_in
from npasa_cli.formats.spec.expressions.formula import UNKNOWNS
from npasa_cli.formats.spec.expressions.names import Text
from npasa_cli.formats.spec.expressions.records import Record
from npasa_cli.formats.spec.expressions.syntax import Node
from npasa_cli.formats.spec.expressions.tokens import Token
from npasa_cli.formats.spec.expressions.wording import Scope, mistake_at
from npasa_cli.formats.spec.mistakes import Mistake

_CURVE_POINTS, _FEWEST_POINTS = 300, 100  # for all groups together, and for each
_MOST_CURVES = 24  # each costs as much as a hundred measurements. Later groups are drawn through their measurements
_POSITION = " position"  # a loop index that no spec can name


class Group(NamedTuple):
    label: str
    members: list[int]  # among the measurements of its series
    grid: list[float]
    curve: list[Term]  # the prediction along `grid`; both are empty if it is only known at the measurements


class Abscissa(NamedTuple):
    title: str
    values: list[float]  # one for each measurement


class Survey:
    """Without a `group`, the measurements are grouped by the names that the prediction reads."""

    def __init__(self, loop: Node, predict: Node, group: Node | None, evaluator: Evaluator) -> None:
        clauses = loop.clauses if isinstance(loop, syntax.Comprehension) else ()
        self._indices = {target.text for clause in clauses for target in clause.targets}
        self._predict, self._group, self._evaluator = predict, group, evaluator
        self._data: dict[Node, list[float | Text]] = {node: [] for node in self._data_in(predict)}
        indices = [index for node in self._data if type(node) is syntax.Subscript for index in node.operands[1:]]
        self._labels = [*self._data, *indices] if group is None else []  # dose[r.batch] reads a name too
        self._members: dict[Key, list[int]] = {}
        self._scopes: dict[Key, Scope] = {}  # of each group's first measurement
        self._count = 0

    def _data_in(self, node: Node) -> list[Node]:
        names, kinds = names_in(node), self._evaluator.workspace.kinds
        if names.isdisjoint(self._indices):
            return []
        is_constant = all(kinds.get(name) not in UNKNOWNS for name in names - self._indices)
        if is_constant and isinstance(node, syntax.Name | syntax.Field | syntax.Subscript):
            return [node]
        return [datum for operand in node.operands for datum in self._data_in(operand)]

    def visit(self, scope: Scope) -> None:
        for node, values in list(self._data.items()):
            if type(value := self._value(node, scope)) is float or type(value) is Text:
                values.append(value.number if isinstance(value, Text) and value.number is not None else value)
            else:
                del self._data[node]
        if (key := self._key(scope)) not in self._members:
            self._members[key], self._scopes[key] = [], dict(scope)
        self._members[key].append(self._count)
        self._count += 1

    def _value(self, node: Node, scope: Scope) -> Any:
        try:
            return self._evaluator.value(node, scope)
        except (Mistake, KeyError):  # in a branch that is not taken, or an inner loop
            return None

    def _key(self, scope: Scope) -> Key:
        if self._group is None:
            names = {node: name for node in self._labels if type(name := self._value(node, scope)) is Text}
            self._labels = [
                node for node, name in names.items() if name.number is None and type(node) is not syntax.String
            ]
            return tuple(dict.fromkeys(names[node] for node in self._labels))
        try:
            return as_key(self._evaluator.value(self._group, scope))
        except Undefined as problem:
            raise mistake_at(self._group.token, problem, scope) from None

    def picture(self) -> tuple[Abscissa | None, list[Group]]:
        varying = {node: values for node, values in self._data.items() if self._varies_in_a_group(values)}
        values, *others = list(varying.values()) or [[]]
        groups = [Group(", ".join(map(index_text, key)), members, [], []) for key, members in self._members.items()]
        places = [value for value in values if isinstance(value, float)]
        if len(places) < self._count or any(other != values for other in others):
            return None, groups
        node, scopes = next(iter(varying)), list(self._scopes.values())
        position = syntax.Name(Token("name", _POSITION, node.token.origin))
        tree = syntax.replaced(self._predict, lambda part: position if part in varying else None)
        without_data = syntax.replaced(self._predict, lambda part: position if part in self._data else None)
        timeline = self._evaluator.workspace.timeline
        if names_in(without_data).isdisjoint(self._indices) and (timeline is None or timeline.has_curves):
            points = max(_FEWEST_POINTS, _CURVE_POINTS // len(groups))
            for group, scope in zip(groups[:_MOST_CURVES], scopes, strict=False):
                self._trace(group, tree, scope, [places[k] for k in group.members], points)
        return Abscissa(title_of(node, scopes[0], self._evaluator) or node.token.text, places), groups

    def _varies_in_a_group(self, values: list[float | Text]) -> bool:
        return any(values[k] != values[members[0]] for members in self._members.values() for k in members)

    def _trace(self, group: Group, tree: Node, scope: Scope, places: list[float], points: int) -> None:
        low, high = min(places), max(places)
        grid = [low + (high - low) * k / points for k in range(points)] + [high]
        try:
            group.curve[:] = [self._evaluator.term(tree, scope | {_POSITION: position}) for position in grid]
        except Mistake:
            return
        group.grid[:] = grid


def title_of(node: Node, scope: Scope, evaluator: Evaluator) -> str:
    """The heading, with its unit, of the column that `node` reads. Empty if it reads none."""
    if isinstance(node, syntax.Field):
        column = node.token.text
    elif isinstance(node, syntax.Subscript) and len(node.operands) == 2 and type(node.operands[1]) is syntax.String:
        column = node.operands[1].token.text
    else:
        return ""
    owner = evaluator.value(node.operands[0], scope)
    return owner.table.sheet.headings[owner.table.sheet.matching(column)[0]] if isinstance(owner, Record) else ""
