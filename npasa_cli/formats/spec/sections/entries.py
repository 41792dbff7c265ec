"""What stands under a key, as an expression tree: a number, an expression, a list, or a `for` with a `rule`."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any

from npasa_cli.formats.spec.document.keys import fields, keyword, named_pairs, refuse_cut_expression, text_of
from npasa_cli.formats.spec.document.tree import Item, Mapping, Numbers, Scalar, Sequence, is_blank
from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.parser import parse_clauses, parse_expression
from npasa_cli.formats.spec.expressions.syntax import Clause, Node
from npasa_cli.formats.spec.expressions.tokens import Token
from npasa_cli.formats.spec.mistakes import TWO_NUMBERS, Mistake, comma_in_number
from npasa_cli.formats.tables import is_code

RULE_KEYS = ("for", "if", "rule", "description")
TRUTH = {"true": True, "yes": True, "false": False, "no": False}
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def token_for(item: Item) -> Token:
    return Token("entry", "", item)


def plain_number(item: Item) -> float | None:
    """Most of a large spec is plain numbers, which need no parser."""
    return float(item.text) if isinstance(item, Scalar) and _NUMBER.fullmatch(item.text) else None


def tree_of(item: Item, what: str, blank: float | None = None, by_name: bool = False) -> Node:
    """`blank` is what an empty value stands for, where one is allowed. `by_name` allows {Chicago: 300}."""
    if isinstance(item, Mapping):
        if by_name and item.pairs and not any(keyword(key.text) in ("for", "rule") for key, _ in item.pairs):
            pairs = named_pairs(item, what, _identity)
            keys = [text_of(key, f"a key of {what}") for key, _ in pairs]
            return syntax.Keyed(token_for(item), [tree_of(value, what, blank, by_name) for _, value in pairs], keys)
        return rule_tree(fields(item, what, RULE_KEYS), item, what)
    if isinstance(item, Sequence):
        return _list_tree(item, what, blank)
    if isinstance(item, Numbers):
        return syntax.Literal(token_for(item), item.values)
    assert isinstance(item, Scalar)
    if (number := plain_number(item)) is not None:
        return syntax.Literal(token_for(item), number)
    if not is_blank(item):
        return parse_expression(item)
    if blank is None:
        raise Mistake(item, f"a value is missing in {what}")
    return syntax.Literal(token_for(item), blank)


def _identity(key: str) -> str:
    """1 and 1.0 are one key, and so are names that differ only in their spaces."""
    return repr(float(key)) if _NUMBER.fullmatch(key) and not is_code(key) else " ".join(key.split())


def rule_tree(given: dict[str, Item], item: Item, what: str) -> Node:
    if "rule" not in given:
        raise Mistake(item, f"{what} needs a 'rule'")
    rule = tree_of(given["rule"], what)
    clauses = clauses_of(given, what)
    return syntax.Family(token_for(given["for"]), rule, clauses) if clauses else rule


def clauses_of(given: dict[str, Item], what: str) -> list[Clause]:
    """The loops under `for`, which may be a list, with the test under `if`."""
    if "for" not in given:
        if "if" in given:
            raise Mistake(given["if"], f"'if' chooses among the turns of a loop, but {what} has no 'for'")
        return []
    loops = given["for"]
    clauses = []
    for loop in loops.items if isinstance(loops, Sequence) and loops.items else [loops]:
        if not isinstance(loop, Scalar):
            raise Mistake(loop, "expected a loop such as 'i in range(n)'")
        if loop is not loops:
            refuse_cut_expression(loop)
        clauses += parse_clauses(loop)
    if "if" in given:
        clauses[-1].tests.append(tree_of(given["if"], what))
    return clauses


def _list_tree(sequence: Sequence, what: str, blank: float | None) -> Node:
    token = token_for(sequence)
    data = _plain_data(sequence)
    if data is not None:
        return syntax.Literal(token, data)
    trees = []
    for item in sequence.items:
        if sequence.inline and isinstance(item, Scalar):
            refuse_cut_expression(item)
        trees.append(tree_of(item, what, blank))
    if len(trees) == 1 and isinstance(sequence.items[0], Scalar) and isinstance(loop := trees[0], syntax.Family):
        return syntax.Comprehension(loop.token, loop.operands[0], loop.clauses)  # YAML took its brackets
    return syntax.List(token, trees)


def _plain_data(item: Item) -> list[Any] | None:
    """The values of a list that holds only numbers, or only such lists."""
    if isinstance(item, Numbers):
        return item.values
    if not isinstance(item, Sequence):
        return None
    items: list[Any] = item.items
    if item.inline:
        _refuse_decimal_commas(items)
    if all(type(entry) is Scalar and _NUMBER.fullmatch(entry.text) for entry in items):
        return [float(entry.text) for entry in items]
    rows = [_plain_data(entry) for entry in items]
    return None if None in rows else rows


def _refuse_decimal_commas(items: list[Any]) -> None:
    """[1,5, 2,5] may be two numbers or four. [1,5,2,5] and [1, 5, 2, 5] are four."""
    if not all(type(item) is Scalar and not item.style and item.text.lstrip("+-−").isdigit() for item in items):
        return
    tight = [k for k, (a, b) in enumerate(pairwise(items)) if b.start == a.start + len(a.text) + 1]
    if not tight or any(not items[k + 1].text.isdigit() for k in tight):
        return
    padded = any(re.match("0[0-9]", items[k + 1].text) for k in tight)
    if padded or (len(items) > 2 and all(later > earlier + 1 for earlier, later in pairwise(tight))):
        whole, fraction = items[tight[0]], items[tight[0] + 1]
        raise Mistake(whole, f"{comma_in_number(f'{whole.text},{fraction.text}')}. {TWO_NUMBERS}")
