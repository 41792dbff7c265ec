"""`functions`: expressions with parameters, which are written out where they are called."""

from __future__ import annotations

from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from npasa_cli.formats.spec import limits
from npasa_cli.formats.spec.document.keys import named_pairs, refuse_cut_expression
from npasa_cli.formats.spec.document.tree import Item, Mapping, Scalar
from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.formula import resolve
from npasa_cli.formats.spec.expressions.own_functions import Kinds, OwnFunction
from npasa_cli.formats.spec.expressions.parser import parse_expression
from npasa_cli.formats.spec.expressions.tokens import Token
from npasa_cli.formats.spec.expressions.workspace import TooLarge
from npasa_cli.formats.spec.mistakes import Mistake, quote
from npasa_cli.formats.spec.sections.entries import tree_of

_CYCLE_SHOWN = 6


class _Written(NamedTuple):
    parameters: tuple[str, ...]
    body: syntax.Node


def define_functions(section: Item | None, kinds: Kinds) -> None:
    """Every other name of the spec must be in `kinds`, since a function may use it."""
    if isinstance(section, Mapping) and section.inline:
        for key, _ in section.pairs:
            refuse_cut_expression(key)
    written: dict[str, _Written] = {}
    for key, body in named_pairs(section, "the functions"):
        name, parameters = _signature(key)
        if name in kinds:
            raise Mistake(key, f"the name {quote(name)} is repeated: it is already a {kinds[name]}")
        kinds[name] = "function"
        written[name] = _Written(parameters, tree_of(body, f"the function {quote(name)}"))
    calls = {name: _calls_in(each.body, written) for name, each in written.items()}
    sizes: dict[str, int] = {}  # with the functions that it calls, which could double at each level
    for name in _callees_first(calls):
        parameters, tree = written[name]
        cost = syntax.size([tree])
        kinds.functions[name] = OwnFunction(parameters, resolve(tree, kinds, parameters), cost)
        sizes[name] = cost + sum(sizes[call.text] for call in calls[name])
        if sizes[name] > limits.TERMS:
            raise TooLarge(tree.token)


def _signature(key: Scalar) -> tuple[str, tuple[str, ...]]:
    call = parse_expression(key)
    if type(call) is not syntax.Call or any(type(node) is not syntax.Name for node in call.operands):
        raise Mistake(key, f"{quote(key.text)} cannot name a function. Give its parameters too, as in 'area(w, h)'")
    parameters = tuple(node.token.text for node in call.operands)
    for position, node in enumerate(call.operands):
        if node.token.text in parameters[:position]:
            raise Mistake(node.token, f"the parameter {quote(node.token.text)} is repeated in {call.token.text}")
    return call.token.text, parameters


def _calls_in(tree: syntax.Node, written: dict[str, _Written]) -> list[Token]:
    nodes = [tree]
    for node in nodes:
        nodes += node.operands
        if isinstance(node, syntax.Comprehension):
            nodes += [part for clause in node.clauses for part in (clause.source, *clause.tests)]
    return [node.token for node in nodes if type(node) is syntax.Call and node.token.text in written]


def _callees_first(calls: dict[str, list[Token]]) -> list[str]:
    try:
        return list(TopologicalSorter({name: [c.text for c in made] for name, made in calls.items()}).static_order())
    except CycleError as error:
        steps = error.args[1][::-1]
        place = next(call for call in calls[steps[-2]] if call.text == steps[-1])
        if len(steps) > _CYCLE_SHOWN:
            steps[_CYCLE_SHOWN - 2 : -2] = ["..."]
        through = f": {' -> '.join(steps)}" if len(steps) > 2 else ""
        advice = "For a recurrence, write a family of definitions"
        raise Mistake(place, f"the function {quote(steps[0])} calls itself{through}. {advice}") from None
