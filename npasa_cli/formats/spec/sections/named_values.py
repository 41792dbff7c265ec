"""Sets, parameters and definitions: each is worked out once, in whatever order they need each other."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count
from typing import Any, TypeAlias

from npasa_cli.formats.spec import limits
from npasa_cli.formats.spec.changes import Changes
from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.algebra import Form, Term
from npasa_cli.formats.spec.expressions.arrays import Block, Key, NotReady, Table, entry_count, label
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.forecast import refuse_if_too_large
from npasa_cli.formats.spec.expressions.formula import Formula, require_constant, resolve
from npasa_cli.formats.spec.expressions.inputs import Shaping
from npasa_cli.formats.spec.expressions.wording import Scope, mistake_at
from npasa_cli.formats.spec.expressions.workspace import Workspace
from npasa_cli.formats.spec.mistakes import Mistake, quote
from npasa_cli.formats.spec.sections.declarations import Declaration
from npasa_cli.formats.spec.sections.entries import tree_of

_Entry: TypeAlias = tuple[str, Key | None]  # a name, or one member of a family
_CYCLE_SHOWN = 6


def value_tree(declaration: Declaration, kind: str) -> syntax.Node:
    return tree_of(declaration.value, f"the {kind} {quote(declaration.name)}", by_name=kind == "parameter")


def define(trees: dict[str, syntax.Node], evaluator: Evaluator, changes: Changes) -> None:
    """Add the values of these names to the evaluator's workspace."""
    kinds = evaluator.workspace.kinds
    formulas = {}
    for name, tree in trees.items():
        formulas[name] = resolve(tree, kinds)
        if kinds[name] != "definition":
            require_constant(formulas[name], kinds, f"a {kinds[name]}")
        if changes.replaces(name):
            formulas[name] = Formula(syntax.Literal(tree.token, changes.value(name)), {}, False)
    definer = _Definer(formulas, evaluator, changes)
    order = list(_needed_first(formulas))
    forecast_made = False
    for position, name in enumerate(order):
        if formulas[name].repeats and not forecast_made:
            refuse_if_too_large([formulas[later] for later in order[position:]], evaluator)
            forecast_made = True
        definer.complete(name)
        if (inputs := evaluator.workspace.inputs) and (name, None) in inputs.data:
            if any(name in formulas[earlier].uses for earlier in order[: position + 1]):
                raise Shaping  # members that refer to each other follow the one that is set
            evaluator.workspace.values[name] = inputs.opened(evaluator.workspace.values[name])


def reported_entries(declarations: list[Declaration], workspace: Workspace) -> dict[str, Term]:
    """Each number and expression in these values, as in half_life, level[3] or flow[Seattle,2]."""
    entries: dict[str, Term] = {}
    visits = count()  # lists may share their parts, and so hold far more than was ever written out

    def add(name: str, key: Key, value: Any) -> None:
        room = limits.REPORTED - next(visits)
        if isinstance(value, Form | float | int):
            entries[label(name, key)] = value if isinstance(value, Form) else float(value)
        elif isinstance(value, list | range | Block | Table) and entry_count(value) <= room:
            keys = value.members if isinstance(value, Table) else [(float(k),) for k in range(len(value))]
            for more, member in zip(keys, value, strict=True):
                add(name, key + more, member)

    for declaration in declarations:
        add(declaration.key.text.strip(), (), workspace.values[declaration.name])
    return entries


def _needed_first(formulas: dict[str, Formula]) -> Iterator[str]:
    """The names, each after those it uses, as far as cycles allow."""
    seen = set()
    path: list[tuple[str | None, Iterator[str]]] = [(None, iter(formulas))]
    while path:
        name, uses = path[-1]
        needed = next((used for used in uses if used in formulas and used not in seen), None)
        if needed is not None:
            seen.add(needed)
            path.append((needed, iter(formulas[needed].uses)))
        elif path.pop() and name is not None:
            yield name


class _Definer:
    """Members of families may use each other, as in s[t] = s[t - 1] + u[t], so cycles are looked for by member."""

    def __init__(self, formulas: dict[str, Formula], evaluator: Evaluator, changes: Changes) -> None:
        self._formulas = formulas
        self._changes = changes
        self._kinds = evaluator.workspace.kinds
        self._evaluator = evaluator
        self._values = evaluator.workspace.values
        self._scopes: dict[str, dict[Key, Scope]] = {}

    def complete(self, name: str) -> None:
        if name not in self._values:
            self._settle((name, None))
        for key in self._scopes.get(name, ()):
            if self._values[name].members[key] is None:
                self._settle((name, key))
        self._scopes.pop(name, None)

    def _settle(self, first: _Entry) -> None:
        """Work an entry out, after whatever it turns out to need. The stack is ours, so chains may be long."""
        waiting = {first: None}
        while waiting:
            try:
                self._compute(*next(reversed(waiting)))
            except NotReady as missing:
                if missing.entry in waiting:
                    raise self._cycle(list(waiting), missing.entry) from None
                waiting[missing.entry] = None
            else:
                waiting.popitem()

    def _compute(self, name: str, key: Key | None) -> None:
        tree = self._formulas[name].tree
        if key is not None:
            self._values[name].members[key] = self._value(name, tree.operands[0], self._scopes[name][key])
            return
        refuse_if_too_large([self._formulas[name]], self._evaluator)
        if isinstance(tree, syntax.Family):
            self._scopes[name] = self._evaluator.members(tree, name, {})
            value = Table(name, dict.fromkeys(self._scopes[name]))
        elif isinstance(value := self._value(name, tree, {}), Table) and not value.name:
            value.name = name
        self._values[name] = self._changes.amend(name, value)

    def _value(self, name: str, tree: syntax.Node, scope: Scope) -> Any:
        kind, value = self._kinds[name], self._evaluator.value(tree, scope)
        if isinstance(tree, syntax.Comparison) and isinstance(value, Form):
            advice = "Make it a constraint, or write '1 if ... else 0'"
            raise Mistake(tree.token, f"a {kind} is a value, not a comparison. {advice}")
        if isinstance(value, float) and math.isnan(value):
            raise mistake_at(tree.token, f"this {kind} is undefined, as inf - inf is", scope)
        return self._shared(value, tree, scope) if kind == "definition" or self._evaluator.workspace.inputs else value

    def _shared(self, value: Any, tree: syntax.Node, scope: Scope) -> Any:
        if isinstance(value, Form):
            return self._evaluator.shared(value, tree, scope)
        if isinstance(value, list) and isinstance(tree, syntax.List):
            return [self._shared(entry, node, scope) for entry, node in zip(value, tree.operands, strict=True)]
        if isinstance(value, list) and isinstance(tree, syntax.Comprehension):
            return [self._shared(entry, tree.operands[0], scope) for entry in value]
        return value

    def _cycle(self, waiting: list[_Entry], repeated: _Entry) -> Mistake:
        steps = [label(*entry) for entry in waiting[waiting.index(repeated) :]]
        if len(steps) > _CYCLE_SHOWN:
            steps[_CYCLE_SHOWN - 2 : -1] = ["..."]
        last = self._formulas[waiting[-1][0]]
        through = f": {' -> '.join([*steps, steps[0]])}" if len(steps) > 1 else ""
        place = last.uses.get(repeated[0], last.tree.token)
        return Mistake(place, f"the {self._kinds[repeated[0]]} {quote(steps[0])} refers to itself{through}")
