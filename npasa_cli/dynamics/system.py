"""A spec's differential equations, as they are written out on one mesh."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.dynamics.history import History
from npasa_cli.dynamics.layout import Layout, Path
from npasa_cli.dynamics.mesh import Mesh
from npasa_cli.dynamics.plan import Plan
from npasa_cli.dynamics.pointwise import Pointwise
from npasa_cli.dynamics.quantities import Quantity
from npasa_cli.dynamics.radau import POINTS
from npasa_cli.dynamics.timeline import Timeline
from npasa_cli.formats.spec.expressions import algebra
from npasa_cli.formats.spec.expressions.algebra import Form, Term
from npasa_cli.formats.spec.expressions.moments import TIME
from npasa_cli.formats.spec.flat_model import Row
from npasa_cli.formats.spec.mistakes import Place


class Limit(NamedTuple):
    """A row under `always`."""

    row: Row
    place: Place

    @property
    def bounds(self) -> Sequence[Term]:
        return self.row.moving_bounds or (self.row.lower, self.row.upper)

    @property
    def is_equation(self) -> bool:
        return algebra.code(self.bounds[0]) == algebra.code(self.bounds[1])


class RowBlocks(NamedTuple):
    own: int  # the spec's own rows come first
    single: int  # with those, the rows that every mesh has
    blocks: list[int]  # then for each state and each limit, its rows in an interval


@dataclass
class System:
    plan: Plan
    timeline: Timeline
    quantities: list[Quantity]  # the states, and then the controls
    limits: list[Limit]
    rows: RowBlocks
    reported: dict[str, Term]  # the definitions that vary with time
    place: Place

    @property
    def layout(self) -> Layout:
        return self.timeline.layout

    @property
    def own_counts(self) -> tuple[int, int]:
        """The variables and the rows that the spec names itself."""
        return self.layout.own, self.rows.own

    @property
    def rate_rows(self) -> range:
        return range(self.rows.single, self.rows.single + self.layout.states * POINTS * self.plan.mesh.intervals)

    @property
    def free_controls(self) -> list[int]:
        return [q for q in range(self.layout.states, len(self.quantities)) if q not in self.plan.solved_by]

    @cached_property
    def bounds(self) -> tuple[Vector, Vector]:
        return np.array([q.lower for q in self.quantities]), np.array([q.upper for q in self.quantities])

    @cached_property
    def terms(self) -> list[tuple[Term, Place]]:
        """The rates, then the bodies of the limits, and then the integrands."""
        rates = [(q.rate, q.given["rate"]) for q in self.quantities if q.rate is not None]
        return [*rates, *((row.body, place) for row, place in self.limits), *self.timeline.integrands]

    @property
    def courses(self) -> list[Term]:
        """All that is reported in time: the states, the controls and the definitions."""
        return [*(algebra.variable(TIME + 1 + q) for q in range(len(self.quantities))), *self.reported.values()]

    def limits_on(self, course: Term) -> Iterator[tuple[int, float]]:
        """The inequalities in which no other state or control stands beside it, each with its weight there."""
        assert isinstance(course, Form)
        for index, limit in enumerate(self.limits):
            for weight in {1.0, -1.0, *(limit.row.body.linear.get(j, 1.0) for j in course.linear)}:
                rest = algebra.add((limit.row.body, algebra.scale(course, -weight)))
                if isinstance(rest, Form) and course.nonlinear and limit.row.body.nonlinear == course.nonlinear:
                    rest = Form(0.0, rest.linear) if weight == 1 else rest
                if not limit.is_equation and not self.timeline.quantities_in(rest):
                    yield index, weight

    @cached_property
    def functions(self) -> Pointwise:
        return Pointwise(self.timeline, [term for term, _ in self.terms])

    @cached_property
    def _frame(self) -> Pointwise:
        bounds = [bound for limit in self.limits for bound in limit.bounds if isinstance(bound, Form)]
        return Pointwise(self.timeline, [self.timeline.start, self.timeline.span, *bounds])

    def numbers(self, terms: Pointwise | Sequence[Term], point: Vector) -> Vector:
        """Of terms that do not vary with time."""
        if not isinstance(terms, Pointwise):
            if not any(isinstance(term, Form) for term in terms):
                return np.array(terms, dtype=float)
            terms = Pointwise(self.timeline, terms)
        return terms.values(terms.arguments(point, np.zeros(1), np.zeros((len(self.quantities), 1))))[0]

    def horizon(self, point: Vector) -> tuple[float, float]:
        """Its start and its length."""
        start, span = self.timeline.start, self.timeline.span
        if isinstance(start, Form) or isinstance(span, Form):
            start, span = self.numbers(self._frame, point)[:2].tolist()
        return start, span

    def limit_bounds(self, point: Vector) -> Vector:
        """A row with the lower and the upper bound of each limit."""
        bounds = [bound for limit in self.limits for bound in limit.bounds]
        moving = iter(self.numbers(self._frame, point)[2:] if Form in map(type, bounds) else ())
        return np.array([next(moving) if isinstance(bound, Form) else bound for bound in bounds]).reshape(-1, 2)

    def plan_for(self, mesh: Mesh, path: Path) -> Plan:
        """With the sizes that the states have along `path`. One that stays at zero takes the least of the others."""
        sizes = np.nan_to_num(abs(path.values[: self.layout.states]), posinf=0.0).max(axis=(1, 2), initial=0.0)
        levels = np.where(sizes > 0, sizes, sizes[sizes > 0].min() if sizes.any() else 0.0)
        return self.plan._replace(mesh=mesh, levels=tuple(levels.tolist()))

    def history(self, point: Vector) -> History:
        return History(self, point)
