"""The tangents and secants that hold a lifted model's columns to their pieces."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.integer.lifting import HUGE, ONE, Lifting, Row
from npasa_cli.integer.subproblems import EFFORT
from npasa_cli.integer.switches import Switch
from npasa_cli.native._tape import Convexity

FIRST_TANGENTS = 5  # along the range of each function of one column
NEARBY = (1 / 4, 1 / 8, 1 / 16, 1 / 40)  # and these shares of the way from the root's point to each end
MOST_NEARBY = 1000  # of those in all, or the first master would be slower than the rounds that they save
VIOLATED = 1e-6  # of a piece's value, or of 1: HiGHS would not notice less
STEEPEST = 1e6  # beside a column's weight of 1, a steeper tangent is past the accuracy of a linear program
NUDGES = (0.0, 1e-4, 1e-2, 0.3)  # of the way to the last point, for a piece that has no usable tangent where it is


class Cuts:
    def __init__(self, lifting: Lifting) -> None:
        pieces, graph = lifting.pieces, lifting.graph
        self._lower, self._upper = np.array(lifting.lower), np.array(lifting.upper)
        self._columns = np.array([piece.column for piece in pieces], np.intp)
        self._meanings = graph.tape(lifting.meanings)
        self._tape = graph.tape([piece.node for piece in pieces])
        free = np.full(len(pieces), np.inf)
        rules = Convexity(self._tape, np.append(self._lower, -free), np.append(self._upper, free), EFFORT)
        first = len(self._tape.graph()[0]) - 1 - len(pieces)
        self._bends = np.array(
            [rules.holds(first + k, 1) or -rules.holds(first + k, -1) for k in range(len(pieces))], float
        )
        rows, self._entries = self._tape.jacobian_pattern()
        self._rows, self._starts = rows, np.searchsorted(rows, np.arange(len(pieces) + 1))
        self._operands = np.full(len(pieces), -1)  # of the pieces that have just one
        is_single = np.diff(self._starts) == 1
        self._operands[is_single] = self._entries[self._starts[:-1][is_single]]
        self._switches: dict[int, tuple[Switch, float]] = {}  # by piece, with its value when off
        self._inside = np.clip(1.0, self._lower, self._upper)
        self._seen: set[tuple[int, bytes]] = set()

    @property
    def operands(self) -> list[int]:
        """The columns that have a convex or concave function of their own."""
        return np.unique(self._operands[(self._operands >= 0) & (self._bends != 0)]).tolist()

    def use_switches(self, switches: dict[int, Switch]) -> None:
        """They are by column. The tangents of its functions then become those of their perspectives."""
        point = self._inside.copy()
        point[list(switches)] = [switch.rest for switch in switches.values()]
        for k, (operand, value) in enumerate(zip(self._operands.tolist(), self._tape.constraints(point), strict=True)):
            if operand in switches and abs(value) < HUGE:
                self._switches[k] = switches[operand], value

    def first(self, x: Vector) -> list[Row]:
        """Those that need no search: at x, and along each range that has two ends."""
        self._inside = self._lifted(x)
        lower, upper = self._lower[self._operands], self._upper[self._operands]
        has_ends = (self._operands >= 0) & (upper - lower < HUGE) & (lower < upper)
        cuts, values = self.at_point(x), []
        for share in np.linspace(0, 1, FIRST_TANGENTS):
            point = self._inside.copy()
            point[self._operands[has_ends]] = (lower + share * (upper - lower))[has_ends]
            cuts += self._tangents(point, has_ends)
            values.append(self._tape.constraints(point))
        for share in NEARBY[: MOST_NEARBY // (1 + 2 * np.count_nonzero(has_ends))]:
            for end in (lower, upper):
                point = self._inside.copy()
                point[self._operands[has_ends]] += share * (end - point[self._operands])[has_ends]
                cuts += self._tangents(point, has_ends)
        slopes = (values[-1] - values[0]) / (upper - lower)
        for k in np.flatnonzero(has_ends & (self._bends != 0) & (abs(slopes) < STEEPEST)).tolist():
            form = {int(self._operands[k]): slopes[k], ONE: values[0][k] - slopes[k] * lower[k]}
            cuts.append(self._row(k, form, -self._bends[k]))
        return cuts

    def at_point(self, x: Vector) -> list[Row]:
        """At a point of the model itself."""
        return self._tangents(self._lifted(x), np.ones(len(self._columns), bool))

    def against(self, point: Vector) -> list[Row]:
        """For the pieces that a point of the lifted model falls short of."""
        values = self._tape.constraints(point := np.clip(point, self._lower, self._upper))
        shortfall = self._bends * (values - point[self._columns])
        return self._tangents(point, ~(shortfall <= VIOLATED * np.maximum(1, abs(values))) | np.isinf(values))

    def _lifted(self, x: Vector) -> Vector:
        point = self._meanings.constraints(np.pad(x, (0, len(self._lower) - len(x))))
        return np.clip(np.where(np.isfinite(point), point, self._inside), self._lower, self._upper)

    def _tangents(self, point: Vector, wanted: Mask) -> list[Row]:
        cuts, wanted = [], wanted & (self._bends != 0)
        for nudge in NUDGES:
            if not wanted.any():
                break
            at = point + nudge * (self._inside - point)
            values = self._tape.constraints(at)
            slopes = np.where((self._lower < self._upper)[self._entries], self._tape.jacobian(at), 0.0)
            constants = values - np.bincount(self._rows, slopes * at[self._entries], len(values))
            usable = (np.bincount(self._rows, abs(slopes), len(values)) < STEEPEST) & (abs(constants) < HUGE)
            for k in np.flatnonzero(wanted & usable).tolist():
                part = slice(self._starts[k], self._starts[k + 1])
                if (key := (k, slopes[part].astype(np.float32).tobytes())) not in self._seen:
                    self._seen.add(key)
                    form = dict(zip(self._entries[part].tolist(), slopes[part].tolist(), strict=True))
                    cuts.append(self._row(k, form | {ONE: constants[k]}, self._bends[k]))
            wanted = wanted & ~usable
        return cuts

    def _row(self, k: int, line: dict[int, float], side: float) -> Row:
        """The piece's column lies above the line for side 1, and below it for −1."""
        if k in self._switches:  # when off, the line is moved to pass through the only value that is left
            (column, off, rest), value = self._switches[k]
            shift = value - line[ONE] - line[int(self._operands[k])] * rest
            if side * shift > VIOLATED:
                line = line | {column: shift * (2 * off - 1), ONE: line[ONE] + shift * (1 - off)}
        return Row(line | {int(self._columns[k]): -1.0}, *((-math.inf, 0.0) if side > 0 else (0.0, math.inf)))
