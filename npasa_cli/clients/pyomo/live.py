"""A Pyomo model as one problem, whose numbers follow its Params, fixed variables, bounds and starts."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.fileutils import find_library
from pyomo.core.base import NameLabeler
from pyomo.core.base.suffix import SuffixFinder

from npasa_cli.arrays import Mask, Vector
from npasa_cli.clients.pyomo.expressions import NotLive, Walker
from npasa_cli.clients.pyomo.survey import Survey, are_same
from npasa_cli.formats.nl import INFINITE_BOUND, Header, NlProblem
from npasa_cli.formats.nl.libraries import Libraries
from npasa_cli.formats.nl.names import Names
from npasa_cli.formats.nl.template import Filled, Template
from npasa_cli.model.problem import Scaling
from npasa_cli.native import _tape

_FIXED_OUTSIDE = 1e-8  # how far outside its bounds Pyomo's writer lets a variable be fixed
_expr, _fixed, _value, _bounds, _domain = map(attrgetter, ("expr", "fixed", "value", "bounds", "domain"))


class Written(NamedTuple):
    """What Pyomo's writer made of a model."""

    variables: list[Any]  # in the file's order, and then those that it eliminated
    rows: list[Any]  # in the file's order
    header: Header
    scaling: Scaling | None  # that the file asked of the solver
    is_scaled: bool  # the writer applied the scaling factors itself
    is_named: bool


class LiveModel:
    """Making one raises NotLive unless the model has the variables that were written. So does `update`.

    The problem has those first, and the rows that were written. After them come the rows that the writer left out,
    and, held at 0, the variables that only a coefficient of 0 kept out of the file.
    """

    def __init__(self, block: Any, survey: Survey, written: Written) -> None:
        self.variables, self.objectives, self._written = written.variables, survey.objectives, written
        self.is_scaled = written.is_scaled
        in_file = set(map(id, written.rows))
        self.rows = written.rows + [row for row in survey.rows if id(row) not in in_file]
        find = SuffixFinder("scaling_factor", 1, block).find if written.is_scaled else lambda _: 1
        self.factors = [np.array(list(map(find, part)), float) for part in (self.variables, self.rows, self.objectives)]
        if any(map(_fixed, self.variables)) or not all((part > 0).all() for part in self.factors):
            raise NotLive
        walker = Walker(self.variables, self.factors[0].tolist())
        self._template = self._walk(walker)
        self._libraries = _libraries(walker.functions.values())

        leaves, free = walker.leaves, set(walker.free)
        self._width, self._n = len(leaves), len(free)
        self._input_places = [k for k in range(len(leaves)) if k not in free]
        self._inputs = [leaves[k] for k in self._input_places]
        self._free = [leaves[k] for k in walker.free]
        self._held = [leaf for leaf in self._inputs if leaf.is_variable_type()]
        self._holders = [*self.rows, *self.objectives, *(holder for holder, _ in walker.named)]
        self._expressions = list(map(_expr, self._holders))
        self._filled: Filled | None = None
        self._name = block.name
        self.problem: NlProblem

    def _walk(self, walker: Walker) -> Template:
        """The template's rows are the bodies, and then the lower and the upper bound of each."""
        bodies, bounds = [], []
        for row, factor in zip(self.rows, self.factors[1].tolist(), strict=True):
            lower, body, upper = row.to_bounded_expression()
            bodies.append(_scaled(walker.code(body)[0], factor))
            for bound, absent in ((lower, -math.inf), (upper, math.inf)):
                text, varies = walker.code(absent if bound is None else bound)
                if varies:
                    raise NotLive
                bounds.append(_scaled(text, factor))
        goals = zip(self.objectives, self.factors[2].tolist(), strict=True)
        objective = next((_scaled(walker.code(goal.expr)[0], factor) for goal, factor in goals), "n0\n")
        return Template(walker.expressions(bodies + bounds, objective), walker.free, [False] * len(bodies))

    def update(self) -> None:
        """Bring the problem up to date. The same rows and the same objective must still be active."""
        if any(map(_fixed, self._free)) or not all(map(_fixed, self._held)):
            raise NotLive
        if not are_same(list(map(_expr, self._holders)), self._expressions) or not _are_continuous(self.variables):
            raise NotLive
        point = np.zeros(self._width)
        point[self._input_places] = [pyo.value(leaf, exception=False) for leaf in self._inputs]  # None becomes NaN
        if np.isnan(point).any() or not _are_inside(self._held) or (filled := self._template.filled(point)) is None:
            raise NotLive
        if not filled.has_tape_of(self._filled):
            self._use(filled.evaluator(self._libraries))
        self._filled = filled

        problem, m = self.problem, len(self.rows)
        problem.c_lower, problem.c_upper = (filled.constants[m + side :: 2] - filled.constants[:m] for side in (0, 1))
        columns = np.zeros((3, self._n))
        given = [np.array(list(map(_value, self.variables)), float), *_bounds_of(self.variables)]
        given[0][np.isnan(given[0])] = 0.0
        columns[:, : len(self.variables)] = np.array(given) * self.factors[0]
        problem.x0, problem.x_lower, problem.x_upper = columns
        problem.maximize = any(goal.sense == pyo.maximize for goal in self.objectives)
        if not (
            np.isfinite(problem.x0).all() and (problem.c_lower < np.inf).all() and (problem.c_upper > -np.inf).all()
        ):
            raise NotLive

    def _use(self, tape: _tape.Evaluator) -> None:
        if not np.array_equal(_in_use(tape, self._n), np.arange(self._n) < len(self.variables)):
            raise NotLive
        if self._filled is not None:
            return self.problem.use_tape(tape, None)
        written, labeler = self._written, NameLabeler()
        header = written.header._replace(n=self._n, m=len(self.rows))
        names = [list(map(labeler, part)) if written.is_named else None for part in (self._free, self.rows)]
        problem = self.problem = NlProblem(tape, None, header, Names(header, None, *names), self._name)
        problem.name, problem.infinite_bound = self._name, INFINITE_BOUND
        problem.callable_outside_bounds = not self._template.native.calls
        if scaling := written.scaling:
            problem.scaling = Scaling(
                scaling.objective, padded(scaling.variables, header.n, 1.0), padded(scaling.rows, header.m, 1.0)
            )


