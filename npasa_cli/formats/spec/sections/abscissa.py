"""What a fit is plotted against: the one datum that its prediction varies with, if there is just one."""

from __future__ import annotations

import copy
from typing import NamedTuple

from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.algebra import Term, is_finite
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.filters import names_in
from npasa_cli.formats.spec.expressions.names import Text
from npasa_cli.formats.spec.expressions.records import Record
from npasa_cli.formats.spec.expressions.syntax import Node
from npasa_cli.formats.spec.expressions.tokens import Token
from npasa_cli.formats.spec.expressions.wording import Scope
from npasa_cli.formats.spec.mistakes import Mistake

_CURVE_POINTS = 300
_POSITION = " position"  # a loop index that no spec can name


class Abscissa(NamedTuple):
    title: str
    values: list[float]  # one for each measurement
    grid: list[float]
    curve: list[Term]  # the prediction along `grid`; both are empty if it is only known at the measurements


class Survey:
    def __init__(self, loop: Node, predict: Node, evaluator: Evaluator) -> None:
        clauses = loop.clauses if isinstance(loop, syntax.Comprehension) else ()
        self._indices = {target.text for clause in clauses for target in clause.targets}
        self._predict, self._evaluator = predict, evaluator
        self._data: dict[Node, list[float]] = {node: [] for node in self._data_in(predict)}
        self._title = ""

    def _data_in(self, node: Node) -> list[Node]:
        names, kinds = names_in(node), self._evaluator.workspace.kinds
        if names.isdisjoint(self._indices):
            return []
        is_constant = all(kinds.get(name) not in ("variable", "definition") for name in names - self._indices)
        if is_constant and isinstance(node, syntax.Name | syntax.Field | syntax.Subscript):
            return [node]
        return [datum for operand in node.operands for datum in self._data_in(operand)]

    def visit(self, scope: Scope) -> None:
        for node, values in list(self._data.items()):
            try:
                value = self._evaluator.value(node, scope)
            except (Mistake, KeyError):  # in a branch that is not taken, or an inner loop
                value = None
            if type(value) is float or (type(value) is Text and (value := value.number) is not None):
                values.append(value)
                self._title = self._title or title_of(node, scope, self._evaluator) or node.token.text
            else:
                del self._data[node]

    def abscissa(self) -> Abscissa | None:
        values, *others = list(self._data.values()) or [[]]
        if not values or any(other != values for other in others) or min(values) == max(values):
            return None
        low, high = min(values), max(values)
        shares = (k / _CURVE_POINTS for k in range(_CURVE_POINTS + 1))
        grid = [low * (1 - share) + high * share for share in shares]  # high - low may overflow
        tree = self._along(self._predict)
        try:
            traceable = names_in(tree).isdisjoint(self._indices)
            curve = [self._evaluator.term(tree, {_POSITION: position}) for position in grid] if traceable else []
        except Mistake:
            curve = []
        if not all(map(is_finite, curve)):
            curve = []
        return Abscissa(self._title, values, grid if curve else [], curve)

    def _along(self, node: Node) -> Node:
        if node in self._data:
            return syntax.Name(Token("name", _POSITION, node.token.origin))
        changed = copy.copy(node)
        changed.operands = list(map(self._along, node.operands))
        return changed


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
