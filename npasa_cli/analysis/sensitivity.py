"""The slopes of a spec's optimum in its parameters.

A parameter may stand anywhere in a spec, so its effect on the model at the fixed solution is found by differences
of models with other values. The solution's answer to that effect comes from the KKT matrix on the final face.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from npasa_cli.analysis.face import Face
from npasa_cli.analysis.one_sided import Neighbours, by_solving, no_slopes
from npasa_cli.analysis.tangent import Shift, Tangent
from npasa_cli.arrays import Vector
from npasa_cli.linalg.allowance import allowing
from npasa_cli.model.findings import Sensitivity
from npasa_cli.model.observer import Observer
from npasa_cli.model.result import Result
from npasa_cli.options.parameters import Parameters
from npasa_cli.watch import Abandoned, Interrupted, OutOfTime, Watch

if TYPE_CHECKING:
    from npasa_cli.formats.spec.changes import Target

_STEPS = (2.0**-15, 2.0**-27)  # shares of the parameter; the second is for one that bends the model sharply
_SMOOTH, _CURVED = 1e-4, 0.05  # shares of the slope and of its change over a step, beyond which a misfit is a kink
_ROUNDING = 100 * np.finfo(float).eps
_AT_A_CORNER = 1e-6  # a face that lasts for a smaller share of the parameter ends, for the solver, right here


def sensitivities(
    problem: Any, result: Result, numbers: Sequence[tuple[Target, float]], parameters: Parameters, observer: Observer
) -> dict[str, Sensitivity]:
    """`problem` was read from a spec, and `numbers` are its parameters with their values."""
    if result.status != "solved":
        return {
            str(target): no_slopes(result, "there are no slopes, as the model is not solved") for target, _ in numbers
        }
    found = {}
    watch = Watch(parameters.time_limit - result.seconds)

    def check() -> None:
        if observer.interrupted():
            raise Interrupted
        if not watch.seconds_left:
            raise OutOfTime

    try:
        with watch, allowing(parameters.threads, check), np.errstate(all="ignore"):
            tangent = Tangent(Face(problem, result))
            for target, value in numbers:
                check()
                if not math.isfinite(value):
                    found[str(target)] = no_slopes(result, "there are no slopes in an infinite parameter")
                    continue
                neighbours = Neighbours(problem, target, value)
                slopes = _along_the_face(neighbours, result, tangent) if tangent.face.is_stationary else None
                found[str(target)] = slopes or by_solving(neighbours, result, tangent, parameters, check)
    except Abandoned as reason:
        late = f"time limit of {parameters.whole_time_limit:g} s reached"
        unknown = no_slopes(result, late if isinstance(reason, OutOfTime) else "interrupted")
        return {str(target): found.get(str(target), unknown) for target, _ in numbers}
    return found


def _along_the_face(neighbours: Neighbours, result: Result, tangent: Tangent) -> Sensitivity | None:
    for share in _STEPS:
        step = share * neighbours.scale
        models = [neighbours.at(multiple * step) for multiple in (-2, -1, 1, 2)]
        if None not in models and (rates := _rates(neighbours.problem, models, step, result, tangent.face)) is not None:
            break
    else:
        return None
    n, face = len(result.x), tangent.face
    shift = Shift(rates[1 : n + 1], *np.split(rates[n + 1 :], 2))
    motion = tangent.motion(shift)
    if motion is None or motion.reach < _AT_A_CORNER * neighbours.scale:
        return None
    prices = np.concatenate([result.bound_duals, result.duals])
    objective = rates[0] + prices[face.active] @ np.where(face.on_upper, shift.upper, shift.lower)[face.active]
    # Any motion will do for a definition that is the same at all the solutions. A second one shows up the others.
    definitions = _definition_slopes(models[1:3], step, result.x, motion.x)
    if not tangent.undetermined.any():
        return Sensitivity(float(objective), motion.x, definitions)
    other = _definition_slopes(
        models[1:3], step, result.x, motion.x + tangent.drift * (face.extent or 1) / neighbours.scale
    )
    same = np.isclose(definitions, other, rtol=1e-4, atol=1e-5 * abs(result.definitions.values) / neighbours.scale)
    note = "the solution is not unique, so the variables that differ among the solutions have no slope"
    variables = np.where(tangent.undetermined, np.nan, motion.x)
    return Sensitivity(float(objective), variables, np.where(same, definitions, np.nan), note)


def _definition_slopes(models: list[Any], step: float, x: Vector, dx: Vector) -> Vector:
    before, after = (
        m.spec_recipe.values(m.spec_recipe.definitions, x + t * dx) for m, t in zip(models, (-step, step), strict=True)
    )
    return np.where(abs(after - before) <= _ROUNDING / 10 * abs(after), 0.0, after - before) / (2 * step)


def _rates(problem: Any, models: list[Any], step: float, result: Result, face: Face) -> Vector | None:
    """The slopes of `_snapshot`, from models two steps to each side. None if they show a kink or a jump."""
    centre = _snapshot(problem, result)
    far_left, left, right, far_right = (_change(_snapshot(model, result), centre) for model in models)
    near, far = (right - left) / (2 * step), (far_right - far_left) / (4 * step)
    bend, far_bend = (right + left) / step, (far_right + far_left) / (2 * step)
    x = abs(face.values[: face.n])
    entries = np.concatenate([x, abs(face.jacobian) @ x]) * face.units
    forces = abs(face.gradient) + abs(face.hessian) @ x + abs(face.jacobian).T @ abs(face.forces[face.n :])
    terms = np.concatenate([[forces @ x], forces / face.units[: face.n], entries, entries])
    noise = _ROUNDING * (terms + np.where(np.isfinite(centre), abs(centre), 0.0)) / step
    smooth = abs(2 * bend - far_bend) + abs(near - far) <= _SMOOTH * abs(near) + _CURVED * abs(bend) + noise
    return (4 * near - far) / 3 if smooth.all() else None


def _change(new: Vector, old: Vector) -> Vector:
    return np.where((new == old) | (np.isnan(new) & np.isnan(old)), 0.0, new - old)  # an absent bound does not move


def _snapshot(model: Any, result: Result) -> Vector:
    """All that the KKT conditions read of a model, at the solution: f, the Lagrangian's gradient, and the bounds."""
    x, (rows, columns) = result.x, model.jacobian_pattern
    gradient = model.gradient(x) - np.bincount(columns, model.jacobian(x) * result.duals[rows], len(x))
    c = model.constraints(x)
    bounds = model.x_lower, model.c_lower - c, model.x_upper, model.c_upper - c
    return np.concatenate([[model.objective(x)], gradient, *bounds])
