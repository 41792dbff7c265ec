"""The objective."""

from __future__ import annotations

from npasa_cli.formats.spec.document.tree import Item
from npasa_cli.formats.spec.expressions import algebra, syntax
from npasa_cli.formats.spec.expressions.algebra import Form
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.formula import Formula, resolve
from npasa_cli.formats.spec.expressions.moments import require_timeless
from npasa_cli.formats.spec.expressions.own_functions import Kinds
from npasa_cli.formats.spec.expressions.workspace import NOT_FINITE
from npasa_cli.formats.spec.mistakes import Mistake
from npasa_cli.formats.spec.sections.entries import tree_of


def objective_formula(sections: dict[str, Item], kinds: Kinds) -> Formula | None:
    given = [sections[key] for key in ("minimize", "maximize", "fit", "likelihood") if key in sections]
    if len(given) > 1:
        later = max(given, key=lambda item: item.start)
        raise Mistake(later, "a spec has one objective: either minimize or maximize, or a fit or a likelihood")
    item = sections.get("minimize") or sections.get("maximize")
    if item is None:
        return None
    tree = tree_of(item, "the objective")
    if isinstance(tree, syntax.Comparison):
        raise Mistake(tree.token, "the objective is a value, not a comparison")
    if isinstance(tree, syntax.Comprehension | syntax.List):
        raise Mistake(item, "the objective is one value, not a list. To add terms up, write sum(...)")
    return resolve(tree, kinds)


def objective_form(formula: Formula, evaluator: Evaluator) -> Form:
    term = evaluator.term(formula.tree, {})
    require_timeless([term], formula.tree, evaluator.workspace)
    if not algebra.is_finite(term):
        raise Mistake(formula.tree.token, NOT_FINITE)
    return term if isinstance(term, Form) else Form(term, {})
