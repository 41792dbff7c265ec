"""A model with its norms rounded, or with some of them held on their tips."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.graph import ANGLES, Graph, Node, Op, sum_node
from npasa_cli.model.result import Result
from npasa_cli.nonsmooth.views.lifted import Lifted
from npasa_cli.nonsmooth.views.wider import Retaped, narrowed
from npasa_cli.verdict.tolerances import ROUNDING

INSIDE = 0.9  # of a ball's radius: balancing the multipliers again pushes them back out
FURTHEST, THIRDS = 4096.0, 60  # for a search along a line of multipliers, which then ends within 1e-7 of a step
MOST_PROJECTIONS = 12  # multipliers that are not unique are drawn into the balls, and balanced again, in turns
SLIGHT = 1e-3  # of a usual slope: the floor for a norm on which nothing presses


class Norm(NamedTuple):
    """(Σ weights·|parts|^order)^(1/order), or without parts an angle, whose length is its distance from its tip."""

    node: int
    owner: int
    order: float
    parts: list[int]
    weights: Vector


class Norms:
    """`samples` are points of the model under the lifted one, which show how long each norm gets."""

    def __init__(self, lifted: Lifted | Moved, samples: list[Vector]) -> None:
        self.lifted = lifted
        self.all = [norm for found in lifted.norms if (norm := _recognised(lifted.graph, *found))]
        self.is_angle = np.array([not norm.parts for norm in self.all], bool)
        nodes = [norm.node if norm.parts else lifted.graph.nodes[norm.node].operands[0] for norm in self.all]
        self._tape = lifted.graph.tape(nodes) if self.all else None
        points = [lifted.lift(x) for x in samples]
        longest = np.fmax.reduce([self.lengths(z) for z in points])
        self.sizes = np.where((longest > 0) & ~self.is_angle, longest, 1.0)
        changes = np.abs(np.diff([lifted.objective(z) for z in points]))
        self.slopes = min(changes[changes > 0], default=0.0) / self.sizes  # modest ones, of the objective in each norm

    def lengths(self, x: Vector) -> Vector:
        values = self._tape.constraints(x[: len(self.lifted.x0)]) if self._tape else np.zeros(0)
        return np.where(self.is_angle, np.arccos(np.minimum(np.abs(values), 1)), values)

    def on_tips(self, x: Vector, tolerance: float) -> Mask:
        """Far from the origin the sizes are huge, so the longest norm at x caps them, if it is above 1."""
        lengths = self.lengths(x)
        return lengths <= tolerance * np.minimum(self.sizes, lengths.max(initial=1)) + ROUNDING * self.sizes


class _Changed(Retaped):
    graph: Graph

    def __init__(self, norms: Norms) -> None:
        super().__init__(lifted := norms.lifted)
        self.graph = copy.copy(lifted.graph)
        self.graph.nodes = lifted.graph.nodes[:]


class Moved(_Changed):
    """The lifted model with its origin so near x that the user's variables there are this `share` of what they were."""

    norms: list[tuple[int, int]]
    rows: list[int]

    def __init__(self, norms: Norms, x: Vector, share: float) -> None:
        super().__init__(norms)
        graph, self.norms, self.rows = self.graph, norms.lifted.norms, norms.lifted.rows
        self.origin = origin = np.where(np.arange(len(x)) < norms.lifted.n, (1 - share) * x, 0.0)
        self.x0, self.x_lower, self.x_upper = x - origin, self.x_lower - origin, self.x_upper - origin
        offsets, nodes = dict(enumerate(origin[: norms.lifted.n].tolist())), graph.nodes[:]
        sums = {j: graph.sum({j: 1.0}, offset) for j, offset in offsets.items()}
        for index, (op, operands, weights, constant) in enumerate(nodes):
            if op == Op.SUM:  # the large terms cancel here, once
                constant += math.fsum(w * offsets.get(k, 0.0) for k, w in zip(operands, weights, strict=True))
            graph.nodes[index] = Node(
                op, operands if op == Op.SUM else [sums.get(k, k) for k in operands], weights, constant
            )
        self.use(graph.tape(self.rows, graph.outputs[-1]))

    def undone(self, result: Result) -> Result:
        x = np.clip(result.x[: self.n] + self.origin, self.inner.x_lower, self.inner.x_upper)
        return narrowed(replace(result, x=x, stopped_at=None), self.inner)


class Rounded(_Changed):
    """√(‖a‖² + w²) − w stands for ‖a‖. It is never larger, so a row that caps a norm loses no point.

    An angle's operand is shrunk, which rounds both of its tips, and its range is then stretched back to what it was.
    """

    def __init__(self, norms: Norms, widths: Vector) -> None:
        super().__init__(norms)
        graph = self.graph
        for norm, width in zip(norms.all, widths.tolist(), strict=True):
            op, (inside, *exponent), _, _ = graph.nodes[norm.node]
            if norm.parts:
                root = graph.add(op, graph.sum({inside: 1.0}, width**norm.order), *exponent)
                graph.nodes[norm.node] = sum_node({root: 1.0}, -width)
            else:
                shrunk = graph.add(op, graph.sum({inside: (share := math.cos(width))}))
                stretch, middle = math.pi / 2 / math.asin(share), math.pi / 2 * (op == Op.ACOS)
                graph.nodes[norm.node] = sum_node({shrunk: stretch}, middle * (1 - stretch))
        self.use(graph.tape(norms.lifted.rows, graph.outputs[-1]))


