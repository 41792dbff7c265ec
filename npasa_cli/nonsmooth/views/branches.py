"""Writes each continuous `if` with max and min, which can be lifted."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.graph import ORDERINGS, Graph, Node, Op, Terms
from npasa_cli.native import _tape

GATES = (Op.WHEN, Op.UNLESS)
DEEPEST = 40  # levels of nested ifs, each of which costs a tape
GROWTH, SLACK = 20, 200_000  # copies of branches may visit this multiple of the graph, and this many nodes
CONTINUOUS = 1e4 * 1.2e-16  # of the branches' rounding bounds


class Seam(NamedTuple):
    """An `if` that equals `rewritten`, provided that its branches agree where they meet."""

    node: int
    rewritten: int
    then: int
    otherwise: int


def without_ifs(tape: _tape.Evaluator, samples: list[Vector]) -> _tape.Evaluator:
    """The same functions. Branches that differ by a multiple of their test are always rewritten.

    Others are, if they agree on their seam near each of the `samples`.
    """
    graph = Graph(tape)
    branches = _Branches(graph, bool(samples))
    for sums in _by_depth(graph):
        for index in sums:
            branches.rewrite(index)
        if seams := branches.seams:
            sides = graph.tape([node for seam in seams for node in (seam.then, seam.otherwise)])
            for seam in np.array(seams)[_agree(sides, samples)].tolist():
                graph.nodes[seam[0]] = Node(Op.SUM, (seam[1],), (1.0,))
                branches.changed = True
            seams.clear()
    return graph.tape(graph.outputs[:-1], graph.outputs[-1]) if branches.changed else tape


def _agree(sides: _tape.Evaluator, samples: list[Vector]) -> Mask:
    gaps = np.array([np.abs(np.diff(sides.constraints(x))[::2]) for x in samples])
    noise = np.array([sides.rounding(x)[:-1].reshape(-1, 2).sum(axis=1) for x in samples])
    return np.isfinite(gaps).any(axis=0) & ~(gaps > CONTINUOUS * noise).any(axis=0)


def _by_depth(graph: Graph) -> Iterator[list[int]]:
    """The sums that hold the two halves of an `if`, the innermost first. A half that stands alone is given one."""
    nodes, depth = graph.nodes, [0] * len(graph.nodes)
    levels: dict[int, list[int]] = {}
    for index, node in enumerate(nodes[:]):
        depth[index] = max((depth[operand] for operand in node.operands), default=0) + (node.op in GATES)
        gates = [operand for operand in node.operands if nodes[operand].op in GATES]
        if gates and node.op == Op.SUM:
            levels.setdefault(max(depth[gate] for gate in gates), []).append(index)
        elif gates:
            sums = {gate: graph.sum({gate: 1.0}) for gate in gates}
            nodes[index] = node._replace(operands=[sums.get(operand, operand) for operand in node.operands])
            for gate, wrapper in sums.items():
                levels.setdefault(depth[gate], []).append(wrapper)
    return (levels[level] for level in sorted(levels)[:DEEPEST])


class _Branches:
    def __init__(self, graph: Graph, substitute: bool) -> None:
        self.graph, self.changed = graph, False
        self.seams: list[Seam] = []
        self._visits = (GROWTH * len(graph.nodes) + SLACK) * substitute
        self._ramps: dict[int, int] = {}  # by test
        self._zero = graph.sum({})

    def rewrite(self, index: int) -> None:
        graph, node = self.graph, self.graph.nodes[index]
        kept: list[tuple[int, float]] = []
        halves: dict[int, tuple[dict[int, float], dict[int, float]]] = {}
        for operand, weight in zip(node.operands, node.weights, strict=True):
            if (gate := graph.nodes[operand]).op not in GATES:
                kept.append((operand, weight))
                continue
            test, branch = gate.operands
            half = halves.setdefault(test, ({}, {}))[gate.op == Op.UNLESS]
            half[branch] = half.get(branch, 0.0) + weight
        kept += [(self._choice(test, *map(graph.sum, both)), 1.0) for test, both in halves.items()]
        graph.nodes[index] = Node(Op.SUM, [k for k, _ in kept], [w for _, w in kept], node.constant)

    def _choice(self, test: int, then: int, otherwise: int, depth: int = 0) -> int:
        graph, (op, operands, _, _) = self.graph, self.graph.nodes[test]
        if depth < DEEPEST and op == Op.NEGATION:
            return self._choice(operands[0], otherwise, then, depth + 1)
        if depth < DEEPEST and op == Op.BOTH:
            return self._choice(
                operands[0], self._choice(operands[1], then, otherwise, depth + 1), otherwise, depth + 1
            )
        if depth < DEEPEST and op == Op.EITHER:
            return self._choice(operands[0], then, self._choice(operands[1], then, otherwise, depth + 1), depth + 1)
        switch = graph.terms(zip(operands, (ORDERINGS[op], -ORDERINGS[op]), strict=True)) if op in ORDERINGS else None
        if switch and (slope := graph.terms([(then, 1.0), (otherwise, -1.0)]).multiple_of(switch)) is not None:
            self.changed = True
            if test not in self._ramps:
                self._ramps[test] = graph.add(Op.MAX, graph.sum(*switch), self._zero)
            return graph.sum({otherwise: 1.0, self._ramps[test]: slope})
        plain = graph.sum({graph.add(Op.WHEN, test, then): 1.0, graph.add(Op.UNLESS, test, otherwise): 1.0})
        if switch and switch.weights and self._visits > 0:
            self._propose(plain, switch, then, otherwise)
        return plain

    def _propose(self, node: int, switch: Terms, then: int, otherwise: int) -> None:
        """T(x) if x > b else E(x) is T(max(x, b)) + E(min(x, b)) − T(b), and neither branch leaves its own side."""
        graph, weights = self.graph, switch.weights
        pivot = max(weights, key=lambda index: (graph.nodes[index].op == Op.VARIABLE, index))
        step = 1 / weights[pivot]
        seam = graph.sum({k: -w * step for k, w in weights.items() if k != pivot}, -switch.constant * step)
        distance = graph.sum(*switch)
        above, below = (graph.sum({seam: 1.0, graph.add(op, distance, self._zero): step}) for op in (Op.MAX, Op.MIN))
        first = len(graph.nodes)
        then_there, middle = self._with(then, pivot, seam), len(graph.nodes)
        otherwise_there = self._with(otherwise, pivot, seam)
        shorter = then_there if middle - first <= len(graph.nodes) - middle else otherwise_there
        parts = self._with(then, pivot, above), self._with(otherwise, pivot, below), shorter
        self.seams.append(Seam(node, graph.append(Node(Op.SUM, parts, (1.0, 1.0, -1.0))), then_there, otherwise_there))

    def _with(self, root: int, pivot: int, replacement: int) -> int:
        """A copy of what depends on `pivot`, with `replacement` in its place."""
        copies, pending = {pivot: replacement}, [root]
        while pending:
            node = self.graph.nodes[index := pending[-1]]
            if index not in copies and (missing := [operand for operand in node.operands if operand not in copies]):
                pending += missing
                continue
            if pending.pop() not in copies:
                operands = [copies[operand] for operand in node.operands]
                same = operands == list(node.operands)
                copies[index] = index if same else self.graph.append(node._replace(operands=operands))
        self._visits -= len(copies)
        return copies[root]
