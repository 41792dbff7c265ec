"""An answer in time, for the report and for a spec's own tables and checks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.dynamics.mesh import NEAR
from npasa_cli.dynamics.pointwise import Pointwise
from npasa_cli.dynamics.radau import SCHEME
from npasa_cli.dynamics.timeline import outside
from npasa_cli.formats.spec.expressions.algebra import Form, NotANumber, Term, Undefined
from npasa_cli.model.findings import Trajectories

if TYPE_CHECKING:
    from npasa_cli.dynamics.system import System

_TIMES_KEPT = 64  # the columns of a table's row ask for the same few


class History:
    def __init__(self, system: System, point: Vector) -> None:
        self._system, self._point, self.path = system, point, system.layout.path(point)
        self.start, self.span = system.horizon(point)

    def times_at(self, places: Vector) -> Vector:
        return self.start + self.span * places

    def times(self) -> list[float]:
        """The start, and each node."""
        return self.times_at(np.append(0.0, self.path.mesh.places(SCHEME.nodes))).tolist()

    def quadrature(self) -> Iterable[tuple[float, float]]:
        mesh = self.path.mesh
        places = np.minimum(mesh.places(SCHEME.nodes), mesh.points[1:, None] - 2 * NEAR)  # each on its own interval
        weights = self.span * np.outer(mesh.widths, SCHEME.weights)
        return zip(self.times_at(places).ravel().tolist(), weights.ravel().tolist(), strict=True)

    def reader(self, forms: Sequence[Form]) -> Callable[[float], Sequence[float]]:
        functions = Pointwise(self._system.timeline, forms)

        @lru_cache(_TIMES_KEPT)
        def read(time: float) -> Sequence[float]:
            place = (time - self.start) / self.span if self.span else 0.0
            if place < -NEAR or place > 1 + NEAR:
                # Where the horizon is free, another answer might have reached that time.
                is_free = isinstance(self._system.timeline.span, Form)
                raise (NotANumber if is_free else Undefined)(outside(time, self.start, self.start + self.span))
            quantities = self.path.at(np.array([place]))
            return functions.values(functions.arguments(self._point, np.array([time]), quantities))[0].tolist()

        return read

    def within(self, terms: Sequence[Term], shares: Vector) -> Vector:
        """The terms' values, by term, interval and share of that."""
        functions, times = Pointwise(self._system.timeline, terms), self.times_at(self.path.mesh.inner_places(shares))
        values = functions.values(functions.arguments(self._point, times, self.path.within(shares)))
        return values.T.reshape(len(terms), *times.shape)

    def trajectories(self, error: float) -> Trajectories:
        system, values = self._system, self.path.values
        if system.reported:
            values = np.concatenate([values, self.within(list(system.reported.values()), SCHEME.support)])
        names = [*(quantity.name for quantity in system.quantities), *system.reported]
        by_name = {name: np.append(each[0, 0], each[:, 1:]) for name, each in zip(names, values, strict=True)}
        return Trajectories(np.array(self.times()), by_name, error, self.path.mesh.intervals, self.path.mesh.points)


class Asked:
    """Stands for a history before there is one, and notes the last time that it is asked for."""

    def __init__(self) -> None:
        self.last = -math.inf

    def times(self) -> list[float]:
        return []

    def quadrature(self) -> Iterable[tuple[float, float]]:
        return []

    def reader(self, forms: Sequence[Form]) -> Callable[[float], Sequence[float]]:
        def read(time: float) -> Sequence[float]:
            self.last = max(self.last, time) if math.isfinite(time) else self.last
            return [math.nan] * len(forms)

        return read
