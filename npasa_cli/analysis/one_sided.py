"""Slopes at a corner, where rows or bounds come and go: each side's, from solving again just beside it."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from npasa_cli.analysis.face import largest
from npasa_cli.analysis.tangent import Tangent
from npasa_cli.arrays import Vector
from npasa_cli.exceptions import InputError
from npasa_cli.model.findings import Sensitivity, Slopes
from npasa_cli.model.observer import Observer
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.options.parameters import Parameters
from npasa_cli.solver import run

if TYPE_CHECKING:
    from npasa_cli.formats.spec.changes import Target

_STEP = 2.0**-11  # a share of the parameter, large enough for the solver's tolerance not to show
_NOISE = 1e-4  # that tolerance, over the step
_STEEPENING = 1.1  # a difference quotient that grows by more when its step is halved has no limit
_SAME = 1e-3


class Neighbours:
    """The models at nearby values of one parameter."""

    def __init__(self, problem: Any, target: Target, value: float) -> None:
        self.problem, self._target, self._value = problem, target, value
        self.scale = abs(value) or 1.0

    def at(self, change: float) -> Any:
        """None if the spec has no model there, or one with other variables, rows or definitions."""
        model = copy.copy(self.problem)
        try:
            model.spec_recipe.change(model, {self._target: self._value + change}, keep_edits=True)
        except InputError:
            return None
        return model if _shape(model) == _shape(self.problem) else None


def _shape(model: Any) -> tuple[int, ...]:
    return len(model.x0), len(model.c_lower), len(model.spec_recipe.definitions)


class _Listener(Observer):
    def __init__(self, check: Callable[[], None]) -> None:
        self._check = check

    def interrupted(self) -> bool:
        self._check()
        return False


def no_slopes(result: Result, note: str) -> Sensitivity:
    return Sensitivity(np.nan, np.full(len(result.x), np.nan), np.full(len(result.definitions.names), np.nan), note)


def by_solving(
    neighbours: Neighbours, result: Result, tangent: Tangent, parameters: Parameters, check: Callable[[], None]
) -> Sensitivity:
    """`check` raises once a limit is reached, for half a solve would pass for a side that has no solution."""
    face, n = tangent.face, len(result.x)
    centre = np.concatenate([[result.objective], result.x, result.definitions.values])

    def quotient(change: float) -> Vector | None:
        if (model := neighbours.at(change)) is None:
            return None
        moved = run(model, parameters, WarmStart(result.x, result.duals, result.bound_duals), _Listener(check))
        values: list[Any] = [
            [moved.objective],
            moved.x,
            model.spec_recipe.values(model.spec_recipe.definitions, moved.x),
        ]
        return (np.concatenate(values) - centre) / change if moved.status == "solved" else None

    step = _STEP * neighbours.scale
    sides = {name: [quotient(sign * step), quotient(2 * sign * step)] for name, sign in (("left", -1), ("right", 1))}
    solved = {name: np.array(pair) for name, pair in sides.items() if all(each is not None for each in pair)}
    if not solved:
        return no_slopes(result, "there are no slopes: on either side, the model changes its shape or is not solved")
    steepest = np.max([abs(pair[1]) for pair in solved.values()], axis=0)
    sizes = np.maximum(abs(centre) / neighbours.scale, steepest)
    sizes[0] = max(sizes[0], face.pull * face.extent / neighbours.scale)
    sizes[1 : n + 1] = face.units[:n] * largest(sizes[1 : n + 1] / face.units[:n])
    noise = _NOISE * sizes
    left, right = (_limit(solved[name], noise) if name in solved else np.full(len(centre), np.nan) for name in sides)
    left[1 : n + 1][tangent.undetermined] = right[1 : n + 1][tangent.undetermined] = np.nan
    agree = abs(left - right) <= _SAME * (abs(left) + abs(right)) + noise
    both = _slopes(np.where(agree, (left + right) / 2, np.nan), n)
    if agree.all():
        return Sensitivity(*both)
    if len(solved) == 1:
        note = f"the slopes are one-sided: only to the {next(iter(solved))} of this value is there a solution like it"
    elif (agree | np.isnan(left) & np.isnan(right)).all() or np.isnan(left + right).any():
        note = (
            "the solution jumps here, is not unique or moves infinitely fast: some slopes are one-sided or do not exist"
        )
    else:
        note = "the slopes are one-sided: a row or a bound starts or stops binding here, or the model has a kink"
    return Sensitivity(*both, note, _slopes(left, n), _slopes(right, n))


def _limit(quotients: Vector, noise: Vector) -> Vector:
    near, far = quotients
    return np.where(abs(near) <= _STEEPENING * abs(far) + noise, 2 * near - far, np.nan)


def _slopes(values: Vector, n: int) -> Slopes:
    return Slopes(float(values[0]), values[1 : n + 1], values[n + 1 :])
