"""What one solve of a Pyomo model leaves for the next: the problem, and the answer with its multipliers."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from pyomo.core.base.block import BlockData

from npasa_cli.arrays import Vector
from npasa_cli.clients.pyomo.expressions import NotLive
from npasa_cli.clients.pyomo.in_process import Again, Ran
from npasa_cli.clients.pyomo.live import LiveModel, Written, padded
from npasa_cli.clients.pyomo.survey import Survey, survey_of
from npasa_cli.formats.nl import NlProblem
from npasa_cli.model.checked import checked_start
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.options.run_options import Options
from npasa_cli.solver import KeptSolver

# It is kept on the block: a table with weak keys would never let go of a model that one of its own rules refers to.
_ATTRIBUTE = "_npasa_memory"
_ROUNDING = 1e-14  # a scaled value is divided by its factor when it is loaded, and then multiplied again

_Multipliers: TypeAlias = "tuple[Vector | None, Vector | None]"  # of the rows, and of the bounds


class Form(NamedTuple):
    """How a model is written."""

    writer: str  # the interface, with those of its settings that change the numbers
    is_named: bool


class Memory:
    def __init__(self, form: Form, survey: Survey, written: Written) -> None:
        self._form, self._survey, self._written = form, survey, written
        self._result: Result | None = None
        self._solver = KeptSolver()
        self.live: LiveModel | None = None  # made for the second solve, since most structures have only one
        self.symbols: Any = None  # for the interface to keep

    def __reduce__(self) -> tuple[Any, ...]:
        """A clone or a pickle of the model starts afresh, and needs no npasa."""
        return type(None), ()

    def keep(self, block: Any, result: Result | None) -> None:
        is_of_use = result is not None and result.status in ("solved", "limit")
        self._result = result if is_of_use else None
        vars(block)[_ATTRIBUTE] = self

    def again(self, block: Any, survey: Survey | None, form: Form, wants_warm_start: bool = False) -> Again | None:
        """The problem with the model's present numbers. None if more than numbers may have changed."""
        if survey is None or form != self._form or not survey.has_structure_of(self._survey):
            return None
        try:
            self.live = self.live or LiveModel(block, survey, self._written)
            self.live.update()
            given = _given_multipliers(survey, self.live)
        except (NotLive, ArithmeticError, RecursionError, TypeError, ValueError):
            return None
        if last := self._last(self.live):
            self._solver.recall(last.sizes)
        start = partial(_start, self.live.problem, last, given, wants_warm_start)
        return Again(self.live.problem, start, self._solver)

    def _last(self, live: LiveModel) -> Result | None:
        """The last result at the live problem's sizes. None if the writer had eliminated variables from it."""
        last, n, m = self._result, len(live.problem.x0), len(live.rows)
        if last is None or len(last.x) < len(live.variables):
            return None
        if not (np.isfinite(last.duals).all() and np.isfinite(last.bound_duals).all()):
            return None
        if (len(last.x), len(last.duals)) == (n, m):
            return last
        return replace(last, x=padded(last.x, n), duals=padded(last.duals, m), bound_duals=padded(last.bound_duals, n))


def remember(
    block: Any,
    survey: Survey | None,
    form: Form,
    ran: Ran,
    variables: list[Any],
    rows: list[Any],
    is_scaled: bool = False,
) -> None:
    """After a solve from a file, which had these variables and rows."""
    if survey and (problem := ran.problem) and problem.complements is None and problem.discrete is None:
        written = Written(variables, rows, problem.header, problem.scaling, is_scaled, form.is_named)
        Memory(form, survey, written).keep(block, ran.result)


def recall(block: Any) -> tuple[Survey | None, Memory | None]:
    """The memory is taken off the block, so that a solve that breaks off leaves none."""
    if not isinstance(block, BlockData):
        return None, None
    return survey_of(block), vars(block).pop(_ATTRIBUTE, None)


def _start(
    problem: NlProblem, last: Result | None, given: _Multipliers, is_asked_for: bool, options: Options
) -> WarmStart | None:
    """The variables' values, with the multipliers that are `given`, or else those of the solve that gave the values.

    Other values mean that the user wants a new start, unless a warm one `is_asked_for`.
    """
    if options.warm_start is not None or options.warm_start_init_point is False:
        return None
    is_asked_for = is_asked_for or bool(options.warm_start_init_point)
    if last is not None and all(map(_agree, given, (last.duals, last.bound_duals))):
        if _agree(problem.x0, last.x):
            return checked_start(last, problem)
        if is_asked_for:
            return WarmStart(problem.x0, last.duals, last.bound_duals)
    informative = any(values is not None and (is_asked_for or values.any()) for values in given)
    return WarmStart(problem.x0, *given) if informative else None


def _given_multipliers(survey: Survey, live: LiveModel) -> _Multipliers:
    suffixes = survey.multipliers
    duals = bound_duals = None
    if "dual" in suffixes:
        duals = _values(suffixes["dual"], live.rows) * np.prod(live.factors[2]) / live.factors[1]
    if sides := [_values(suffixes[name], live.variables) for name in suffixes if name != "dual"]:
        bound_duals = padded(np.sum(sides, axis=0), len(live.problem.x0))
    return duals, bound_duals


def _values(suffix: dict[int, Any], components: list[Any]) -> Vector:
    """The value of an indexed component stands for those of its members that have none."""
    values = [
        suffix[id(each)] if id(each) in suffix else suffix.get(id(each.parent_component()), 0) for each in components
    ]
    if not np.isfinite(numbers := np.array(values, float)).all():
        raise NotLive
    return numbers


def _agree(given: Vector | None, last: Vector) -> bool:
    return given is None or bool((abs(given - last) <= _ROUNDING * abs(last)).all())
