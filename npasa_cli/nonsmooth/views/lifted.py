"""A model with its kinks replaced by variables and smooth rows, which changes none of its minima."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable

import numpy as np

from npasa_cli.arrays import Indices, Vector
from npasa_cli.collector import collector_paused
from npasa_cli.model.graph import ANGLES, KINKS, ROOTS, Graph, Op, Terms, sum_node
from npasa_cli.model.problem import Problem
from npasa_cli.native import _tape
from npasa_cli.nonsmooth.views.branches import without_ifs
from npasa_cli.nonsmooth.views.paired import Link, Member
from npasa_cli.nonsmooth.views.pressure import Pressure
from npasa_cli.nonsmooth.views.wider import Retaped

WORDS = {Op.ABS: "abs", Op.MAX: "max", Op.MIN: "min"}
MOST_ALIKE = 8  # kinks in the same variables to compare with: in a fit, all of them are


class Lifted(Retaped):
    """A kink that is pressed onto its corner becomes a bound on its branches.

    With `samples`, points at which to try whether an `if` is continuous, every other kink becomes a pair in `links`.
    Only the corners that are `chosen` from a tape are touched.
    """

    @collector_paused()
    def __init__(
        self,
        inner: Problem,
        tape: _tape.Evaluator,
        samples: list[Vector] | None = None,
        chosen: Callable[[_tape.Evaluator], Indices] = _tape.Evaluator.corners,
    ) -> None:
        super().__init__(inner)
        self.links: list[Link] = []
        plain = without_ifs(inner, tape, samples or []) if tape.has_branches() else tape
        graph = self.graph = Graph(plain)
        pressure = self._pressure = Pressure(graph, inner)
        self._exact = plain
        self.rows = graph.outputs[:-1]
        self._row_bounds: list[tuple[float, float]] = []
        self._bounds: list[tuple[float, float]] = []
        self._sources: list[tuple[int, float, int, float]] = []  # each variable is a weighted sum of two exact nodes
        self._splits: dict[int, tuple[int, int]] = {}  # by leader
        self._absorbed: set[int] = set()
        corners = [index for index in chosen(plain).tolist() if pressure.uses[index]]
        tips = [index for index in corners if graph.nodes[index].op in (*ROOTS, *ANGLES)]
        self.norms = [(index, pressure.owner[index]) for index in tips if pressure.may_vanish(index)]
        kinks = [index for index in corners if graph.nodes[index].op in KINKS]
        shared = _shared_switches(graph, pressure, kinks) if samples else {}
        for index in reversed(kinks):
            if index in self._absorbed:
                continue
            self._origin = WORDS[op := graph.nodes[index].op], pressure.owner[index]
            if index in shared:
                self._split(index, *shared[index], paired=True)
            elif op != Op.ABS and pressure.is_convex(index):
                self._bound(index)
            elif pressure.is_convex(index):
                self._split(index, index, 1.0, paired=False)
        self.is_changed = bool(self._bounds) or plain is not tape
        self.use(graph.tape(self.rows, graph.outputs[-1]) if self._bounds else plain)
        self._table = np.array(self._sources).reshape(-1, 4).T
        self.extend(*(np.array(added).reshape(-1, 2).T for added in (self._bounds, self._row_bounds)))

    def lift(self, x: Vector) -> Vector:
        values, (first, first_weight, second, second_weight) = self._exact.node_values(x), self._table
        added = values[first.astype(int)] * first_weight
        added += np.where(second_weight, values[second.astype(int)] * second_weight, 0.0)
        return np.clip(np.append(x, np.where(np.isfinite(added), added, 0.0)), self.x_lower, self.x_upper)

    def smoothed(self, width: float) -> Lifted | None:
        return copy.copy(self).use(self.tape.smoothed(width)) if self.tape.has_kinks() else None

    def _bound(self, index: int) -> None:
        """max(a, b, …) is a variable t with t ≥ a, t ≥ b, …"""
        graph, op = self.graph, self.graph.nodes[index].op
        branches, pending, numbers = [], list(graph.nodes[index].operands), []
        while pending:
            branch = pending.pop()
            if graph.nodes[branch].op == op and self._pressure.uses[branch] == 1 and self._pressure.is_convex(branch):
                self._absorbed.add(branch)
                pending += graph.nodes[branch].operands
            elif (number := graph.constant_of(branch)) is None:
                branches.append(branch)
            else:
                numbers.append(number)
        if op == Op.MAX:
            bounds, side = (max(numbers, default=-math.inf), math.inf), (0.0, math.inf)
        else:
            bounds, side = (-math.inf, min(numbers, default=math.inf)), (-math.inf, 0.0)
        bound = self._variable(bounds, (index, 1.0, index, 0.0))
        for branch in branches:
            self._row({bound: 1.0, branch: -1.0}, side)
        graph.nodes[index] = sum_node({bound: 1.0})

    def _split(self, index: int, leader: int, factor: float, paired: bool) -> None:
        """a − b = p − q with p, q ≥ 0. Then |a − b| is p + q, max(a, b) is b + p, and min(a, b) is b − q.

        The kinks that have one `leader` share p and q. Each one's a − b is its `factor` times p − q.
        """
        graph, op = self.graph, self.graph.nodes[index].op
        a, b = _sides_of(graph, index)
        if a == b:
            graph.nodes[index] = sum_node({a: 1.0})
            return
        if leader not in self._splits:
            other, weight, first = a if b is None else b, (b is not None) / factor, self.n + len(self._bounds)
            p, q = self._splits[leader] = (
                self._variable((0.0, math.inf), (a, 1 / factor, other, -weight)),
                self._variable((0.0, math.inf), (a, -1 / factor, other, weight)),
            )
            self._row({a: 1 / factor, p: -1.0, q: 1.0} | ({} if b is None else {b: -weight}), (0.0, 0.0))
            self.links += [Link(Member(first), Member(first + 1))] * paired
        (p, q), size = self._splits[leader][:: 1 if factor > 0 else -1], abs(factor)
        value = {p: size, q: size} if op == Op.ABS else {p: size} if op == Op.MAX else {q: -size}
        graph.nodes[index] = sum_node(value | ({} if b is None else {b: 1.0}))

    def _variable(self, bounds: tuple[float, float], source: tuple[int, float, int, float]) -> int:
        self._bounds.append(bounds)
        self._sources.append(source)
        self.added_variables.append(self._origin)
        return self.graph.add(Op.VARIABLE)

    def _row(self, weights: dict[int, float], bounds: tuple[float, float]) -> None:
        self.rows.append(self.graph.sum(weights))
        self._row_bounds.append(bounds)
        self.added_rows.append(self._origin)


def _sides_of(graph: Graph, index: int) -> tuple[int, int | None]:
    """The two operands that are equal on a kink. The second is None for zero."""
    op, operands, _, _ = graph.nodes[index]
    if op == Op.ABS:
        return operands[0], None
    a, b = sorted(operands, key=lambda k: graph.constant_of(k) is not None)
    return a, None if graph.constant_of(b) == 0 else b


def _shared_switches(graph: Graph, pressure: Pressure, kinks: list[int]) -> dict[int, tuple[int, float]]:
    """A leader and a factor for each kink that needs a pair, or that switches just where such a one does.

    Lifted apart, max(a, 0) and max(−a, 0) would be degenerate at a = 0, where each choice of sides must then be tried.
    """
    leaders: dict[frozenset[int], list[tuple[int, Terms]]] = {}
    shared: dict[int, tuple[int, float]] = {}
    for index in sorted(kinks, key=pressure.is_convex):
        if pressure.is_convex(index) and not shared:
            break
        a, b = _sides_of(graph, index)
        switch = graph.terms([(a, 1.0)] + ([] if b is None else [(b, -1.0)]))
        alike = leaders.setdefault(frozenset(switch.weights), [])
        matches = ((leader, factor) for leader, own in alike[-MOST_ALIKE:] if (factor := switch.multiple_of(own)))
        if match := next(matches, None):
            shared[index] = match
        elif not pressure.is_convex(index):
            shared[index] = index, 1.0
            alike.append((index, switch))
    return shared
