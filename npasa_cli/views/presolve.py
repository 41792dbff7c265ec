"""Turns each linear row that has one free variable into a bound, which no iterate ever crosses.

An equation fixes its variable, which may leave further rows with only one.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from npasa_cli.arrays import Indices, Vector
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.views.altered import Altered

MOST_WAVES = 20  # each is a pass over the Jacobian, and a chain of equations would take one for every link


class Wave(NamedTuple):
    """Rows that became bounds together: row = slope · variable + a constant."""

    rows: Indices
    variables: Indices
    slopes: Vector
    lower: Vector
    upper: Vector


class Presolve:
    """`problem` has the same variables and rows as the one given. The rows that became bounds are left free."""

    def __init__(self, inner: Problem) -> None:
        self._inner, self.problem = inner, inner
        self._waves: list[Wave] = []
        self._rows, self._columns = (np.asarray(part) for part in inner.jacobian_pattern)
        linear = extra(inner, "linear_rows")
        if linear is not None and np.any(linear):
            usable = np.asarray(linear, bool) & (np.isfinite(inner.c_lower) | np.isfinite(inner.c_upper))
            # Newton's method does better on a square system from the start as given, where most rows may hold.
            equations = inner.c_lower == inner.c_upper
            square = np.count_nonzero(equations) == np.count_nonzero(inner.x_lower < inner.x_upper)
            self._reduce(usable & ~equations if square else usable)

    def start_for(self, start: WarmStart) -> WarmStart:
        x = np.minimum(np.maximum(start.x, self.problem.x_lower), self.problem.x_upper)
        if start.duals is None or not self._waves:
            return start._replace(x=x)
        duals = start.duals.copy()
        duals[np.concatenate([wave.rows for wave in self._waves])] = 0
        return start._replace(x=x, duals=duals)

    def undone(self, result: Result) -> Result:
        """Gives the multiplier of each borrowed bound back to its row, the last wave first."""
        if not self._waves or not np.isfinite(result.constraints).all():
            return result
        inner, x, duals = self._inner, result.x, result.duals.copy()
        entries = np.nan_to_num(inner.jacobian(x), posinf=0, neginf=0)
        force, sense = result.bound_duals.copy(), -1.0 if extra(inner, "maximize") else 1.0
        if result.status == "infeasible":  # these duals are the least violation's, in which the objective has no part
            force[:], sense = -np.bincount(self._columns, entries * duals[self._rows], len(x)), 1.0
        for wave in reversed(self._waves):
            on_lower = sense * force[wave.variables] > 0
            in_force = np.where(on_lower, self.problem.x_lower[wave.variables], self.problem.x_upper[wave.variables])
            binding = np.flatnonzero((np.where(on_lower, wave.lower, wave.upper) == in_force) & np.isfinite(in_force))
            binding = binding[np.unique(wave.variables[binding], return_index=True)[1]]
            taken = np.zeros(len(duals))
            taken[wave.rows[binding]] = force[wave.variables[binding]] / wave.slopes[binding]
            duals += taken
            force -= np.bincount(self._columns, entries * taken[self._rows], len(x))
            force[wave.variables[binding]] = 0
        on_own_bound = np.where(
            sense * force > 0, inner.x_lower == self.problem.x_lower, inner.x_upper == self.problem.x_upper
        )
        return replace(result, duals=duals + 0.0, bound_duals=np.where(on_own_bound, force, 0.0))

    def _reduce(self, open_rows: np.ndarray) -> None:
        inner, rows, columns = self._inner, self._rows, self._columns
        lower, upper, entries = inner.x_lower, inner.x_upper, None
        within = np.flatnonzero(open_rows.take(rows))
        for _ in range(MOST_WAVES):
            free = within[(lower < upper)[columns[within]] & open_rows[rows[within]]]
            alone = free[np.bincount(rows[free])[rows[free]] == 1]
            if not len(alone):
                break
            x = np.minimum(np.maximum(0.0, lower), upper)  # from here the constant of a row suffers least cancellation
            entries = inner.jacobian(x) if entries is None else entries
            wave = self._as_bounds(rows[alone], columns[alone], entries[alone], x)
            tighter_lower, tighter_upper = lower.copy(), upper.copy()
            np.maximum.at(tighter_lower, wave.variables, wave.lower)
            np.minimum.at(tighter_upper, wave.variables, wave.upper)
            # Bounds that cross are left to the solver, which can tell rounding from a conflict and name its rows.
            sound = (tighter_lower <= tighter_upper) & (tighter_lower < math.inf) & (tighter_upper > -math.inf)
            open_rows[rows[alone]] = False
            lower, upper = np.where(sound, tighter_lower, lower), np.where(sound, tighter_upper, upper)
            if sound[wave.variables].any():
                self._waves.append(Wave._make(part[sound[wave.variables]] for part in wave))
        if self._waves:
            freed = np.zeros(len(open_rows), bool)
            freed[np.concatenate([wave.rows for wave in self._waves])] = True
            c_lower, c_upper = np.where(freed, -math.inf, inner.c_lower), np.where(freed, math.inf, inner.c_upper)
            self.problem = cast(Problem, Altered(inner, x_lower=lower, x_upper=upper, c_lower=c_lower, c_upper=c_upper))

    def _as_bounds(self, rows: Indices, variables: Indices, slopes: Vector, x: Vector) -> Wave:
        inner = self._inner
        constants = inner.constraints(x)[rows] - slopes * x[variables]
        usable = np.isfinite(constants) & np.isfinite(slopes) & (slopes != 0)
        ends = [((bound[rows] - constants) / slopes + 0.0)[usable] for bound in (inner.c_lower, inner.c_upper)]
        return Wave(rows[usable], variables[usable], slopes[usable], np.minimum(*ends), np.maximum(*ends))
