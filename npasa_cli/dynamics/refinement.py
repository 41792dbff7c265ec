"""Solves on a mesh, estimates the errors, and solves again on a finer one, until `ode_tol` holds."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from npasa_cli.dynamics.accuracy import Accuracy, accuracy_of
from npasa_cli.dynamics.cold_start import first_answer, has_no_choice, simulated
from npasa_cli.dynamics.limits import MOST_MESHES
from npasa_cli.dynamics.mesh import FEWEST_INTERVALS, Mesh
from npasa_cli.dynamics.runs import Runs, Solve, has_failed
from npasa_cli.dynamics.splitting import finer_mesh, needless_points, widest_jump
from npasa_cli.dynamics.timeline import outside
from npasa_cli.dynamics.transfer import sizes_on, transferred
from npasa_cli.exceptions import InputError
from npasa_cli.model.observer import Observer
from npasa_cli.model.result import OnMesh, Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.options.run_options import Options


def solve_refining(problem: Any, options: Options, start: WarmStart | None, observer: Observer, solve: Solve) -> Result:
    """`problem` was read from a spec with differential equations, and is left on the last mesh."""
    runs = Runs(problem, options, observer, solve)
    with np.errstate(all="ignore"):
        result = first_answer(runs) if start is None else _from_earlier(runs, start)
        result, error = _refined(runs, result, is_warm=start is not None)
        result.trajectories = runs.system.history(runs.point(result.x)).trajectories(error)
    result.optimality, result.bound, result.gap = "local", None, None  # a proof only holds for one mesh
    if result.code == Code.PROVED_INFEASIBLE:
        cause = f"no point on a mesh of {result.trajectories.intervals} intervals meets the equations and the limits"
        result = replace(result, code=Code.LOCALLY_INFEASIBLE, message=cause)
    return runs.with_totals(_within_horizon(runs, result))


def _refined(runs: Runs, result: Result, is_warm: bool) -> tuple[Result, float]:
    """With its error. Free controls are refined too, until that no longer changes the objective."""
    tolerance, objectives, is_settled = runs.options.ode_tol, [], False
    for number in range(1, MOST_MESHES + 1):
        mesh = runs.system.plan.mesh
        heading = f"mesh {number}: {mesh.intervals} intervals, {len(result.x)} variables"
        if result.status != "solved":
            runs.observer.note(f"{heading}, {result.status}")
            return result, math.nan
        accuracy = accuracy_of(runs.system, runs.point(result.x))
        runs.observer.note(f"{heading}, objective {result.objective:.10g}, error {accuracy.error:.1e}")
        objectives.append(result.objective)
        is_settled |= accuracy.roughness.max() <= tolerance or _is_unchanged(objectives, tolerance)
        if accuracy.error <= tolerance and is_settled and accuracy.roughness.max() <= widest_jump(tolerance):
            return result, accuracy.error
        finer = finer_mesh(mesh, accuracy, tolerance, is_settled)
        if number == 1 and is_warm:  # or a controller's loop would keep every point that it ever needed
            finer = finer.without(needless_points(mesh, accuracy, tolerance))
        if finer.intervals > runs.most_intervals or finer.equals(mesh) or number == MOST_MESHES:
            break
        # The solver would take a start that is within its tolerance as it is, with all the error that has grown.
        start = WarmStart(result.x, result.duals, result.bound_duals)
        result = simulated(runs, finer) if has_no_choice(runs) else _moved(runs, start, mesh, finer)
    return _unmet(runs, result, accuracy), accuracy.error


def _is_unchanged(objectives: list[float], tolerance: float) -> bool:
    """One that vanishes is measured against what it once was."""
    size = max(abs(objectives[-1]), tolerance * max(map(abs, objectives)))
    return len(objectives) > 1 and abs(objectives[-1] - objectives[-2]) <= tolerance * size


def _from_earlier(runs: Runs, start: WarmStart) -> Result:
    system = runs.system
    old = Mesh(start.mesh) if isinstance(start, OnMesh) else system.plan.mesh
    variables, rows = sizes_on(system, old)
    if len(start.x) != variables or not np.isfinite(start.x).all():
        raise InputError("the warm start is no answer to a model with these variables, states and controls")
    if start.duals is not None and len(start.duals) != rows:
        start = WarmStart(start.x)
    new = old.with_breaks(system.plan.mesh.breaks).at_least(FEWEST_INTERVALS / 2)  # breaks that moved may stretch it
    if not has_failed(result := _moved(runs, start, old, new)):
        return result
    runs.observer.note("the start may not suit this mesh, so the model is also solved from its own guess")
    return first_answer(runs)


def _moved(runs: Runs, start: WarmStart, old: Mesh, new: Mesh) -> Result:
    runs.remesh(new, runs.system.layout.on(old).path(start.x))
    start = transferred(runs.system, start, old)
    return runs.run(start._replace(x=runs.start_at(start.x)))


def _unmet(runs: Runs, result: Result, accuracy: Accuracy) -> Result:
    mesh, tolerance = runs.system.plan.mesh, runs.options.ode_tol
    cause = f"the error is {accuracy.error:.1e}, and largest in {accuracy.culprit}"
    if accuracy.error <= tolerance:
        start, span = runs.system.horizon(runs.point(result.x))
        place = mesh.points[accuracy.roughness.argmax()]
        cause = f"the controls are not yet resolved near t = {start + span * place:.6g}"
    message = f"ode_tol = {tolerance:g} is not met on {mesh.intervals:,} intervals: {cause}"
    return replace(result, code=Code.MESH_LIMIT, message=message)


def _within_horizon(runs: Runs, result: Result) -> Result:
    """A time that depends on the variables may have left it, and the states are not known out there."""
    if result.status != "solved" or not (moving := runs.system.timeline.moving_times):
        return result
    point = runs.point(result.x)
    (start, span), times = runs.system.horizon(point), runs.system.numbers(moving, point)
    excess = abs(times - times.clip(start, start + span))
    if excess.max() <= runs.options.ode_tol * span:
        return result
    cause = outside(times[excess.argmax()], start, start + span)
    return replace(result, code=Code.STALLED, message=f"at the answer {cause}. Bound it, or move the horizon")
