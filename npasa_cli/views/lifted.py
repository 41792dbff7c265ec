"""A model with its kinks replaced by variables and smooth rows, which changes none of its minima."""

from __future__ import annotations

import copy
import math

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.collector import collector_paused
from npasa_cli.model.problem import Problem
from npasa_cli.native import _tape
from npasa_cli.views.branches import without_ifs
from npasa_cli.views.graph import KINKS, ROOTS, Graph, Op, sum_node
from npasa_cli.views.paired import Link, Member
from npasa_cli.views.pressure import Pressure
from npasa_cli.views.wider import Retaped, without_dust

WORDS = {Op.ABS: "abs", Op.MAX: "max", Op.MIN: "min"}


class Lifted(Retaped):
    """A kink that is pressed onto its corner becomes a bound on its branches.

    With `samples`, points at which to try whether an `if` is continuous, every other kink becomes a pair in `links`.
    """

    @collector_paused()
    def __init__(self, inner: Problem, tape: _tape.Evaluator, samples: list[Vector] | None = None) -> None:
        super().__init__(inner)
        self.links: list[Link] = []
        plain = without_ifs(tape, samples or []) if tape.has_branches() else tape
        graph = self.graph = Graph(plain)
        pressure = self._pressure = Pressure(graph, inner)
        self._exact = plain
        self.rows = graph.outputs[:-1]
        self._row_bounds: list[tuple[float, float]] = []
        self._bounds: list[tuple[float, float]] = []
        self._sources: list[tuple[int, float, int, float]] = []  # each variable is a weighted sum of two exact nodes
        self._splits: dict[int, tuple[int, int]] = {}
        self._parts: list[tuple[int, int]] = []  # the row of a split, and one of its variables
        self._absorbed: set[int] = set()
        corners = [index for index in plain.corners().tolist() if pressure.uses[index]]
        self.norms = [(index, pressure.owner[index]) for index in corners if graph.nodes[index].op in ROOTS]
        for index in reversed(corners):
            if (op := graph.nodes[index].op) not in KINKS or index in self._absorbed:
                continue
            self._origin = WORDS[op], pressure.owner[index]
            if op != Op.ABS and pressure.is_convex(index):
                self._bound(index)
            elif pressure.is_convex(index) or samples:
                self._split(index, paired=not pressure.is_convex(index))
        self.is_changed = bool(self._bounds) or plain is not tape
        self.use(graph.tape(self.rows, graph.outputs[-1]) if self._bounds else plain)
        self.x_lower, self.x_upper = _extended(inner.x_lower, inner.x_upper, self._bounds)
        self.c_lower, self.c_upper = _extended(inner.c_lower, inner.c_upper, self._row_bounds)
        self._table = np.array(self._sources).reshape(-1, 4).T
        self.x0 = self.lift(np.clip(inner.x0, inner.x_lower, inner.x_upper))
        rows, parts = np.array(self._parts, int).reshape(-1, 2).T
        self.x0[parts] = without_dust(self.x0[parts], self.tape.rounding(self.x0)[rows])

    def lift(self, x: Vector) -> Vector:
        values, (first, first_weight, second, second_weight) = self._exact.node_values(x), self._table
        added = values[first.astype(int)] * first_weight
        added += np.where(second_weight, values[second.astype(int)] * second_weight, 0.0)
        return np.clip(np.append(x, np.where(np.isfinite(added), added, 0.0)), self.x_lower, self.x_upper)

    def smoothed(self, width: float) -> Lifted | None:
        if not self.tape.has_kinks():
            return None
        rounded = copy.copy(self)
        rounded.use(self.tape.smoothed(width))
        return rounded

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

    def _split(self, index: int, paired: bool) -> None:
        """a − b = p − q with p, q ≥ 0. Then |a − b| is p + q, max(a, b) is b + p, and min(a, b) is b − q."""
        graph, (op, operands, _, _) = self.graph, self.graph.nodes[index]
        a, b = (operands[0], None) if op == Op.ABS else sorted(operands, key=lambda k: graph.constant_of(k) is not None)
        if b is not None and graph.constant_of(b) == 0:
            b = None
        if a == b:
            graph.nodes[index] = sum_node({a: 1.0})
            return
        shareable = paired and b is None
        if not (parts := self._splits.get(a) if shareable else None):
            other, weight = (a, 0.0) if b is None else (b, 1.0)
            first = self.n + len(self._bounds)
            p, q = parts = (
                self._variable((0.0, math.inf), (a, 1.0, other, -weight)),
                self._variable((0.0, math.inf), (a, -1.0, other, weight)),
            )
            self._parts += (len(self.rows), first), (len(self.rows), first + 1)
            self._row({a: 1.0, p: -1.0, q: 1.0} | ({} if b is None else {b: -1.0}), (0.0, 0.0))
            self.links += [Link(Member(first), Member(first + 1))] * paired
            self._splits |= {a: parts} if shareable else {}
        p, q = parts
        value = {p: 1.0, q: 1.0} if op == Op.ABS else {p: 1.0} if op == Op.MAX else {q: -1.0}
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


def _extended(lower: Vector, upper: Vector, added: list[tuple[float, float]]) -> tuple[Vector, Vector]:
    more = np.array(added).reshape(-1, 2)
    return np.append(lower, more[:, 0]), np.append(upper, more[:, 1])
