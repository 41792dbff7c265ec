"""How a mistake in an evaluation says where it happened."""

from __future__ import annotations

from typing import Any, TypeAlias

from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.algebra import NotANumber
from npasa_cli.formats.spec.expressions.arrays import index_text
from npasa_cli.formats.spec.expressions.names import Text
from npasa_cli.formats.spec.expressions.records import Record
from npasa_cli.formats.spec.expressions.syntax import Node
from npasa_cli.formats.spec.mistakes import Mistake, Place, quote

Scope: TypeAlias = dict[str, Any]  # the loop indices that are bound


class Unevaluable(Mistake):
    """One that other numbers might not make."""


def mistake_at(place: Place, problem: object, scope: Scope) -> Mistake:
    """A mistake that also says for which indices it happens."""
    shown = [(name, value) for name, value in scope.items() if isinstance(value, float | Text | Record)]
    shown = [(name, v) for name, v in shown if not isinstance(v, Record) or v.table.sheet.place not in str(problem)]
    indices = ", ".join(f"{name} = {v.place if isinstance(v, Record) else index_text(v)}" for name, v in shown)
    kind = Unevaluable if isinstance(problem, NotANumber) else Mistake
    return kind(place, f"{problem} (at {indices})" if indices else str(problem))


def described(node: Node) -> str:
    if isinstance(node, syntax.Name | syntax.Field):
        return quote(node.token.text)
    if isinstance(node, syntax.List) and node.token.kind == "(":
        return "this list (or is that a decimal comma?)"
    return f"this part of {quote(node.token.text)}" if isinstance(node, syntax.Subscript) else "this"
