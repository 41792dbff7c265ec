"""A tree whose names and calls are checked, also in branches and loops that never run."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from npasa_cli.formats.spec import limits
from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.functions import CONSTANTS, FUNCTIONS
from npasa_cli.formats.spec.expressions.syntax import Node
from npasa_cli.formats.spec.expressions.tokens import Token
from npasa_cli.formats.spec.mistakes import Mistake, quote, suggestion


class Formula(NamedTuple):
    tree: Node
    uses: dict[str, Token]  # the spec's names that it cites, each with one place where it does
    repeats: bool  # whether it can write out more terms than it has nodes


def resolve(tree: Node, kinds: Mapping[str, str]) -> Formula:
    """Check a tree against the names that the spec declares."""
    uses: dict[str, Token] = {}
    repeats = False
    pending: list[tuple[Node, frozenset[str], int]] = [(tree, frozenset(), 1)]
    while pending:
        node, bound, depth = pending.pop()
        if depth > limits.EXPRESSION_DEPTH:
            raise syntax.too_deep(node.token)
        if type(node) is syntax.Name:
            name = node.token.text
            if name in bound:
                continue
            if name in kinds:
                uses.setdefault(name, node.token)
            elif name not in CONSTANTS:
                raise _unknown_name(node.token, [*bound, *kinds])
        elif isinstance(node, syntax.Comprehension):
            repeats = True
            parts = []
            for clause in node.clauses:
                depth += 1
                parts.append((clause.source, bound, depth))
                bound = bound.union(target.text for target in clause.targets)
                parts += [(test, bound, depth) for test in clause.tests]
            pending += [(node.operands[0], bound, depth + 1), *reversed(parts)]
        else:
            if type(node) is syntax.Call:
                _check_call(node, kinds)
                repeats = repeats or FUNCTIONS[node.token.text].takes in ("entries", "lists")
            for operand in reversed(node.operands):
                if type(operand) is not syntax.Literal:
                    pending.append((operand, bound, depth + 1))
    return Formula(tree, uses, repeats)


def require_constant(formula: Formula, kinds: Mapping[str, str], what: str) -> Formula:
    for name, token in formula.uses.items():
        if kinds[name] in ("variable", "definition"):
            raise Mistake(token, f"{what} may only use parameters, but {quote(name)} is a {kinds[name]}")
    return formula


def _unknown_name(token: Token, known: list[str]) -> Mistake:
    if token.text in FUNCTIONS:
        return Mistake(token, f"{quote(token.text)} is a function. Write {token.text}(...)")
    return Mistake(token, f"unknown name {quote(token.text)}{suggestion(token.text, ['pi', 'inf', *known])}")


def _check_call(call: syntax.Call, kinds: Mapping[str, str]) -> None:
    name, given = call.token.text, len(call.operands)
    if name not in FUNCTIONS:
        if name in kinds:
            advice = f"Write {name}[...] to index it, or {name} * (...) to multiply"
            raise Mistake(call.token, f"{quote(name)} is a {kinds[name]}, not a function. {advice}")
        raise Mistake(call.token, f"unknown function {quote(name)}{suggestion(name, FUNCTIONS)}")
    function = FUNCTIONS[name]
    if not function.fewest <= given <= function.most:
        wanted = {function.fewest: "", math.inf: " or more"}.get(function.most, f" to {function.most}")
        noun = "argument" if function.most == 1 else "arguments"
        numbers = given > 1 and all(isinstance(node, syntax.Literal) for node in call.operands)
        advice = ". If that is a decimal comma, write a point" if numbers else ""
        raise Mistake(call.token, f"{name} takes {function.fewest}{wanted} {noun}, not {given}{advice}")
