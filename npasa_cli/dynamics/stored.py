"""Meshes and files: the one that a .sol was solved on, and the one that a converted model gets."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.driver import best_result
from npasa_cli.dynamics.accuracy import accuracy_of
from npasa_cli.dynamics.mesh import Mesh
from npasa_cli.dynamics.transfer import sizes_on
from npasa_cli.exceptions import InputError
from npasa_cli.formats.models import read_model
from npasa_cli.formats.sol.solution import MESH, Solution
from npasa_cli.formats.spec.compiler import CompiledSpec
from npasa_cli.model.observer import Observer
from npasa_cli.model.result import OnMesh, Result, WarmStart
from npasa_cli.options.checks import make_options


def _mesh_in(solution: Solution, path: Path) -> Vector | None:
    for suffix in solution.suffixes:
        if suffix.name == MESH:
            points = np.asarray(suffix.values, dtype=float)
            if len(points) < 2 or (points[0], points[-1]) != (0, 1) or not (np.diff(points) > 0).all():
                raise InputError(f"{path}: the suffix {MESH} is no mesh: it must rise from 0 to 1")
            return points
    return None


def start_in(solution: Solution, answer: WarmStart, problem: Any, path: Path) -> WarmStart:
    system = problem.spec_recipe.system
    points = _mesh_in(solution, path)
    mesh = system.plan.mesh if points is None else Mesh(points)
    if solution.n != sizes_on(system, mesh)[0]:
        cause = "it has no mesh" if points is None else "it has other variables, states or controls"
        raise InputError(f"{path} is no answer of npasa's to this model: {cause}")
    return OnMesh.of(answer, mesh.points)


def put_on_mesh_of(solution: Solution, problem: Any, path: Path, settings: Mapping[str, object]) -> None:
    """An answer without a mesh is another solver's, to the converted model, whose mesh a solve finds again."""
    if (points := _mesh_in(solution, path)) is None:
        _solve(problem, settings)
        return
    system, mesh = problem.spec_recipe.system, Mesh(points)
    if solution.x is None or solution.n != sizes_on(system, mesh)[0]:
        raise InputError(f"{path} has no values of this model's variables, states and controls")
    plan = system.plan_for(mesh.with_breaks(system.plan.mesh.breaks), system.layout.on(mesh).path(solution.x))
    problem.spec_recipe.remesh(problem, plan)


def error_in_words(problem: Any, x: Vector) -> str:
    system = problem.spec_recipe.system
    with np.errstate(all="ignore"):
        error = accuracy_of(system, problem.spec_recipe.point(x)).error
    return f"This is on a mesh of {system.plan.mesh.intervals} intervals, whose error is estimated at {error:.1e}."


def on_refined_mesh(spec: Path, changes: Mapping[str, object]) -> CompiledSpec:
    """Only a solve shows which mesh is fine enough. The states start from its answer."""
    problem, settings = read_model(spec, changes=changes)
    result, recipe = _solve(problem, settings), problem.spec_recipe
    compiled = recipe.compiled_by(recipe.system.plan)
    if result.status == "solved":
        compiled.model.columns.start[:] = result.x.tolist()
    else:
        compiled.warnings.append(f"{spec}: the mesh is not known to meet ode_tol, as the solve ended: {result.message}")
    return compiled


def _solve(problem: Any, settings: Mapping[str, object]) -> Result:
    return best_result(problem, make_options(settings), None, Observer())
