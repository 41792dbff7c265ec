"""A model's expressions in a form that can be rewritten, and then made a tape again."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import accumulate, chain
from types import SimpleNamespace
from typing import NamedTuple, TypeVar

import numpy as np

from npasa_cli.native import _tape

Op = SimpleNamespace(**{name.upper(): code for name, code in _tape.OPERATIONS.items()})
POWERS = (Op.INTEGER_POWER, Op.REAL_POWER)
ROOTS = (Op.SQRT, Op.REAL_POWER)
ANGLES = (Op.ACOS, Op.ASIN)  # each has a tip where its operand touches 1 or −1
KINKS = (Op.ABS, Op.MIN, Op.MAX)
GATES = (Op.WHEN, Op.UNLESS)  # the two halves of an `if`
ORDERINGS = {Op.LESS: -1.0, Op.LESS_EQUAL: -1.0, Op.GREATER_EQUAL: 1.0, Op.GREATER: 1.0}  # the sign of a − b if true
MOST_OPENED = 10_000  # sums that `terms` writes out: shared ones could be met exponentially often
SAME = 1e-12  # relatively: what a modelling tool's arithmetic on constants may leave between equal ones
CANCELLED = 1e-15  # of its terms: a sum that is only their rounding

T = TypeVar("T")


class Node(NamedTuple):
    op: int
    operands: Sequence[int]
    weights: Sequence[float]  # of a sum's operands; otherwise ones
    constant: float = 0.0


class Terms(NamedTuple):
    weights: dict[int, float]  # by node
    constant: float

    def multiple_of(self, other: Terms) -> float | None:
        """The factor that makes `other` this sum, if there is one."""
        if not self.weights or self.weights.keys() != other.weights.keys():
            return None
        lead = next(iter(self.weights))
        factor = self.weights[lead] / other.weights[lead]
        parts = [(self.constant, other.constant), *((w, other.weights[node]) for node, w in self.weights.items())]
        return factor if all(abs(own - factor * others) <= SAME * abs(own) for own, others in parts) else None


class Graph:
    """Until it is changed, the variables come first, and every node after its operands."""

    def __init__(self, tape: _tape.Evaluator) -> None:
        ops, start, operands, weights, constants = (part.tolist() for part in tape.graph())
        self.nodes = [
            Node(op, operands[a:b], weights[a:b], constant)
            for op, a, b, constant in zip(ops, start, start[1:], constants, strict=False)
        ]
        self.outputs = list(range(len(ops) - len(tape.linear_rows()) - 1, len(ops)))  # the rows, then the objective
        self._tape = tape
        self._numbers: dict[float, int] = {}

    def add(self, op: int, *operands: int) -> int:
        return self.append(Node(op, operands, (1.0,) * len(operands)))

    def sum(self, weights: Mapping[int, float], constant: float = 0.0) -> int:
        return self.append(sum_node(weights, constant))

    def append(self, node: Node) -> int:
        self.nodes.append(node)
        return len(self.nodes) - 1

    def number(self, value: float) -> int:
        """One node for each value."""
        if value not in self._numbers:
            self._numbers[value] = self.sum({}, float(value))
        return self._numbers[value]

    def with_operands(self, index: int, operands: Sequence[int]) -> int:
        """A copy of a node, unless those are its own."""
        node = self.nodes[index]
        return index if list(operands) == list(node.operands) else self.append(node._replace(operands=operands))

    def simplified(self, index: int, operands: Sequence[int]) -> int:
        """The same, but with what constant operands decide of a sum, a product, a gate or a truth worked out."""
        (op, _, weights, constant), values = self.nodes[index], list(map(self.constant_of, operands))
        if op == Op.SUM:
            terms = list(zip(operands, weights, values, strict=True))
            constant += sum(weight * value for _, weight, value in terms if value)
            if not (left := [(operand, weight) for operand, weight, value in terms if value is None]):
                return self.number(constant)
            if len(left) == 1 == left[0][1] and not constant:
                return left[0][0]
            return self.append(sum_of(left, constant))
        if op in GATES and values[0] is not None:
            return operands[1] if bool(values[0]) == (op == Op.WHEN) else self.number(0)
        if op in (Op.MULTIPLY, Op.BOTH) and 0 in values:
            return self.number(0)
        if op == Op.MULTIPLY and 1 in values:
            return operands[1 - values.index(1)]
        if op in (Op.NEGATION, Op.BOTH, Op.EITHER) and (None not in values or (op == Op.EITHER and any(values))):
            return self.number(any(values) != (op == Op.NEGATION))
        return self.with_operands(index, operands)

    def fold(
        self,
        root: int,
        known: dict[int, T],
        combine: Callable[[int, list[T]], T],
        parts_of: Callable[[int], Sequence[int]] | None = None,
    ) -> T:
        """Combines what is `known` of a node's parts, by default its operands, and so on up to `root`."""
        pending = [root]
        while pending:
            if (index := pending.pop()) not in known:
                parts = parts_of(index) if parts_of else self.nodes[index].operands
                if missing := [part for part in parts if part not in known]:
                    pending += [index, *missing]
                else:
                    known[index] = combine(index, [known[part] for part in parts])
        return known[root]

    def constant_of(self, index: int) -> float | None:
        node = self.nodes[index]
        return node.constant if node.op == Op.SUM and not node.operands else None

    def terms(self, weighted: Iterable[tuple[int, float]]) -> Terms:
        """The sum of these nodes, with the sums among them written out and what cancels left out."""
        totals: dict[int, float] = {}
        sizes: dict[int, float] = {}
        pending, opened = list(weighted), 0
        while pending:
            index, weight = pending.pop()
            node = self.nodes[index]
            if node.op == Op.SUM and (opened := opened + 1) <= MOST_OPENED:
                pending += [(operand, weight * w) for operand, w in zip(node.operands, node.weights, strict=True)]
                index, weight = -1, weight * node.constant
            totals[index], sizes[index] = totals.get(index, 0.0) + weight, sizes.get(index, 0.0) + abs(weight)
        left = {index: total for index, total in totals.items() if not abs(total) <= CANCELLED * sizes[index]}
        return Terms(left, left.pop(-1, 0.0))

    def tape(self, rows: Sequence[int], objective: int | None = None) -> _tape.Evaluator:
        """Its variables are those of the graph, in the order in which they were added."""
        last = self.sum({}) if objective is None else objective
        ops, operands, weights, constants = zip(*self.nodes, strict=True)
        start = [0, *accumulate(map(len, operands))]
        flat = (np.fromiter(chain.from_iterable(part), float, start[-1]) for part in (operands, weights))
        parts = np.array(ops, float), np.array(start, float), *flat, np.array(constants, float)
        return self._tape.rebuilt(parts, np.array([*rows, last], float))


def sum_node(weights: Mapping[int, float], constant: float = 0.0) -> Node:
    return Node(Op.SUM, tuple(weights), tuple(weights.values()), constant)


def sum_of(terms: Iterable[tuple[int, float]], constant: float = 0.0) -> Node:
    """The same node may come twice."""
    terms = list(terms)
    return Node(Op.SUM, [node for node, _ in terms], [weight for _, weight in terms], constant)
