"""A comparison as rows of the form lower <= body <= upper."""

from __future__ import annotations

import math
from collections.abc import Callable

from npasa_cli.formats.spec.expressions import algebra, syntax
from npasa_cli.formats.spec.expressions.algebra import Form, Term
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.syntax import Node
from npasa_cli.formats.spec.expressions.tokens import Token
from npasa_cli.formats.spec.expressions.wording import Scope, mistake_at
from npasa_cli.formats.spec.expressions.workspace import NOT_FINITE
from npasa_cli.formats.spec.flat_model import Row
from npasa_cli.formats.spec.mistakes import Mistake, quote

_MIRRORED = {"<=": ">=", ">=": "<=", "==": "=="}


def check_relation(rule: Node) -> None:
    if isinstance(rule, syntax.Logic):
        advice = "Write two constraints" if rule.token.kind == "and" else "npasa has no logical constraints"
        raise Mistake(rule.token, f"constraints cannot be joined by {quote(rule.token.text)}. {advice}")
    if not isinstance(rule, syntax.Comparison):
        raise Mistake(rule.token.origin, "a constraint must compare two sides with <=, >= or ==")
    for token in rule.operators:
        if token.kind in ("<", ">"):
            advice = f"Did you mean '{token.kind}='?"
            raise Mistake(token, f"a constraint cannot be strict: {quote(token.text)} may leave no optimum. {advice}")
        if token.kind not in _MIRRORED:
            raise Mistake(token, f"a constraint cannot use {quote(token.text)}, only <=, >= or ==")
    if len(rule.operators) > 1 and {"<=", ">="} <= {token.kind for token in rule.operators}:
        raise Mistake(rule.operators[-1], "the comparisons in a chain must all point the same way")


def relation_rows(name: str, rule: syntax.Comparison, scope: Scope, evaluator: Evaluator) -> list[Row]:
    sides = [evaluator.term(operand, scope) for operand in rule.operands]
    operators, varies = rule.operators, evaluator.workspace.varies
    if len(sides) == 2:
        return [_one_sided(name, sides[0], operators[0], sides[1], scope, varies)]
    first, middle, last = sides[:3]
    is_range = len(sides) == 3 and operators[0].kind == operators[1].kind != "=="
    if is_range and not varies(first) and not varies(last):
        lower, upper = (first, last) if rule.token.kind == "<=" else (last, first)
        return [checked_row(name, lower, middle, upper, rule.token, scope)]
    return [
        _one_sided(f"{name}.{k + 1}", sides[k], token, sides[k + 1], scope, varies) for k, token in enumerate(operators)
    ]


def _one_sided(name: str, left: Term, token: Token, right: Term, scope: Scope, varies: Callable[[Term], bool]) -> Row:
    kind = token.kind
    if not varies(right):
        body, bound = left, right
    elif not varies(left):
        body, bound, kind = right, left, _MIRRORED[kind]
    else:
        body, bound = algebra.add((left, algebra.scale(right, -1.0))), 0.0
    return checked_row(
        name, -math.inf if kind == "<=" else bound, body, math.inf if kind == ">=" else bound, token, scope
    )


def checked_row(name: str, lower: Term, body: Term, upper: Term, token: Token, scope: Scope) -> Row:
    if not algebra.is_finite(body):
        raise mistake_at(token, NOT_FINITE, scope)
    if not isinstance(body, Form):
        body = Form(body, {})
    if isinstance(lower, Form) or isinstance(upper, Form):
        return Row(name, -math.inf, body, math.inf, moving_bounds=(lower, upper))
    if not lower <= upper or lower == math.inf or upper == -math.inf:
        raise mistake_at(token, f"no value lies between this constraint's bounds, {lower:g} and {upper:g}", scope)
    return Row(name, lower, body, upper)
