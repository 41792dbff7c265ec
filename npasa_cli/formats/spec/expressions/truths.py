"""Tests: decided now if they can be, and else written out for the tape."""

from __future__ import annotations

import operator
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

from npasa_cli.formats.spec.expressions import algebra, syntax
from npasa_cli.formats.spec.expressions.algebra import Form, Undefined
from npasa_cli.formats.spec.expressions.arrays import Key, Members, Table, as_key, as_term, key_part
from npasa_cli.formats.spec.expressions.matches import Side
from npasa_cli.formats.spec.expressions.names import Text
from npasa_cli.formats.spec.expressions.wording import Scope, described, mistake_at
from npasa_cli.formats.tables import is_code
from npasa_cli.formats.tables.clock import moment

if TYPE_CHECKING:
    from npasa_cli.formats.spec.expressions.evaluator import Evaluator

Truth: TypeAlias = bool | str  # known now, or a test on the variables in prefix notation

IF, NOT = "o35\n", "o34\n"
_LOGIC = {"or": "o20\n", "and": "o21\n"}
_NO_MEMBERSHIP = "'in' tests one number against a list of numbers, or a name against a set"
_EQUALITIES = ("==", "!=")
_COMPARISONS = {
    "<": ("o22\n", operator.lt),
    "<=": ("o23\n", operator.le),
    "==": ("o24\n", operator.eq),
    ">=": ("o28\n", operator.ge),
    ">": ("o29\n", operator.gt),
    "!=": ("o30\n", operator.ne),
}


def comparisons(evaluator: Evaluator, node: syntax.Comparison, scope: Scope) -> Iterator[Truth]:
    """Each link of a chain such as a < b <= c."""
    with_literal = any(type(operand) is syntax.Literal for operand in node.operands)
    left = evaluator.value(node.operands[0], scope)
    for link, (token, before, operand) in enumerate(
        zip(node.operators, node.operands, node.operands[1:], strict=False)
    ):
        try:
            if token.kind not in _COMPARISONS:
                yield _contains(evaluator, node, evaluator.array(operand, scope), left) == (token.kind == "in")
                continue
            right = _comparable(evaluator.value(operand, scope), operand)
            if operand is not node.operands[-1]:
                right = evaluator.shared(right, operand, scope)
            if token.kind in _EQUALITIES and (type(left) is Text or type(right) is Text):
                lefts, rights = evaluator.workspace.matches.sides(node, link)
                _note(lefts, left)
                _note(rights, right)
            yield compare(token.kind, _comparable(left, before), right, with_literal)
            left = right
        except Undefined as problem:
            raise mistake_at(token, problem, scope) from None


def _note(side: Side, value: Any) -> None:
    if type(value) is Text or type(value) is float:
        side[value] = None


def _comparable(value: Any, node: syntax.Node) -> Any:
    return value if type(value) is float or type(value) is Text else as_term(value, described(node))


def compare(kind: str, left: Any, right: Any, with_literal: bool = False) -> Truth:
    """`with_literal` says that a side is written as a number or a string, so that the other's kind is known."""
    opcode, decide = _COMPARISONS[kind]
    if type(left) is Text or type(right) is Text:
        if (decided := _compare_names(kind, left, right, with_literal)) is not None:
            return decided
        left, right = as_term(left, "this"), as_term(right, "this")
    if isinstance(left, Form) or isinstance(right, Form):
        return opcode + algebra.code(left) + algebra.code(right)
    return bool(decide(left, right))


def _compare_names(kind: str, left: Any, right: Any, with_literal: bool) -> bool | None:
    """None if they must be compared as numbers, which reports a bad cell: it must not drop its row in silence."""
    names = [side for side in (left, right) if type(side) is Text]
    if any(not name and name.origin is None for name in names) and kind in _EQUALITIES:
        return (left == right) == (kind == "==")
    for name in names:
        if name.is_empty_cell:
            raise Undefined(f'{name.fault()}. To pass over such rows, test it first with != ""')
    if len(names) == 2:
        return _compare_two_names(kind, left, right)
    name = names[0]
    as_number = name.number is not None or name.doubt or (with_literal and name.origin is not None)
    if name.is_verbatim and name.origin is None:
        as_number = False
    if kind in _EQUALITIES and not as_number and Form not in (type(left), type(right)):
        return kind == "!="
    return None


def _compare_two_names(kind: str, left: Text, right: Text) -> bool | None:
    decide, are_numbers = _COMPARISONS[kind][1], left.number is not None and right.number is not None
    if kind in _EQUALITIES and (not are_numbers or left.is_verbatim or right.is_verbatim):
        return bool(decide(left, right))
    if ":" in left + right and (first := moment(left)) and (second := moment(right)):
        return bool(decide(first, second))
    return None if are_numbers else bool(decide(left, right))


def _contains(evaluator: Evaluator, node: syntax.Comparison, collection: Any, value: Any) -> bool:
    if len(node.operators) > 1 or isinstance(value, Form):
        raise Undefined(_NO_MEMBERSHIP)
    keys = keys_of(evaluator, node, collection)
    key = as_key(value) if _has_keys(collection) else (key_part(value),)
    for part, each in enumerate(key):
        evaluator.workspace.matches.sides(node, part)[0][_as_member(each)] = None
    return key in keys or tuple(map(_as_member, key)) in keys


def _has_keys(collection: Any) -> bool:
    return isinstance(collection, Members) or (isinstance(collection, Table) and collection.is_by_key)


def keys_of(evaluator: Evaluator, test: syntax.Node, collection: Any) -> Collection[Key]:
    """What 'in' looks among: the keys of a set, a table or a family by name, and the values of anything else."""
    keys: Collection[Key]
    if _has_keys(collection):
        keys = collection.keys if isinstance(collection, Members) else collection.members
    else:
        entries = evaluator.entries([collection], test, names=True)
        types = set(map(type, entries))
        if Form in types:
            raise Undefined(_NO_MEMBERSHIP)
        keys = list(zip(map(_as_member, entries) if Text in types else entries, strict=True))
        if Text not in types:
            return keys
    evaluator.workspace.matches.note_collection(test, keys)
    return keys


def _as_member(part: Any) -> Any:
    """In quotes, "2024" still finds the number."""
    is_number = type(part) is Text and part.origin is None and part.number is not None
    return part.number if is_number and not part.is_verbatim and not is_code(part) else part


def join(kind: str, truths: Iterator[Truth]) -> Truth:
    """'and' or 'or' of the truths, which stops at the first that decides it."""
    decisive = kind == "or"
    tests = []
    for truth in truths:
        if isinstance(truth, str):
            tests.append(truth)
        elif truth == decisive:
            return decisive
    return _LOGIC[kind] * (len(tests) - 1) + "".join(tests) if tests else not decisive
