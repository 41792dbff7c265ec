"""The nodes of a parsed expression. Runs of + or * are one node, so a long sum is not a deep tree."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from npasa_cli.formats.spec import limits
from npasa_cli.formats.spec.expressions.own_functions import OwnFunction
from npasa_cli.formats.spec.expressions.tokens import Token
from npasa_cli.formats.spec.mistakes import Mistake


class Node:
    __slots__ = ("operands", "token")

    def __init__(self, token: Token, operands: Sequence[Node] = ()) -> None:
        self.token = token
        self.operands = operands


class Literal(Node):
    """A number, a list of data, or None for a bound that a slice leaves out."""

    __slots__ = ("value",)

    def __init__(self, token: Token, value: Any) -> None:
        self.token = token
        self.operands = ()
        self.value = value


class Name(Node):
    __slots__ = ()


class String(Node):
    """The token's text is what stands between the quotes."""

    __slots__ = ()


class Field(Node):
    """A table or a row. The token is the name of one of its columns."""

    __slots__ = ()


class Keyed(Node):
    """A value for each of `keys`, as in {Chicago: 300}."""

    __slots__ = ("keys",)

    def __init__(self, token: Token, operands: Sequence[Node], keys: Sequence[Any]) -> None:
        super().__init__(token, operands)
        self.keys = keys


class Distinct(Node):
    """The set of one operand's entries."""

    __slots__ = ()


class Negation(Node):
    __slots__ = ()


class Power(Node):
    __slots__ = ()


class Call(Node):
    """The token is the function's name. `own` is set, once names are resolved, if the spec defines it.

    One that `is_timed` is x(time), with x and the time as its operands, or else integral(x).
    """

    __slots__ = ("is_timed", "own")

    def __init__(self, token: Token, operands: Sequence[Node], is_timed: bool = False) -> None:
        self.is_timed = is_timed
        self.token = token
        self.operands = operands
        self.own: OwnFunction | None = None


class Subscript(Node):
    """The array, then its indices."""

    __slots__ = ()


class Slice(Node):
    """Start, stop and step."""

    __slots__ = ()


class Conditional(Node):
    """The test, the value if it holds, and the value if not."""

    __slots__ = ()


class Not(Node):
    __slots__ = ()


class List(Node):
    __slots__ = ()


class Chain(Node):
    """Operands with an operator between each two."""

    __slots__ = ("operators",)

    def __init__(self, operands: Sequence[Node], operators: Sequence[Token]) -> None:
        self.token = operators[0]
        self.operands = operands
        self.operators = operators


class Sum(Chain):
    __slots__ = ()


class Product(Chain):
    __slots__ = ()


class Comparison(Chain):
    __slots__ = ()


class Logic(Chain):
    """All 'and' or all 'or'."""

    __slots__ = ()


class Complements(Node):
    """Two sides, which have two inequalities between them."""

    __slots__ = ()


class Clause(NamedTuple):
    """for `targets` in `source` if each of `tests`."""

    targets: list[Token]
    source: Node
    tests: list[Node]


class Comprehension(Node):
    """One operand, repeated over the clauses. `costs` has the terms that one turn of each clause writes out."""

    __slots__ = ("clauses", "costs")

    def __init__(self, token: Token, element: Node, clauses: Sequence[Clause]) -> None:
        super().__init__(token, (element,))
        self.clauses = clauses
        self.costs = [1 + size(clause.tests) for clause in clauses]
        self.costs.append(size([element]))


class Family(Comprehension):
    """A comprehension whose members are known by their indices, not by their position."""

    __slots__ = ()

    def __init__(self, token: Token, element: Node, clauses: Sequence[Clause]) -> None:
        super().__init__(token, element, clauses)
        self.costs[-1] += limits.TERMS_PER_ENTRY


def too_deep(token: Token) -> Mistake:
    advice = "Move parts of it to definitions"
    return Mistake(token, f"this expression is nested past the limit of {limits.EXPRESSION_DEPTH} levels. {advice}")


def replaced(tree: Node, replacement: Callable[[Node], Node | None]) -> Node:
    """A copy in which each node that has a replacement gives way to it."""
    if (other := replacement(tree)) is not None:
        return other
    changed = copy.copy(tree)
    changed.operands = [replaced(operand, replacement) for operand in tree.operands]
    return changed


def size(nodes: Sequence[Node]) -> int:
    """The number of nodes, without the insides of loops, which are counted as they run."""
    found = list(nodes)
    for node in found:
        if not isinstance(node, Comprehension):
            found += node.operands
    return len(found)
