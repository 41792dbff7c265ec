"""Settings that may be expressions in the parameters."""

from __future__ import annotations

from npasa_cli.formats.spec.document.tree import Item
from npasa_cli.formats.spec.expressions.algebra import Form
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.formula import require_constant, resolve
from npasa_cli.formats.spec.expressions.inputs import Shaping
from npasa_cli.formats.spec.sections.entries import tree_of


def constant_number(item: Item, what: str, evaluator: Evaluator) -> float:
    kinds = evaluator.workspace.kinds
    number = evaluator.term(require_constant(resolve(tree_of(item, what), kinds), kinds, what).tree, {})
    if isinstance(number, Form):
        raise Shaping
    return number
