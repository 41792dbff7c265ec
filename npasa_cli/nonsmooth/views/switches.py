"""Reads `if`s as tables: pieces that take turns as one expression, their switch, passes its knots."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from npasa_cli.model.graph import GATES, ORDERINGS, Graph, Node, Op
from npasa_cli.model.problem import Problem

LOGIC = (Op.NEGATION, Op.BOTH, Op.EITHER)
ALIKE = ".13e"  # numbers that print alike in this format differ by the rounding of the user's arithmetic


class Test(NamedTuple):
    node: int
    switch: int  # a sum without a constant, whose last term has the weight 1
    knot: float
    holds_above: bool


class Table(NamedTuple):
    tests: list[Test]  # one for each knot, in their order
    pieces: list[int]  # one more than those


class Switches:
    def __init__(self, graph: Graph, problem: Problem) -> None:
        self._graph, self._problem = graph, problem
        self._sums: dict[tuple[tuple[int, str], ...], int] = {}
        self._knots: dict[str, float] = {}
        self._tests: dict[int, Test] = {}
        self._gating: dict[int, tuple[int, ...]] = {}
        self.has_idle_tests = False  # which sit on a bound, and do not change within the bounds

    def of(self, index: int) -> tuple[int, ...]:
        """The switches of a test, of an `if`'s half, or of a product with such factors. The outermost comes first."""

        def deciding(index: int) -> Sequence[int]:
            op, operands, _, _ = self._graph.nodes[index]
            return operands[:1] if op in GATES else operands if op in (*LOGIC, Op.MULTIPLY) else ()

        def joined(index: int, parts: list[tuple[int, ...]]) -> tuple[int, ...]:
            return self._read(index) if self._graph.nodes[index].op in ORDERINGS else (*dict.fromkeys(chain(*parts)),)

        return self._graph.fold(index, self._gating, joined, deciding)

    def table(self, root: int, switch: int) -> Table:
        def switched(index: int) -> Sequence[int]:
            op, operands, _, _ = self._graph.nodes[index]
            parts = () if op in ORDERINGS else operands if op == Op.SUM else (index,)
            return operands if any(switch in self.of(part) for part in parts) else ()

        def joined(index: int, parts: list[Table]) -> Table:
            if (test := self._tests.get(index)) and test.switch == switch:
                return self._truths(test)
            return self.joined(index, parts) if parts else Table([], [index])

        return self._graph.fold(root, {}, joined, switched)

    def joined(self, index: int, parts: list[Table]) -> Table:
        """The table of a node, from those of its operands."""
        tests = sorted({test.knot: test for part in parts for test in part.tests}.values(), key=lambda test: test.knot)
        starts = [-math.inf, *(test.knot for test in tests)]
        knots = [[test.knot for test in part.tests] for part in parts]
        columns = [[part.pieces[bisect_right(own, k)] for k in starts] for part, own in zip(parts, knots, strict=True)]
        pieces = [self._graph.simplified(index, operands) for operands in zip(*columns, strict=True)]
        changes = [k for k in range(len(tests)) if pieces[k] != pieces[k + 1]]
        return Table([tests[k] for k in changes], [pieces[0], *(pieces[k + 1] for k in changes)])

    def _read(self, index: int) -> tuple[int, ...]:
        graph, (op, operands, _, _) = self._graph, self._graph.nodes[index]
        weights, constant = graph.terms(zip(operands, (ORDERINGS[op], -ORDERINGS[op]), strict=True))
        if not weights or not math.isfinite(constant):
            return ()
        order = sorted(weights, key=lambda k: (graph.nodes[k].op == Op.VARIABLE, k))
        lead = weights[order[-1]]
        if (key := tuple((k, format(weights[k] / lead, ALIKE)) for k in order)) not in self._sums:
            self._sums[key] = graph.sum({k: weights[k] / lead for k in order})
        knot = self._knots.setdefault(format(0.0 - constant / lead, ALIKE), 0.0 - constant / lead)
        self._tests[index] = Test(index, self._sums[key], knot, lead > 0)
        return (self._sums[key],)

    def _truths(self, test: Test) -> Table:
        graph, problem = self._graph, self._problem
        below, above = graph.number(not test.holds_above), graph.number(test.holds_above)
        j, *others = graph.nodes[test.switch].operands
        if not others and j < len(problem.x0):
            on_knot = graph.number(graph.nodes[test.node].op in (Op.LESS_EQUAL, Op.GREATER_EQUAL))
            for truth, beyond in ((above, problem.x_lower[j] - test.knot), (below, test.knot - problem.x_upper[j])):
                if beyond > 0 or (beyond == 0 and on_knot == truth):
                    self.has_idle_tests |= beyond == 0
                    return Table([], [truth])
        return Table([test], [below, above])


def open_ranges(graph: Graph, every_one: bool) -> None:
    """|a| ≤ c is a ≤ c and −a ≤ c. Where the pieces are written in |a| too, it is itself the better switch."""
    in_pieces = () if every_one else {k for node in graph.nodes if node.op not in ORDERINGS for k in node.operands}
    for index, (op, operands, weights, _) in enumerate(graph.nodes[:]):
        if op in ORDERINGS and (left := graph.nodes[operands[0]]).op == Op.ABS and operands[0] not in in_pieces:
            halves = [graph.add(op, graph.sum({left.operands[0]: sign}), operands[1]) for sign in (1.0, -1.0)]
            graph.nodes[index] = Node(Op.BOTH if ORDERINGS[op] < 0 else Op.EITHER, halves, weights)
