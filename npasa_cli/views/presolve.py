"""Turns each linear row that has one free variable into a bound, which no iterate ever crosses.

An equation fixes its variable, which may leave further rows with only one: the next wave.
"""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from npasa_cli.arrays import Mask
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.native._kernels import Singletons, largest
from npasa_cli.views.altered import Altered

MOST_WAVES = 20  # each costs an evaluation, and a longer chain is as well left to Newton's method


class Presolve:
    """`problem` has the same variables and rows as the one given. The rows that became bounds are left free."""

    def __init__(self, inner: Problem) -> None:
        self._inner, self.problem = inner, inner
        self._freed: Mask | None = None
        if (linear := extra(inner, "linear_rows")) is None or not np.count_nonzero(linear):
            return
        usable = np.asarray(linear, bool) & (np.isfinite(inner.c_lower) | np.isfinite(inner.c_upper))
        # Newton's method does better on a square system from the start as given, where most rows may hold.
        equations = inner.c_lower == inner.c_upper
        if np.count_nonzero(equations) == np.count_nonzero(inner.x_lower < inner.x_upper):
            usable &= ~equations
        self._rows, self._columns = (np.asarray(part, np.int32) for part in inner.jacobian_pattern)
        self._singletons = Singletons(self._rows, self._columns, usable, inner.x_lower, inner.x_upper)
        self._reduce()

    def start_for(self, start: WarmStart) -> WarmStart:
        if self._freed is None:
            return start
        x = np.minimum(np.maximum(start.x, self.problem.x_lower), self.problem.x_upper)
        return start._replace(x=x, duals=None if start.duals is None else np.where(self._freed, 0.0, start.duals))

    def undo(self, result: Result) -> None:
        """Gives the multiplier of each borrowed bound back to its row."""
        if self._freed is None or not largest(result.constraints) < math.inf:
            return
        inner, entries = self._inner, self._inner.jacobian(result.x)
        force, sense = result.bound_duals, -1.0 if extra(inner, "maximize") else 1.0
        if result.status == "infeasible":  # these duals are the least violation's, in which the objective has no part
            pulls = np.nan_to_num(entries, posinf=0, neginf=0) * result.duals[self._rows]
            force, sense = -np.bincount(self._columns, pulls, len(result.x)).astype(float), 1.0
        duals, force = self._singletons.given_back(entries, result.duals, force, sense)
        on_own_bound = np.where(
            sense * force > 0, inner.x_lower == self.problem.x_lower, inner.x_upper == self.problem.x_upper
        )
        result.duals, result.bound_duals = duals + 0.0, np.where(on_own_bound, force, 0.0)

    def _reduce(self) -> None:
        inner, singletons, entries = self._inner, self._singletons, None
        for _ in range(MOST_WAVES):
            if not singletons.find_wave():
                break
            x = singletons.origin()
            entries = inner.jacobian(x) if entries is None else entries
            singletons.tighten(entries, inner.constraints(x), inner.c_lower, inner.c_upper)
        if entries is None:
            return
        lower, upper, freed = singletons.outcome()
        if np.count_nonzero(freed):
            c_lower, c_upper = np.where(freed, -math.inf, inner.c_lower), np.where(freed, math.inf, inner.c_upper)
            self.problem = cast(Problem, Altered(inner, x_lower=lower, x_upper=upper, c_lower=c_lower, c_upper=c_upper))
            self._freed = freed