def padded(values: Vector, size: int, filler: float = 0.0) -> Vector:
    return np.concatenate([values, np.full(size - len(values), filler)])


def _libraries(named: Iterable[str]) -> Libraries:
    """In the order in which Pyomo gives them to a solver."""
    paths = [find_library(name.strip()) or name for name in dict.fromkeys(named)]
    return Libraries((), {**os.environ, "AMPLFUNC": "\n".join([os.environ.get("AMPLFUNC", ""), *paths])})


def _scaled(text: str, factor: float) -> str:
    return text if factor == 1 else f"o2\nn{factor!r}\n{text}"


def _bounds_of(variables: list[Any]) -> tuple[Vector, Vector]:
    lower, upper = np.array(list(map(_bounds, variables)), float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _are_inside(fixed: list[Any]) -> bool:
    if not fixed:
        return True
    (lower, upper), values = _bounds_of(fixed), np.array(list(map(_value, fixed)), float)
    return bool(((lower - values <= _FIXED_OUTSIDE) & (values - upper <= _FIXED_OUTSIDE)).all())


def _are_continuous(variables: Iterable[Any]) -> bool:
    return all(variable.is_continuous() for variable in {id(_domain(each)): each for each in variables}.values())


def _in_use(tape: _tape.Evaluator, n: int) -> Mask:
    cited = np.concatenate([tape.graph()[2], tape.jacobian_pattern()[1]])
    return np.bincount(cited[cited < n], minlength=n) > 0
