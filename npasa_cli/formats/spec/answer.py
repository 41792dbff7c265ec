"""Evaluates expressions at an answer. Variables and definitions are then numbers, so tests and indices may use them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.algebra import Form, Term
from npasa_cli.formats.spec.expressions.arrays import Block, Table
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.formula import Formula, resolve
from npasa_cli.formats.spec.expressions.own_functions import Kinds
from npasa_cli.formats.spec.expressions.wording import Scope, Unevaluable
from npasa_cli.formats.spec.expressions.workspace import Workspace

OBJECTIVE = "objective"


def resolve_at_answer(tree: syntax.Node, kinds: Kinds) -> Formula:
    """It may cite the objective too, unless the spec has that name for something else."""
    return resolve(tree, kinds, () if OBJECTIVE in kinds else (OBJECTIVE,))


class Answer(Evaluator):
    def __init__(
        self,
        compiled: Workspace,
        values: Mapping[str, Any],
        formulas: Iterable[Formula],
        numbers_of: Callable[[Sequence[Term]], list[float]],
        objective: float,
    ) -> None:
        """`values` are those of all the spec's names, and `numbers_of` evaluates their terms."""
        super().__init__(workspace := Workspace())
        workspace.kinds, workspace.spellings = compiled.kinds, compiled.spellings
        used, terms = {name: values[name] for formula in formulas for name in formula.uses}, []
        _mapped(used, lambda form: terms.append(form), {})
        numbers = iter(numbers_of(terms))
        workspace.values = {OBJECTIVE: objective} | _mapped(used, lambda _: next(numbers), {})

    def value_or_nan(self, node: syntax.Node, scope: Scope) -> Any:
        """A ratio of two zeros is no mistake of the spec's."""
        try:
            return self.value(node, scope)
        except Unevaluable:
            return float("nan")

    def holds(self, node: syntax.Node, scope: Scope) -> bool:
        try:
            return super().holds(node, scope)
        except Unevaluable:
            return False


def _mapped(value: Any, convert: Callable[[Form], Any], done: dict[int, tuple[Any, Any]]) -> Any:
    """A copy with each term converted. Lists may share their parts, so those that are `done` are kept by identity."""
    if type(value) is Form:
        return convert(value)
    if type(value) not in (list, dict, Block, Table):
        return value
    if id(value) not in done:
        if type(value) is dict:
            copy: Any = {key: _mapped(member, convert, done) for key, member in value.items()}
        elif type(value) is Table:
            copy = Table(value.name, _mapped(value.members, convert, done), value.is_by_key)
        else:
            copy = [_mapped(entry, convert, done) for entry in value]
        done[id(value)] = value, copy
    return done[id(value)][1]
