"""Profile intervals: how far a variable can be held from its estimate before the best fit is clearly worse."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from npasa_cli.exceptions import InputError
from npasa_cli.formats.models import recipe_of
from npasa_cli.formats.spec.mistakes import quote, suggestion
from npasa_cli.model.listing import Listing
from npasa_cli.model.observer import Observer
from npasa_cli.model.result import Result
from npasa_cli.model.status import Code
from npasa_cli.options.parameters import Parameters
from npasa_cli.options.run_options import DECLARATIONS, DEFAULTS, Options

ACCURACY = 1e-7  # of an end, as a share of its distance from the estimate
GROWTH = 4.0  # of that distance in one step, which keeps each solve near the last
FARTHEST = 1e6  # times the first step, the estimate or 1: an end that lies beyond is taken for none
MOST_SOLVES = 100  # for one end: enough to go that far, and then to bisect
BETTER = 1e-3  # of the loss at the ends: a gain of more than this is another minimum


def profiled_variables(problem: Any, names: Iterable[str]) -> list[int]:
    """A name without its indices stands for all its members."""
    if (recipe := recipe_of(problem)) is None or recipe.fit is None:
        raise InputError("a profile needs a spec with a fit or a likelihood")
    known, found = [name.replace(", ", ",") for name in Listing(problem).variables], []
    for name in names:
        wanted = name.strip().replace(", ", ",")
        if not (members := [j for j, own in enumerate(known) if own == wanted or own.startswith(f"{wanted}[")]):
            advice = ". That is a definition: make it a variable, with a constraint that defines it"
            hint = advice if wanted in recipe.definition_names else suggestion(wanted, known)
            raise InputError(f"{recipe.source.name} has no variable {quote(name)} to profile{hint}")
        found += members
    return list(dict.fromkeys(found))


class _Listener(Observer):
    """Shows none of the solves, and lets them be stopped."""

    def __init__(self, observer: Observer) -> None:
        self._observer = observer

    def interrupted(self) -> bool:
        return self._observer.interrupted()


class Profiles:
    def __init__(self, problem: Any, best: Result, loss: float, options: Options, observer: Observer) -> None:
        """An interval ends where the objective is worse than in `best` by `loss`."""
        from npasa_cli.api import Solver

        held = self._held = copy.copy(problem)
        del held.spec_recipe  # its statistics are not wanted again
        held.x_lower, held.x_upper, held.spec_settings = problem.x_lower.copy(), problem.x_upper.copy(), {}
        names = (field.name for field in fields(Parameters) if field.name in DECLARATIONS)
        settings = {name: value for name in names if (value := getattr(options, name)) != getattr(DEFAULTS, name)}
        self._solver = Solver(held, conflict=False, **settings)
        self._problem, self._best, self._loss, self._observer = problem, best, loss, observer
        self._deadline = time.monotonic() + options.time_limit - best.seconds
        self._sign = -1.0 if problem.maximize else 1.0
        self.notes: list[str] = []

    def interval(self, j: int, guess: float) -> tuple[float, float]:
        """`guess` is the distance to either end, or NaN. An end that could not be found is NaN."""
        problem, name, value = self._problem, self._problem.variable_names[j], float(self._best.x[j])
        if not self._loss > 0:  # an exact fit leaves no room, and one without a scatter has no intervals
            return (value, value) if self._loss == 0 else (math.nan, math.nan)
        self._observer.note(f"profiling {name}")
        step = guess if guess > 0 else abs(value) / 10 or 1.0
        low = value - self._distance(j, -1.0, step, value - problem.x_lower[j])
        high = value + self._distance(j, 1.0, step, problem.x_upper[j] - value)
        self._held.x_lower[j], self._held.x_upper[j] = problem.x_lower[j], problem.x_upper[j]
        for side, end, bound in (("lower", low, problem.x_lower[j]), ("upper", high, problem.x_upper[j])):
            if math.isnan(end):
                self.notes.append(f"the profile of {name} has no {side} end, as a fit on the way was not solved")
            elif math.isclose(end, bound):
                self.notes.append(
                    f"the data set no {side} limit on {name}" + ", short of its bound" * math.isfinite(end)
                )
        return float(max(low, problem.x_lower[j])), float(min(high, problem.x_upper[j]))

    def _distance(self, j: int, side: float, step: float, room: float) -> float:
        """Newton's method within a bracket, on the root of the loss, which is nearly linear in the distance."""
        inside, outside, start, is_known = 0.0, math.inf, self._best, True
        farthest, distance = FARTHEST * max(step, abs(start.x[j]), 1.0), min(step, room)
        for _ in range(MOST_SOLVES):
            result = self._held_at(j, self._best.x[j] + side * distance, start)
            if result.code in (Code.TIME_LIMIT, Code.INTERRUPTED):
                break
            share = self._share(j, result)
            if share <= 1 and (distance == room or distance > farthest):
                return room
            if share <= 1:
                inside, start = distance, result
            else:
                outside, is_known = distance, result.status in ("solved", "infeasible")
            slope = side * self._sign * result.bound_duals[j] / self._loss  # of the share
            newton = distance + 2 * (math.sqrt(share) - share) / slope if slope > 0 < share < math.inf else math.nan
            if abs(newton - distance) <= ACCURACY * distance:
                return min(newton, room)
            if outside - inside <= ACCURACY * (inside or step):
                return inside if is_known else math.nan
            fallback = GROWTH * distance if outside == math.inf else (inside + outside) / 2
            distance = min(newton if inside < newton < outside else fallback, GROWTH * distance, room)
        return math.nan

    def _held_at(self, j: int, value: float, start: Result) -> Result:
        self._held.x_lower[j] = self._held.x_upper[j] = value
        seconds = max(0.0, self._deadline - time.monotonic())
        limit: dict[str, Any] = {"time_limit": seconds} if seconds < math.inf else {}
        return self._solver.solve(warm_start=start, observer=_Listener(self._observer), **limit)

    def _share(self, j: int, result: Result) -> float:
        """Of the loss at the ends. It is infinite where there is no fit."""
        if result.status != "solved":
            return math.inf
        share = self._sign * (result.objective - self._best.objective) / self._loss
        if share < -BETTER and not any("better fit" in note for note in self.notes):
            place = f"{self._problem.variable_names[j]} = {result.x[j]:.6g}"
            self.notes.append(f"a profile met a better fit, with the objective {result.objective:.10g} at {place}")
        return max(share, 0.0)
