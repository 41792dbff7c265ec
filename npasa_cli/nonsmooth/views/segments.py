"""A model with each piecewise-linear lookup replaced by a window of its segments."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Indices, Mask, Vector
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.native import _tape
from npasa_cli.nonsmooth.views.tables import ROUNDING, SUM, Extension, Tables
from npasa_cli.nonsmooth.views.wider import Retaped, narrowed

AROUND = 16  # segments on each side of a point: all of a usual table, and few of a long one


class Windows(NamedTuple):
    first: Indices
    last: Indices
    hinged: Mask


class Segments(Retaped):
    """A lookup y(a) whose window starts at the knot b has a step d_i for each segment, from 0 to its width:

        a = b + Σ d_i,    y = y(b) + Σ slope_i·d_i.

    That allows more than the curve does, unless the steps fill in order. They do where the model presses y onto the
    kinks of the window. A `hinged` lookup is instead written with a `max` for each kink, and its one step only keeps
    it in its window.
    """

    def __init__(self, tables: Tables, windows: Windows) -> None:
        super().__init__(tables.problem)
        self.tables, self.windows, (first, last, hinged) = tables, windows, windows
        counts = np.where(hinged, 1, last - first + 1)
        self._owner, segments = _spans(first, counts)
        self._lasts = np.cumsum(counts) - 1
        self._firsts = self._lasts + 1 - counts
        self._origins = tables.anchor[segments]
        self._slopes = np.where(hinged[self._owner], 0.0, tables.slope[segments])
        self._lower = tables.left[segments] - self._origins
        self._upper = tables.right[np.where(hinged[self._owner], last[self._owner], segments)] - self._origins

        graph = Extension(tables)
        steps = graph.variables(len(segments))
        values = graph.add(SUM, counts, steps, self._slopes, tables.height[first])
        values[hinged] = _hinges(graph, tables, windows)
        terms = np.insert(steps, self._firsts, tables.arguments), np.insert(-np.ones(len(steps)), self._firsts, 1.0)
        self.use(graph.tape(values, graph.add(SUM, counts + 1, *terms)))
        self.added_variables, self.added_rows = [("interp", -1)] * len(steps), [("interp", -1)] * len(first)
        self.extend((self._lower, self._upper), (tables.anchor[first], tables.anchor[first]))

    def _named(self, added: list[tuple[str, int]]) -> list[str]:
        return ["(a segment of interp)"] * len(added)

    def lift(self, x: Vector) -> Vector:
        past = self.tables.positions(x)[self._owner] - self._origins
        return np.append(
            x, np.clip(np.where(abs(past) > ROUNDING * abs(self._origins), past, 0.0), self._lower, self._upper)
        )

    def priced(self, start: WarmStart, known: Vector | float = np.nan) -> WarmStart:
        """`start` with multipliers for the steps and their rows. Those that are NaN in `known` follow the slopes."""
        x, duals, bound_duals = self.widened(start)
        if duals is None:
            return WarmStart(x)
        tables, steps, pressures = self.tables, x[self.n :], self.tables.pressures(x[: self.n], start.duals)
        slopes = tables.slope[np.clip(tables.segment_at(self.positions(x)), *self.windows[:2])]
        duals[self.m :] = np.where(self.windows.hinged, 0.0, np.where(np.isnan(known), -pressures * slopes, known))
        if bound_duals is not None:
            forces = pressures[self._owner] * self._slopes + duals[self.m + self._owner]
            is_held = np.where((forces > 0) != bool(self.maximize), steps <= self._lower, steps >= self._upper)
            bound_duals[self.n :] = np.where(is_held, forces, 0.0)
        return WarmStart(x, duals, bound_duals)

    def positions(self, x: Vector) -> Vector:
        return self.tables.anchor[self.windows.first] + np.bincount(self._owner, x[self.n :])

    def gaps(self, x: Vector) -> Vector:
        """How far each value is from its curve, beyond rounding."""
        values = self.tables.height[self.windows.first] + np.bincount(self._owner, self._slopes * x[self.n :])
        positions = self.positions(x)
        noise = ROUNDING * (abs(values) + abs(positions) * np.maximum.reduceat(abs(self._slopes), self._firsts))
        return np.where(self.windows.hinged, 0.0, abs(values - self.tables.values(positions)) - noise)

    def undone(self, result: Result) -> Result:
        """Where a window ends just where the variables' bounds do, they take over what its steps' bounds bore."""
        tables, (first, last, _), borne = self.tables, self.windows, result.bound_duals[self.n :]
        positions = self.positions(result.x)
        is_low = positions - tables.left[first] < tables.right[last] - positions
        forces = np.append(np.zeros(self.m), borne[np.where(is_low, self._firsts, self._lasts)])
        end, bound = np.where(is_low, [tables.left[first], tables.least], [tables.right[last], tables.most])
        outward = (forces[self.m :] > 0) == (is_low != bool(self.maximize))
        forces[self.m :] *= outward & (abs(end - bound) <= ROUNDING * abs(end))
        (rows, columns), own = self.jacobian_pattern, narrowed(result, self.inner)
        slopes = np.where(forces[rows] != 0, self.jacobian(result.x) * forces[rows], 0.0)
        return replace(own, bound_duals=own.bound_duals + np.bincount(columns, slopes, len(result.x))[: self.n])


def hinged_around(problem: Problem, x: Vector) -> Problem:
    """The same model near x, with the kinks of its lookups written as `max`, so that they are found like any other."""
    if (tape := extra(problem, "tape")) is None or not len(tape.lookups()):
        return problem
    tables = Tables(problem, tape)
    at, graph = tables.reachable_at(tables.positions(x)), Extension(tables)
    ends = np.maximum(at - AROUND, tables.lowest), np.minimum(at + AROUND, tables.highest)
    values = _hinges(graph, tables, Windows(*ends, np.ones(len(at), bool)))
    return Retaped(problem).use(graph.tape(values, np.zeros(0, int)))


def _hinges(graph: Extension, tables: Tables, windows: Windows) -> Indices:
    """The line of the first segment, and a ramp for each later one."""
    first, last, arguments = (part[windows.hinged] for part in (*windows[:2], tables.arguments))
    owner, segments = _spans(first, counts := last - first + 1)
    ones = np.ones(len(segments), int)
    terms = graph.add(SUM, ones, arguments[owner], constants=-tables.anchor[segments])
    is_ramp, zero = segments > first[owner], graph.add(SUM, np.zeros(1, int), np.zeros(0, int))
    operands = np.column_stack(np.broadcast_arrays(terms[is_ramp], zero)).ravel()
    terms[is_ramp] = graph.add(_tape.OPERATIONS["max"], 2 * ones[is_ramp], operands)
    weights = np.where(is_ramp, tables.bend[segments], tables.slope[segments])
    return graph.add(SUM, counts, terms, weights, tables.height[first])


def _spans(first: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """For the ranges of these lengths from `first`, laid end to end: the range of each entry, and the entry."""
    owner = np.repeat(np.arange(len(first)), counts)
    return owner, np.arange(len(owner)) + (first + counts - np.cumsum(counts))[owner]