class Pinned(_Changed):
    """Each norm on a tip is a variable that a row holds at zero, and further rows hold its parts there.

    The point is stationary if the multipliers of the parts lie in the dual ball whose radius is that of the norm's row.
    For a point `at` that is only near the tips, the rows hold the parts as they are there, and the norms at `lengths`.
    """

    def __init__(self, norms: Norms, tips: Mask, at: Vector | None = None, lengths: Vector | None = None) -> None:
        super().__init__(norms)
        self.tips = [norm for norm, on_tip in zip(norms.all, tips, strict=True) if on_tip]
        self.slopes = norms.slopes[tips]
        graph, rows = self.graph, norms.lifted.rows[:]
        self._rows: list[int] = []
        for norm in self.tips:
            length = graph.add(Op.VARIABLE)
            graph.nodes[norm.node] = sum_node({length: 1.0})
            self._rows.append(len(rows))
            rows += [length, *norm.parts]
            self.added_variables.append(("a norm", norm.owner))
            self.added_rows += [("a norm", norm.owner)] * (1 + len(norm.parts))
        self.use(graph.tape(rows, graph.outputs[-1]))
        # Turned into bounds, the added rows would not keep the duals that they are given.
        self.linear_rows = self.tape.linear_rows() & (np.arange(len(rows)) < self.m)
        self._lengths = np.zeros(len(self.tips)) if lengths is None else lengths[tips]
        self.x0 = np.append(self.x0, np.nan_to_num(norms.lengths(self.x0)[tips]))
        self.x_lower = np.append(self.x_lower, np.full(len(self.tips), -np.inf))
        self.x_upper = np.append(self.x_upper, np.full(len(self.tips), np.inf))
        held = np.zeros(len(rows) - self.m) if at is None else self.constraints(self.lift(at))[self.m :]
        self.c_lower, self.c_upper = np.append(self.c_lower, held), np.append(self.c_upper, held)

    def lift(self, x: Vector) -> Vector:
        return np.append(x, self._lengths)

    def pulls(self, duals: Vector) -> tuple[Vector, Vector]:
        """For each tip: what the objective gains as the parts move off by a length of one, and that length's cost."""
        gains = [_dual_length(norm, duals[row + 1 :]) for norm, row in zip(self.tips, self._rows, strict=True)]
        return np.array(gains), (-1.0 if self.maximize else 1.0) * duals[self._rows]

    def pulled_off(self, duals: Vector, tolerance: float) -> Mask:
        """Two multipliers are compared, each of which has an error, so the tolerance is widened."""
        gains, costs = self.pulls(duals)
        return ~(gains - costs <= 10 * tolerance * np.maximum(costs, SLIGHT * self.slopes))

    def rows_of_parts(self, chosen: Mask) -> list[int]:
        """Of the `chosen` tips."""
        return [self._rows[k] + 1 + part for k in np.flatnonzero(chosen) for part in range(len(self.tips[k].parts))]

    def excess(self, duals: Vector) -> float:
        gains, costs = self.pulls(duals)
        return float(np.maximum(gains - costs, 0).sum())

    def within_balls(self, duals: Vector, earlier: Vector | None) -> Vector:
        """With the multipliers of each tip's parts drawn into their ball, if they are outside it.

        If `earlier` ones balance the forces too, so does every point in line with both, and the best is taken first.
        """
        way, near, far = np.zeros(len(duals)) if earlier is None else duals - earlier, 0.0, FURTHEST
        for _ in range(0 if earlier is None else THIRDS):  # the excess is convex along the line
            first, second = (2 * near + far) / 3, (near + 2 * far) / 3
            is_rising = self.excess(duals + first * way) <= self.excess(duals + second * way)
            near, far = (near, second) if is_rising else (first, far)
        duals = duals + far * way
        for norm, row, gain, cost in zip(self.tips, self._rows, *self.pulls(duals), strict=True):
            if gain > cost:  # the radius is a multiplier too, and meets them half way
                radius = max((cost + gain / INSIDE) / 2, 0)
                duals[row] = -radius if self.maximize else radius
                duals[row + 1 : row + 1 + len(norm.parts)] *= INSIDE * radius / gain if gain else 0
        return duals


def _dual_length(norm: Norm, duals: Vector) -> float:
    weighted = duals[: len(norm.parts)] / norm.weights ** (1 / norm.order)
    return float(np.linalg.norm(weighted, norm.order / (norm.order - 1)))


def _recognised(graph: Graph, index: int, owner: int) -> Norm | None:
    """None for a root of odd powers, which is no norm."""
    if (root := graph.nodes[index]).op in ANGLES:
        return Norm(index, owner, 2.0, [], np.zeros(0))
    powers = graph.terms([(root.operands[0], 1.0)]).weights
    order = 2.0 if root.op == Op.SQRT else 1 / graph.nodes[root.operands[1]].constant
    parts = []
    for power in map(graph.nodes.__getitem__, powers):
        if power.op == Op.SUM:
            return None
        if (base := graph.nodes[power.operands[0]]).op == Op.ABS:
            parts.append(base.operands[0])
        elif power.op == Op.REAL_POWER or round(order) % 2 == 0 or power.op == Op.SQUARE:
            parts.append(power.operands[0])
        else:
            return None
    return Norm(index, owner, order, parts, np.array(list(powers.values())))
