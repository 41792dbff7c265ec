"""Solves on a mesh, estimates the errors, and solves again on a finer one, until `ode_tol` holds."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from npasa_cli.analysis.multistart import best_of_starts
from npasa_cli.arrays import Vector
from npasa_cli.dynamics.accuracy import accuracy_of
from npasa_cli.dynamics.layout import Path
from npasa_cli.dynamics.limits import MOST_INTERVALS, MOST_MESHES, MOST_VARIABLES
from npasa_cli.dynamics.mesh import FEWEST_INTERVALS, Mesh
from npasa_cli.dynamics.simulation import Simulation
from npasa_cli.dynamics.splitting import finer_mesh, needless_points, widest_jump
from npasa_cli.dynamics.system import System
from npasa_cli.dynamics.timeline import outside
from npasa_cli.dynamics.transfer import sizes_on, transferred
from npasa_cli.exceptions import InputError
from npasa_cli.formats.spec.expressions.algebra import Form
from npasa_cli.model.discrete import discrete_of
from npasa_cli.model.observer import Observer
from npasa_cli.model.result import Counts, OnMesh, Result, Step, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.options.run_options import Options

Solve: TypeAlias = Callable[[Any, Options, WarmStart | None, Observer], Result]

_ROUGH = 1e-4  # the tolerance of a simulation that is only a guess
_SIMULATED = 0.8  # of ode_tol, for any other. It leaves room for what earlier steps pass on
_MOST_GUESSED = 300  # intervals that such a guess may add. One that needs more is far from any answer
_SOLVER_SHARE = 0.01  # of ode_tol, that the solver may leave in the rows


class Refinement:
    """`problem` was read from a spec with differential equations, and is left on the last mesh."""

    def __init__(self, problem: Any, options: Options, observer: Observer, solve: Solve) -> None:
        self._problem, self._observer, self._solve = problem, observer, solve
        self._options, self._tolerance = (
            replace(options, tol=min(options.tol, _SOLVER_SHARE * options.ode_tol)),
            options.ode_tol,
        )
        self._began, self._counts = time.monotonic(), Counts()
        self._steps: list[Step] = []
        self._minima: list[Any] = []
        per_interval = max(1, sum(self._system.layout.blocks))
        self._most_intervals = min(MOST_INTERVALS, MOST_VARIABLES // per_interval)

    @property
    def _system(self) -> System:
        return self._problem.spec_recipe.system

    def solve(self, start: WarmStart | None) -> Result:
        with np.errstate(all="ignore"):
            result = self._from_guess() if start is None else self._run(self._adopted(start))
            if start is not None and result.status in ("failed", "infeasible"):
                self._observer.note("the start may not suit this mesh, so the model is also solved from its own guess")
                result = self._from_guess()
            result, error = self._refined(result, is_warm=start is not None)
            point = self._problem.spec_recipe.point(result.x)
            result.trajectories = self._system.history(point).trajectories(error)
        result.counts, result.steps, result.seconds = self._counts, self._steps, time.monotonic() - self._began
        result.minima = [minimum._replace(x=minimum.x[: self._system.layout.own]) for minimum in self._minima]
        result.optimality, result.bound, result.gap = "local", None, None  # a proof only holds for one mesh
        if result.code == Code.PROVED_INFEASIBLE:
            cause = (
                f"no point on a mesh of {self._system.plan.mesh.intervals} intervals meets the equations and the limits"
            )
            return replace(result, code=Code.LOCALLY_INFEASIBLE, message=cause)
        return self._within_horizon(result, point)

    def _refined(self, result: Result, is_warm: bool) -> tuple[Result, float]:
        """With its error. Free controls are refined too, until that no longer changes the objective."""
        objectives, is_settled = [], False
        for number in range(1, MOST_MESHES + 1):
            mesh = self._system.plan.mesh
            if result.status != "solved":
                self._observer.note(
                    f"mesh {number}: {mesh.intervals} intervals, {len(result.x)} variables, {result.status}"
                )
                return result, math.nan
            accuracy = accuracy_of(self._system, self._problem.spec_recipe.point(result.x))
            self._observer.note(
                f"mesh {number}: {mesh.intervals} intervals, {len(result.x)} variables, "
                f"objective {result.objective:.10g}, error {accuracy.error:.1e}"
            )
            objectives.append(result.objective)
            is_settled |= number > 1 and abs(objectives[-1] - objectives[-2]) <= self._tolerance * max(
                map(abs, objectives)
            )
            is_settled |= accuracy.roughness.max() <= self._tolerance
            is_sharp = accuracy.roughness.max() <= widest_jump(self._tolerance)
            if accuracy.error <= self._tolerance and is_settled and is_sharp:
                return result, accuracy.error
            finer = finer_mesh(mesh, accuracy, self._tolerance, is_settled)
            if number == 1 and is_warm:  # or a controller's loop would keep every point that it ever needed
                finer = finer.without(needless_points(mesh, accuracy, self._tolerance))
            if finer.intervals > self._most_intervals or finer.equals(mesh) or number == MOST_MESHES:
                break
            # The solver would take a start that is within its tolerance as it is, with all the error that has grown.
            result = self._from_guess(finer) if self._has_no_choice() else self._on(finer, result)
        unmet = f"the error is {accuracy.error:.1e}, and largest in {accuracy.culprit}"
        if accuracy.error <= self._tolerance:
            place = mesh.points[accuracy.roughness.argmax()]
            start, span = self._system.horizon(self._problem.spec_recipe.point(result.x))
            unmet = f"the controls are not yet resolved near t = {start + span * place:.6g}"
        message = f"ode_tol = {self._tolerance:g} is not met on {mesh.intervals:,} intervals: {unmet}"
        return replace(result, code=Code.MESH_LIMIT, message=message), accuracy.error

    def _from_guess(self, mesh: Mesh | None = None) -> Result:
        problem, system = self._problem, self._system
        self._lengthen_horizon()
        own = problem.x0.clip(problem.x_lower, problem.x_upper)
        simulation = Simulation(system, problem.spec_recipe.point(own))
        only_simulates = self._has_no_choice()
        tolerance = max(self._tolerance, _ROUGH) if system.free_controls else _SIMULATED * self._tolerance
        most = self._most_intervals if only_simulates else len(system.plan.mesh.breaks) + _MOST_GUESSED
        guess = simulation.run(tolerance, most, self._should_stop, mesh)
        if guess.trouble and only_simulates and not self._should_stop():
            result = self._along(guess.path, own, max_iter=0)
            unmet = f"ode_tol = {self._tolerance:g} is not met: " * guess.is_too_long
            return replace(
                result, code=Code.MESH_LIMIT if guess.is_too_long else Code.STALLED, message=unmet + guess.trouble
            )
        if guess.is_too_long:
            guess = simulation.run(math.sqrt(_ROUGH), self._most_intervals // 10, self._should_stop)
        if not guess.trouble:
            result = self._along(guess.path, own)
            if result.status not in ("failed", "infeasible") or only_simulates:
                return result
        self._observer.note(f"the states start from straight lines: {guess.trouble or 'a simulation led to no answer'}")
        result = self._along(simulation.lines(2 * FEWEST_INTERVALS), own)
        if guess.trouble and result.status in ("failed", "infeasible"):
            result.message += f"; at the start values, {guess.trouble}"
        return result

    def _lengthen_horizon(self) -> None:
        """A free final time without a start would begin at 0, where no rate and no control has any effect."""
        problem, span = self._problem, self._system.timeline.span
        own = problem.x0.clip(problem.x_lower, problem.x_upper)
        if isinstance(span, Form) and (length := self._system.horizon(problem.spec_recipe.point(own))[1]) <= 0:
            for j in (j for j in span.linear if j < self._system.layout.own):
                problem.x0 = problem.x0.copy()
                problem.x0[j] = own[j] + (1 - length) / span.linear[j]
                break

    def _has_no_choice(self) -> bool:
        problem, system, own = self._problem, self._system, self._system.layout.own
        has_initials = all(quantity.initial is not None for quantity in system.quantities[: system.layout.states])
        is_free = problem.x_lower[:own] < problem.x_upper[:own]
        return has_initials and not system.free_controls and not is_free.any()

    def _along(self, path: Path, own: Vector, max_iter: float = math.inf) -> Result:
        """On the path's mesh, with the path as the model's start."""
        self._remesh(path.mesh, path)
        problem, first = self._problem, self._system.layout.own
        guess = self._system.layout.variables(own, path).clip(problem.x_lower, problem.x_upper)
        problem.x0 = np.append(problem.x0[:first], guess[first:])
        if not max_iter or not self._takes_head_start():
            return self._run(None, max_iter)
        if self._options.starts > 1:
            return self._run(None, prepare=self._from_own_simulation)
        if (start := self._head_start(guess)) is not None:
            if (result := self._run(start)).status not in ("failed", "infeasible"):
                return result
            self._observer.note("that start led to no answer, so the fit is also solved from its own start")
        return self._run(None)

    def _takes_head_start(self) -> bool:
        if not self._problem.spec_recipe.fit or self._options.as_listed or discrete_of(self._problem):
            return False
        from npasa_cli.dynamics.shooting import suits  # SciPy's sparse factors, which only a fit needs

        return suits(self._problem)

    def _head_start(self, x: Vector) -> WarmStart | None:
        from npasa_cli.dynamics.shooting import head_start

        spent, before = self._counts, self._counts.iterations
        start = head_start(
            self._problem, x, spent, lambda: self._should_stop() or spent.iterations >= self._options.max_iter
        )
        if start is not None:
            self._observer.note(f"{spent.iterations - before} Gauss-Newton steps on the fit's residuals give the start")
        return start

    def _from_own_simulation(self, drawn: Vector) -> WarmStart:
        """Of one of several starts only the spec's own variables count, since random states would mean nothing."""
        simulation = Simulation(self._system, self._problem.spec_recipe.point(drawn))
        x = self._system.layout.variables(drawn, simulation.run(_ROUGH, _MOST_GUESSED, self._should_stop).path)
        return self._head_start(x) or WarmStart(x.clip(self._problem.x_lower, self._problem.x_upper))

    def _adopted(self, start: WarmStart) -> WarmStart:
        """The model takes the start's mesh."""
        old = Mesh(start.mesh) if isinstance(start, OnMesh) else self._system.plan.mesh
        sizes = sizes_on(self._system, old)
        if len(start.x) != sizes[0] or not np.isfinite(start.x).all():
            raise InputError("the warm start is no answer to a model with these variables, states and controls")
        if start.duals is not None and len(start.duals) != sizes[1]:
            start = WarmStart(start.x)
        self._remesh(
            old.with_breaks(self._system.plan.mesh.breaks).at_least(FEWEST_INTERVALS / 2),
            self._system.layout.on(old).path(start.x),
        )
        return self._as_start(transferred(self._system, start, old))

    def _on(self, mesh: Mesh, result: Result) -> Result:
        old = self._system.plan.mesh
        self._remesh(mesh, self._system.layout.path(result.x))
        return self._run(
            self._as_start(transferred(self._system, WarmStart(result.x, result.duals, result.bound_duals), old))
        )

    def _as_start(self, start: WarmStart) -> WarmStart:
        """The solver takes the sizes of the variables from the model's own start, so that gets the states too."""
        problem, own = self._problem, self._system.layout.own
        x = start.x.clip(problem.x_lower, problem.x_upper)
        problem.x0 = np.append(problem.x0[:own], x[own:])
        return start._replace(x=x)

    def _remesh(self, mesh: Mesh, path: Path) -> None:
        if not mesh.equals(self._system.plan.mesh):
            self._problem.spec_recipe.remesh(self._problem, self._system.plan_for(mesh, path))

    def _run(
        self, start: WarmStart | None, max_iter: float = math.inf, prepare: Callable[[Vector], WarmStart] | None = None
    ) -> Result:
        """The meshes share the limits. Other starts are only tried on the first."""
        options, spent = self._options, self._counts
        iterations = int(max(0, min(max_iter, options.max_iter - spent.iterations)))
        options = replace(options, time_limit=max(0.0, self._seconds_left()), max_iter=iterations)
        if prepare:
            result = best_of_starts(self._problem, options, options.starts, options.seed, None, self._observer, prepare)
        else:
            options = replace(options, starts=1) if self._minima or not max_iter else options
            result = self._solve(self._problem, options, start, self._observer)
        self._steps += [step._replace(iterations=step.iterations + spent.iterations) for step in result.steps]
        self._minima = self._minima or result.minima
        for name, count in vars(result.counts).items():
            setattr(spent, name, getattr(spent, name) + count)
        return result

    def _seconds_left(self) -> float:
        return self._options.time_limit - (time.monotonic() - self._began)

    def _should_stop(self) -> bool:
        return self._observer.interrupted() or self._seconds_left() <= 0

    def _within_horizon(self, result: Result, point: Vector) -> Result:
        """A time that depends on the variables may have left it, and the states are not known out there."""
        if result.status == "solved" and (moving := self._system.timeline.moving_times):
            (start, span), times = self._system.horizon(point), self._system.numbers(moving, point)
            excess = abs(times - times.clip(start, start + span))
            if excess.max() > self._tolerance * span:
                cause = outside(times[excess.argmax()], start, start + span)
                return replace(
                    result, code=Code.STALLED, message=f"at the answer {cause}. Bound it, or move the horizon"
                )
        return result
