"""Writes `if`s with max and min, which can be lifted, at each knot where the sum that holds them is continuous."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.graph import SAME, Graph, Node, Op, Terms, sum_of
from npasa_cli.model.problem import Problem
from npasa_cli.native import _tape
from npasa_cli.nonsmooth.views.switches import Switches, Table, Test, open_ranges
from npasa_cli.verdict.tolerances import UNIT_ROUNDOFF

DEEPEST = 40  # levels of ifs within ifs on other switches, each of which costs a tape
GROWTH, SLACK = 20, 200_000  # copies of branches may visit this multiple of the graph, and this many nodes
AGREEING = 1e4 * UNIT_ROUNDOFF  # of a rounding bound, which takes the model's constants for exact


def without_ifs(
    problem: Problem, tape: _tape.Evaluator, samples: list[Vector], every_range: bool = False
) -> _tape.Evaluator:
    """The same functions, except perhaps on the knots themselves.

    Pieces that differ by a multiple of their test are always joined. Others are, if they meet near each of `samples`.
    """
    graph = Graph(tape)
    open_ranges(graph, every_range)
    branches, pending = _Branches(graph, Switches(graph, problem), samples), graph.outputs
    for _ in range(DEEPEST):
        pending = branches.rewrite_outermost(pending)
    changed = branches.changed or branches.switches.has_idle_tests
    return graph.tape(graph.outputs[:-1], graph.outputs[-1]) if changed else tape


class _Branches:
    def __init__(self, graph: Graph, switches: Switches, samples: list[Vector]) -> None:
        self._graph, self.switches, self._samples, self.changed = graph, switches, samples, False
        self._visits = (GROWTH * len(graph.nodes) + SLACK) * bool(samples)
        self._ramps: dict[tuple[int, int, float], int] = {}
        self._seen: set[int] = set()

    def rewrite_outermost(self, pending: list[int]) -> list[int]:
        """Returns the nodes that may hold further ifs."""
        graph, drafts = self._graph, {}
        for index, node in self._outermost(list(pending)):
            plain, tables = self._tables(node)
            drafts[index] = node.constant, plain, [self._straightened(table, plain) for table in tables]
        seams = self._seams([table for _, _, tables in drafts.values() for table in tables])
        inside: list[int] = []
        for index, (constant, terms, tables) in drafts.items():
            inside += [operand for operand, _ in terms]
            terms += [(self._joined(table, seams, inside), 1.0) for table in tables]
            graph.nodes[index] = sum_of(terms, constant)
        return inside

    def _outermost(self, pending: list[int]) -> Iterator[tuple[int, Node]]:
        """The sums that have switched terms. Such a term that stands alone is given a sum."""
        while pending:
            if (index := pending.pop()) not in self._seen:
                self._seen.add(index)
                if (node := self._graph.nodes[index]).op == Op.SUM and any(map(self.switches.of, node.operands)):
                    yield index, node
                elif self.switches.of(index):
                    yield index, sum_of([(self._graph.append(node), 1.0)])
                else:
                    pending += node.operands

    def _tables(self, node: Node) -> tuple[list[tuple[int, float]], list[Table]]:
        """The plain terms, and a table for each chain of terms that share knots: none need be continuous alone."""
        plain, chains = [], {}
        chain_at: dict[tuple[int, float], int] = {}
        for k, (operand, weight) in enumerate(zip(node.operands, node.weights, strict=True)):
            switches = self.switches.of(operand)
            table = self.switches.table(operand, switches[0]) if switches else Table([], [operand])
            if not table.tests:
                plain.append((table.pieces[0], weight))
                continue
            chains[k] = [(table, weight)]
            for other in {chain_at[test[1:3]] for test in table.tests if test[1:3] in chain_at}:
                chains[k] += chains.pop(other)
            chain_at |= {test[1:3]: k for member, _ in chains[k] for test in member.tests}
        sums = ((self._graph.append(sum_of((t.pieces[0], w) for t, w in chain)), chain) for chain in chains.values())
        return plain, [self.switches.joined(total, [table for table, _ in chain]) for total, chain in sums]

    def _straightened(self, table: Table, terms: list[tuple[int, float]]) -> Table:
        """What is left once each knot that only changes the slope has gone into `terms`, as a ramp."""
        graph, (tests, pieces) = self._graph, table
        slopes = [self._slope(test, *sides) for test, sides in zip(tests, pairwise(pieces), strict=True)]
        levels = [k for k, piece in enumerate(pieces) if graph.constant_of(piece) is not None]
        base = levels[0] if levels and None not in slopes else 0  # ramps off a level piece keep the sum's sign plain
        left, rise, offset = Table([], [pieces[base]]), 0.0, 0.0
        for k, (test, slope) in enumerate(zip(tests, slopes, strict=True)):
            if slope is None:
                left.tests.append(test)
                left.pieces.append(graph.sum({pieces[k + 1]: 1.0} | ({test.switch: -rise} if rise else {}), offset))
            elif slope:
                terms.append((self._ramp(Op.MIN, test), -slope) if k < base else (self._ramp(Op.MAX, test), slope))
                rise, offset = rise + slope, offset + slope * test.knot
        self.changed |= len(left.tests) < len(tests)
        return left

    def _slope(self, test: Test, below: int, above: int) -> float | None:
        """The multiple of the distance from the knot by which these pieces differ, if that is how they do."""
        graph, switch = self._graph, self._graph.nodes[test.switch]
        weights, constant = graph.terms([(above, 1.0), (below, -1.0)])
        distance = Terms(dict(zip(switch.operands, switch.weights, strict=True)), 0.0)
        if (slope := Terms(weights, 0.0).multiple_of(distance) if weights else 0.0) is None:
            return None
        size = abs(slope * test.knot) + abs(graph.terms([(below, 1.0)]).constant)
        return slope if abs(constant + slope * test.knot) <= SAME * size else None

    def _seams(self, tables: list[Table]) -> dict[tuple[Test, int, int], int]:
        """The value on the knot, by the test and the two pieces, wherever these meet there."""
        knots = [(test, *two) for tests, pieces in tables for test, two in zip(tests, pairwise(pieces), strict=True)]
        sides = {key: [self._at(piece, key[0], {}) for piece in key[1:]] for key in knots if self._visits > 0}
        if not sides:
            return {}
        tape = self._graph.tape([node for both in sides.values() for node in both])
        gaps = np.array([np.abs(np.diff(tape.constraints(x))[::2]) for x in self._samples])
        noise = np.array([tape.rounding(x)[:-1].reshape(-1, 2).sum(axis=1) for x in self._samples])
        meet = np.isfinite(gaps).any(axis=0) & ~(gaps > AGREEING * noise).any(axis=0)
        self.changed |= bool(meet.any())
        return {key: both[0] for (key, both), meets in zip(sides.items(), meet, strict=True) if meets}

    def _joined(self, table: Table, seams: dict[tuple[Test, int, int], int], inside: list[int]) -> int:
        """T(x) if x > b else E(x) is T(max(x, b)) + E(min(x, b)) − E(b), so no piece leaves its own stretch."""
        graph, (tests, pieces) = self._graph, table
        met = [seams.get((test, *sides)) for test, sides in zip(tests, pairwise(pieces), strict=True)]
        joints = [None, *(None if seam is None else test for test, seam in zip(tests, met, strict=True)), None]
        runs: list[list[tuple[int, float]]] = []
        for piece, (start, end), seam in zip(pieces, pairwise(joints), [None, *met], strict=True):
            if start:
                piece = self._at(piece, start, {self._ramp(Op.MAX, t): w for t, w in ((start, 1.0), (end, -1.0)) if t})
            elif end:
                piece = self._at(piece, end, {self._ramp(Op.MIN, end): 1.0})
            runs += [[(piece, 1.0)] if seam is None else [*runs.pop(), (piece, 1.0), (seam, -1.0)]]
        inside += [piece for run in runs for piece, _ in run]
        whole, *later = (graph.append(sum_of(run)) for run in runs)
        for test, run in zip((test for test, seam in zip(tests, met, strict=True) if seam is None), later, strict=True):
            then, otherwise = (run, whole) if test.holds_above else (whole, run)
            inside += graph.nodes[test.node].operands
            whole = graph.sum({graph.add(Op.WHEN, test.node, then): 1, graph.add(Op.UNLESS, test.node, otherwise): 1})
        return whole

    def _ramp(self, op: int, test: Test) -> int:
        if (key := (op, test.switch, test.knot)) not in self._ramps:
            self._ramps[key] = self._graph.add(op, self._graph.sum({test.switch: 1}, -test.knot), self._graph.number(0))
        return self._ramps[key]

    def _at(self, piece: int, test: Test, ramps: dict[int, float]) -> int:
        """A copy in which the switch is the knot plus `ramps`. The switch's last term gives way for that."""
        graph, (_, (*others, last), weights, _) = self._graph, self._graph.nodes[test.switch]
        copies = {last: graph.sum(ramps | {k: -w for k, w in zip(others, weights, strict=False)}, test.knot)}
        copy = graph.fold(piece, copies, graph.with_operands)
        self._visits -= len(copies)
        return copy
