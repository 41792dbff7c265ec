"""The piecewise-linear lookups of a tape: their segments, and which of those the variables' bounds let each reach."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from npasa_cli.arrays import Indices, Mask, Vector
from npasa_cli.model.problem import Problem
from npasa_cli.native import _tape

INTERP, ROUNDED, SUM, VARIABLE = (_tape.OPERATIONS[name] for name in ("interp", "rounded_interp", "sum", "variable"))
ROUNDING = 1e-13  # slopes, or a bound and a knot, that differ by less than this share are the same
DEEPEST = 8  # sums within sums through which bounds are followed


class Tables:
    """The segments of all curves are numbered in one row. Each curve's first and last are level, and endless.

    Arrays over the segments: `left`, `right`, `slope`, `anchor` (a finite end) with its `height`, `width` (its
    neighbour's, if it is endless), and `bend`, the change of slope at its left end. The others are over the lookups.
    """

    def __init__(self, problem: Problem, tape: _tape.Evaluator) -> None:
        self.problem, self.tape, self.graph, self.nodes = problem, tape, tape.graph(), tape.lookups()
        _, start, operands, _, constants = self.graph
        self.arguments = operands[start[self.nodes]]
        used, curve = np.unique(constants[operands[start[self.nodes] + 1]].astype(int), return_inverse=True)
        curves = tape.curves()
        parts = [_segments(*curves[index]) for index in used]
        self.left, self.right, self.slope, self.anchor, self.height, self.width = np.concatenate(parts, axis=1)
        self.bend = np.diff(self.slope, prepend=0.0)
        self._offsets = np.cumsum([0, *(part.shape[1] for part in parts)])
        self._members = np.split(np.argsort(curve, kind="stable"), np.cumsum(np.bincount(curve))[:-1])
        self.spread = np.array([np.ptp(part[4]) for part in parts])[curve]
        self.least, self.most = np.array([self._range(node) for node in self.arguments.tolist()]).T
        margin = ROUNDING * np.nan_to_num(np.abs([self.least, self.most]), posinf=0.0)
        self.lowest = self.segment_at(self.least + margin[0])
        self.highest = np.maximum(self.lowest, self.segment_at(np.nextafter(self.most - margin[1], -np.inf)))

    def _range(self, node: int, depth: int = 0) -> tuple[float, float]:
        ops, start, operands, weights, constants = self.graph
        if ops[node] == VARIABLE:
            return self.problem.x_lower[node], self.problem.x_upper[node]
        if ops[node] != SUM or depth == DEEPEST:
            return -math.inf, math.inf
        low = high = constants[node]
        for k in range(start[node], start[node + 1]):
            ends = sorted(weights[k] * end for end in self._range(operands[k], depth + 1)) if weights[k] else (0, 0)
            low, high = low + ends[0], high + ends[1]
        return low, high

    def segment_at(self, positions: Vector) -> Indices:
        """On a knot, the one to its right."""
        found = np.zeros(len(positions), int)
        for members, first, end in zip(self._members, self._offsets, self._offsets[1:], strict=False):
            found[members] = first + np.searchsorted(self.left[first + 1 : end], positions[members], "right")
        return found

    def reachable_at(self, positions: Vector) -> Indices:
        return np.clip(self.segment_at(positions), self.lowest, self.highest)

    def positions(self, x: Vector) -> Vector:
        return np.nan_to_num(self.tape.node_values(x)[self.arguments], posinf=0.0, neginf=0.0)

    def values(self, positions: Vector) -> Vector:
        at = self.segment_at(positions)
        return self.height[at] + self.slope[at] * (positions - self.anchor[at])

    def bend_one_way(self) -> Mask:
        """Whether each is convex or concave as far as it can reach."""
        ups, downs = np.cumsum(self.bend > 0), np.cumsum(self.bend < 0)
        return (ups[self.highest] == ups[self.lowest]) | (downs[self.highest] == downs[self.lowest])

    def rounded(self) -> _tape.Evaluator:
        ops, *rest = self.graph
        return self.tape.rebuilt((np.where(ops == INTERP, ROUNDED, ops), *rest), self.outputs)

    @property
    def outputs(self) -> Vector:
        return np.arange(len(self.graph[0]) - len(self.problem.c_lower) - 1, len(self.graph[0]), dtype=float)

    def pressures(self, x: Vector, duals: Vector | None) -> Vector:
        """The slope of the Lagrangian in each lookup's value."""
        point = np.append(x, np.zeros(len(self.nodes)))
        slopes = self._nudged.gradient(point)
        if duals is not None and len(duals):
            rows, columns = self._nudged.jacobian_pattern()
            slopes -= np.bincount(columns, self._nudged.jacobian(point) * duals[rows], len(point))
        return np.nan_to_num(slopes[len(x) :], posinf=0.0, neginf=0.0)

    @cached_property
    def _nudged(self) -> _tape.Evaluator:
        """With a variable added to each lookup's value."""
        graph, count = Extension(self), len(self.nodes)
        terms = np.column_stack([self.nodes, graph.variables(count)]).ravel()
        return graph.tape(graph.add(SUM, np.full(count, 2), terms), np.zeros(0, int), cites_lookups=True)


def _segments(xs: Vector, ys: Vector) -> Vector:
    slopes = np.concatenate([[0.0], np.diff(ys) / np.diff(xs), [0.0]])
    is_kink = np.abs(np.diff(slopes)) > ROUNDING * np.maximum(np.abs(slopes[:-1]), np.abs(slopes[1:]))
    is_kink[[0, -1]] |= not is_kink.any()
    xs, ys = xs[is_kink], ys[is_kink]
    widths = np.diff(xs)
    return np.array(
        [
            np.append(-np.inf, xs),
            np.append(xs, np.inf),
            np.pad(np.diff(ys) / widths, 1),
            np.append(xs[0], xs),
            np.append(ys[0], ys),
            np.pad(widths, 1, "edge"),
        ]
    )


class Extension:
    """The graph of the tables' tape, with nodes added many at a time."""

    def __init__(self, tables: Tables) -> None:
        ops, start, *rest = tables.graph
        self._tables, self._size = tables, len(ops)
        self._parts: list[tuple[Any, ...]] = [(ops, np.diff(start), *rest)]

    def add(
        self,
        op: int,
        counts: Indices,
        operands: Indices,
        weights: Vector | float = 1.0,
        constants: Vector | float = 0.0,
    ) -> Indices:
        """A node for each of `counts`, which says how many of the operands are its own."""
        numbers = np.broadcast_to(weights, len(operands)), np.broadcast_to(constants, len(counts))
        self._parts.append((np.full(len(counts), op), counts, operands, *numbers))
        self._size += len(counts)
        return np.arange(self._size - len(counts), self._size)

    def variables(self, count: int) -> Indices:
        return self.add(VARIABLE, np.zeros(count, int), np.zeros(0, int))

    def tape(self, values: Indices, rows: Indices, cites_lookups: bool = False) -> _tape.Evaluator:
        """With `values` in the place of the lookups, and more rows. If the added nodes cite lookups, those may stay."""
        ops, counts, operands, weights, constants = map(np.concatenate, zip(*self._parts, strict=True))
        targets, outputs = np.arange(self._size), self._tables.outputs
        targets[self._tables.nodes] = values
        end = len(self._parts[0][2]) if cites_lookups else len(operands)
        operands[:end] = targets[operands[:end]]
        parts = ops, np.append(0, np.cumsum(counts)), operands, weights, constants
        return self._tables.tape.rebuilt(parts, np.concatenate([outputs[:-1], rows, outputs[-1:]]))
