"""A tree whose names and calls are checked, also in branches and loops that never run."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from itertools import takewhile
from typing import NamedTuple

from npasa_cli.formats.spec import limits
from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.functions import CONSTANTS, FUNCTIONS, OTHER_NAMES
from npasa_cli.formats.spec.expressions.moments import IN_TIME, INTEGRAL
from npasa_cli.formats.spec.expressions.own_functions import Kinds
from npasa_cli.formats.spec.expressions.syntax import Node
from npasa_cli.formats.spec.expressions.tokens import Token
from npasa_cli.formats.spec.mistakes import Mistake, quote, suggestion

UNKNOWNS = ("variable", "definition", *IN_TIME)


class Formula(NamedTuple):
    tree: Node
    uses: dict[str, Token]  # the spec's names that it cites, each with one place where it does
    repeats: bool  # whether it can write out more terms than it has nodes
    depth: int = 1  # with the functions that it calls
    uses_locals: bool = False


def resolve(tree: Node, kinds: Kinds, local_names: Collection[str] = ()) -> Formula:
    """Check a tree against the names that the spec declares, and a function's parameters or a variable's indices."""
    uses: dict[str, Token] = {}
    repeats, deepest, uses_locals = False, 1, False
    pending: list[tuple[Node, frozenset[str], int]] = [(tree, frozenset(), 1)]
    while pending:
        node, bound, depth = pending.pop()
        own = kinds.functions.get(node.token.text) if type(node) is syntax.Call else None
        if (reached := depth + own.body.depth if own else depth) > deepest:
            deepest = reached
            if deepest > limits.EXPRESSION_DEPTH:
                raise syntax.too_deep(node.token)
        if type(node) is syntax.Name:
            name = node.token.text
            if name in bound:
                continue
            if name in local_names:
                uses_locals = True
            elif kinds.get(name, "function") != "function":
                uses.setdefault(name, node.token)
            elif name in kinds or name not in CONSTANTS:
                raise _unknown_name(node.token, [*bound, *local_names], kinds)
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
                node.own = own
                if not own and kinds.has_time and not node.is_timed:
                    _note_time(node, kinds, node.token.text in bound or node.token.text in local_names)
                _check_call(node, kinds)
                uses |= {name: token for name, token in own.body.uses.items() if name not in uses} if own else {}
                repeats |= own.body.repeats if own else takes_entries(node)
            for operand in reversed(node.operands):
                if type(operand) is not syntax.Literal:
                    pending.append((operand, bound, depth + 1))
    return Formula(tree, uses, repeats, deepest, uses_locals)


def takes_entries(call: syntax.Call) -> bool:
    return not call.own and not call.is_timed and FUNCTIONS[call.token.text].takes in ("entries", "lists")


def require_constant(formula: Formula, kinds: Mapping[str, str], what: str) -> Formula:
    for name, token in formula.uses.items():
        if kinds[name] in UNKNOWNS:
            raise Mistake(token, f"{what} may only use parameters, but {quote(name)} is a {kinds[name]}")
    return formula


def _unknown_name(token: Token, bound: Iterable[str], kinds: Kinds) -> Mistake:
    if token.text in FUNCTIONS or token.text in kinds:
        return Mistake(token, f"{quote(token.text)} is a function. Write {token.text}(...)")
    return Mistake(token, f"unknown name {quote(token.text)}{suggestion(token.text, ['pi', 'inf', *bound, *kinds])}")


def _note_time(call: syntax.Call, kinds: Kinds, is_local: bool) -> None:
    """A state wins over a built-in function of its name. A definition or an index does not."""
    name = call.token.text
    kind = "definition" if is_local else kinds.get(name)
    if kind in ("state", "control") or (kind == "definition" and name not in FUNCTIONS and name != INTEGRAL):
        call.is_timed, call.operands = True, (syntax.Name(call.token), *call.operands)
    elif name == INTEGRAL:
        call.is_timed = True
        if len(call.operands) != 1:
            advice = "For a part of the horizon, write integral(x if t < 2 else 0)"
            raise Mistake(call.token, f"integral takes 1 argument, not {len(call.operands)}. {advice}")


def _check_call(call: syntax.Call, kinds: Kinds) -> None:
    name, given = call.token.text, len(call.operands)
    if call.is_timed:
        if not kinds.has_time:
            raise Mistake(call.token, "an operator is missing before '('. Write products with '*'")
        if given != 2 and (name != INTEGRAL or kinds.get(name) in IN_TIME):
            raise Mistake(call.token, f"a value in time takes one time, as in x(0.5), not {given - 1}")
        return
    if call.own:
        if given != len(parameters := call.own.parameters):
            wanted = f"{len(parameters)} argument{'s' * (len(parameters) != 1)}"
            raise Mistake(call.token, f"{name}({', '.join(parameters)}) takes {wanted}, not {given}")
        return
    if name not in FUNCTIONS:
        if name in kinds:
            advice = f"Write {name}[...] to index it, or {name} * (...) to multiply"
            raise Mistake(call.token, f"{quote(name)} is a {kinds[name]}, not a function. {advice}")
        raise Mistake(call.token, f"unknown function {quote(name)}{_function_hint(name, kinds)}")
    function = FUNCTIONS[name]
    if not function.fewest <= given <= function.most:
        wanted = {function.fewest: "", math.inf: " or more"}.get(function.most, f" to {function.most}")
        noun = "argument" if function.most == 1 else "arguments"
        numbers = given > 1 and all(isinstance(node, syntax.Literal) for node in call.operands)
        advice = ". If that is a decimal comma, write a point" if numbers else ""
        raise Mistake(call.token, f"{name} takes {function.fewest}{wanted} {noun}, not {given}{advice}")


def _function_hint(name: str, kinds: Kinds) -> str:
    """A function that we lack is no misspelling of one that we have, as erfinv is none of erf."""
    if name == INTEGRAL:
        return ". An integral over time needs 'time' or 'states' in the spec"
    if name.casefold() in OTHER_NAMES:
        return f". Write {OTHER_NAMES[name.casefold()]}"
    near = [known for known in FUNCTIONS if _is_one_slip(name.casefold(), known)]
    return suggestion(name, [*near, *kinds.functions]) or ". A spec can define its own, under 'functions'"


def _is_one_slip(written: str, meant: str) -> bool:
    """Whether one letter is missing, added or wrong, or two are swapped. A digit is no slip."""
    same = len(list(takewhile(bool, map(str.__eq__, written, meant))))
    a, b = written[same:], meant[same:]
    is_near = a[1:] == b or a == b[1:] or a[1:] == b[1:] or (a[1::-1] == b[:2] and a[2:] == b[2:])
    return is_near and not (a[:1].isdigit() or b[:1].isdigit())
