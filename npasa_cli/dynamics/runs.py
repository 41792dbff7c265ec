"""The solves of one model on its meshes, which share the limits and add up their work."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.dynamics.layout import Path
from npasa_cli.dynamics.limits import MOST_INTERVALS, MOST_VARIABLES
from npasa_cli.dynamics.mesh import Mesh
from npasa_cli.dynamics.system import System
from npasa_cli.model.observer import Observer
from npasa_cli.model.result import Counts, Minimum, Result, Step, WarmStart
from npasa_cli.options.run_options import Options

Solve: TypeAlias = Callable[[Any, Options, WarmStart | None, Observer], Result]

_SOLVER_SHARE = 0.01  # of ode_tol, that the solver may leave in the rows


class Runs:
    """`problem` was read from a spec with differential equations."""

    def __init__(self, problem: Any, options: Options, observer: Observer, solve: Solve) -> None:
        self.problem, self.observer, self._solve = problem, observer, solve
        self.options = replace(options, tol=min(options.tol, _SOLVER_SHARE * options.ode_tol))
        self.most_intervals = min(MOST_INTERVALS, MOST_VARIABLES // max(1, sum(self.system.layout.blocks)))
        self._began, self.counts = time.monotonic(), Counts()
        self._steps: list[Step] = []
        self._minima: list[Minimum] = []

    @property
    def system(self) -> System:
        return self.problem.spec_recipe.system

    def point(self, x: Vector) -> Vector:
        return self.problem.spec_recipe.point(x)

    def remesh(self, mesh: Mesh, path: Path) -> None:
        """`path` gives the states their sizes."""
        if not mesh.equals(self.system.plan.mesh) or len(self.system.plan.levels) < self.system.layout.states:
            self.problem.spec_recipe.remesh(self.problem, self.system.plan_for(mesh, path))

    def start_at(self, x: Vector) -> Vector:
        """x within the bounds. The model's own start gets its states, since the solver takes their sizes from that."""
        problem, own = self.problem, self.system.layout.own
        x = x.clip(problem.x_lower, problem.x_upper)
        problem.x0 = np.append(problem.x0[:own], x[own:])
        return x

    def run(self, start: WarmStart | None, solve: Solve | None = None, only_measures: bool = False) -> Result:
        """Other starts are only tried until one has given a minimum."""
        options = replace(
            self.options,
            time_limit=max(0.0, self._seconds_left()),
            max_iter=0 if only_measures else max(0, self.options.max_iter - self.counts.iterations),
            starts=1 if self._minima or only_measures else self.options.starts,
        )
        result = (solve or self._solve)(self.problem, options, start, self.observer)
        self._steps += [step._replace(iterations=step.iterations + self.counts.iterations) for step in result.steps]
        self._minima = self._minima or result.minima
        for name, count in vars(result.counts).items():
            setattr(self.counts, name, getattr(self.counts, name) + count)
        return result

    def should_stop(self) -> bool:
        return self.observer.interrupted() or self._seconds_left() <= 0

    def _seconds_left(self) -> float:
        return self.options.time_limit - (time.monotonic() - self._began)

    def with_totals(self, result: Result) -> Result:
        minima = [minimum._replace(x=minimum.x[: self.system.layout.own]) for minimum in self._minima]
        seconds = time.monotonic() - self._began
        return replace(result, counts=self.counts, steps=self._steps, seconds=seconds, minima=minima)


def has_failed(result: Result) -> bool:
    return result.status in ("failed", "infeasible")
