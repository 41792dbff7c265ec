"""A first guess of the states, and a mesh for it: from a simulation, or else from straight lines."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.dynamics.layout import Path
from npasa_cli.dynamics.mesh import NEAR, Mesh
from npasa_cli.dynamics.pointwise import Pointwise
from npasa_cli.dynamics.quantities import Quantity
from npasa_cli.dynamics.radau import FINER, NODAL, POINTS, SCHEME, STATE
from npasa_cli.dynamics.stages import Stages, sizes_of
from npasa_cli.dynamics.system import System
from npasa_cli.formats.spec.expressions import algebra
from npasa_cli.formats.spec.expressions.algebra import Term

_MOST_ITERATIONS = 10  # a step that needs more is better shortened
_MOST_FIRST_ITERATIONS = 60  # an algebraic variable may start far from its value, which no shorter step mends
_SHORT_OF_BOUND = 0.01  # of the gap to it
_CONVERGED = 0.01  # of the tolerance
_SAFETY, _MOST_GROWTH, _MOST_SHRINKING = 0.8, 5.0, 0.1  # the usual control of the step (Hairer and Wanner)
_SHORTEST, _FIRST_SHORTEST = 1e-13, 1e-30  # step, as a share of the time so far, and at the start of the horizon
_STRETCH, _HOPELESS = 1000, 100  # at the pace of so many steps, the rest would take so many times the limit
_BLOWN_UP = 1e4  # times its first value, when the steps have shrunk to nothing. It only chooses the wording
_TO_FINER, _TO_START = STATE.at(FINER.support).T, NODAL.at(np.zeros(1))[0]


class Guess(NamedTuple):
    path: Path
    trouble: str = ""  # why the simulation stopped early. The path stays level from there
    is_too_long: bool = False


class Simulation:
    """With the spec's own variables as in `point`, and the controls at their starts."""

    def __init__(self, system: System, point: Vector) -> None:
        self._system, self._point, self._states = system, point, system.layout.states
        self._start, self._span = system.horizon(point)
        self._starts = Pointwise(
            system.timeline,
            [self._start_of(each, q in system.plan.solved_by) for q, each in enumerate(system.quantities)],
        )
        self._breaks = system.plan.mesh.breaks

    def _start_of(self, quantity: Quantity, is_algebraic: bool) -> Term:
        """An algebraic variable avoids 0, where a power or a logarithm of it has no slope to solve by."""
        if quantity.start is not None:
            return quantity.start
        if ends := [end for end in (quantity.initial, quantity.final) if end is not None]:
            return ends[0]
        middle = (quantity.lower + quantity.upper) / 2
        return middle if np.isfinite(middle) else float(is_algebraic)

    def _started(self, places: Vector) -> Vector:
        """By state or control, and then as `places`."""
        nothing = np.zeros((len(self._system.quantities), places.size))
        values = self._starts.values(self._starts.arguments(self._point, self._start + self._span * places, nothing))
        return np.nan_to_num(values, nan=0.0).clip(*self._system.bounds).T.reshape(len(nothing), *places.shape)

    def lines(self, intervals: int) -> Path:
        """Each state is at its `start`, or goes straight from its initial value to its final one."""
        mesh = Mesh.even(self._breaks, intervals)
        places = mesh.places(SCHEME.support)
        values = self._started(places)
        rises = {
            q: algebra.add((each.final, algebra.scale(each.initial, -1.0)))
            for q, each in enumerate(self._system.quantities)
            if each.start is None and each.initial is not None and each.final is not None
        }
        values[list(rises)] += (
            np.nan_to_num(self._system.numbers([*rises.values()], self._point))[:, None, None] * places
        )
        return Path(mesh, values)

    def run(
        self, tolerance: float, most_steps: int, should_stop: Callable[[], bool], mesh: Mesh | None = None
    ) -> Guess:
        """Radau's method with a variable step. Each step becomes an interval, and none passes a point of `mesh`."""
        system = self._system
        self._stages, self._finer = Stages(system, SCHEME, self._point), Stages(system, FINER, self._point)
        now = self._started(np.zeros(1))[:, 0]
        initial = {q: each.initial for q, each in enumerate(system.quantities) if each.initial is not None}
        now[list(initial)] = system.numbers(list(initial.values()), self._point)
        self._largest, self._first = abs(now), abs(now)
        points, pieces, width = [0.0], list[Vector](), 1.0
        stops, stuck = (mesh or Mesh.even(self._breaks)).points[1:], False
        while (place := points[-1]) < 1 and len(pieces) < most_steps and not stuck and not should_stop():
            stop = float(stops[stops.searchsorted(place, "right")])
            count = np.ceil((stop - place) / width)
            end = stop if count <= 1 else place + (stop - place) / count
            piece, error = self._step(now, place, end, tolerance)
            if error <= tolerance:
                points.append(end)
                pieces.append(piece)
                now = piece[:, -1]
            factor = _SAFETY * (tolerance / error) ** (1 / (POINTS + 1)) if error else _MOST_GROWTH
            width = (end - place) * min(max(factor, _MOST_SHRINKING), _MOST_GROWTH)
            stuck = error > tolerance and width < max(_SHORTEST * place, _FIRST_SHORTEST)
            if len(points) > _STRETCH and (points[-1] - points[-_STRETCH]) * most_steps * _HOPELESS < _STRETCH * (
                1 - place
            ):
                break
        if (place := points[-1]) == 1:
            return Guess(Path(Mesh(np.array(points), self._breaks), np.stack(pieces, axis=1)))
        rest = stops[stops > place].tolist()
        pieces += [np.repeat(np.nan_to_num(now)[:, None], STATE.size, axis=1)] * len(rest)
        path = Path(Mesh(np.array(points + rest), self._breaks), np.stack(pieces, axis=1))
        time = self._start + self._span * place
        if stuck:
            return Guess(path, self._trouble(now, time))
        cause = "a rate is too fast, or jumps back and forth"
        return Guess(path, f"{len(points) - 1:,} intervals only reach t = {time:.6g}, where {cause}", is_too_long=True)

    def _step(self, now: Vector, place: float, end: float, tolerance: float) -> tuple[Vector, float]:
        """The polynomials from `place` to `end`, and their error. That is infinite if they were not found."""
        stages, unknowns, length = self._stages, self._stages.unknowns, self._span * (end - place)
        piece = self._started(place + (end - place) * SCHEME.support) if self._system.free_controls else None
        piece = np.empty((len(now), STATE.size)) if piece is None else piece
        piece[unknowns] = now[unknowns, None]
        for _ in range(_MOST_ITERATIONS if place or len(unknowns) == self._states else _MOST_FIRST_ITERATIONS):
            values, slopes = self._rates(piece[:, 1:], place, end, SCHEME.nodes)
            (step,) = stages.steps(slopes, length, stages.residuals(piece, values, length))
            piece[unknowns, 1:] = self._damped(piece[unknowns, 1:], step.T)
            largest = np.maximum(self._largest, abs(piece).max(axis=1, initial=0.0))
            change = (abs(step) / sizes_of(largest)[unknowns]).max(initial=0.0)
            if not change > _CONVERGED * tolerance:
                break
        if not change <= _CONVERGED * tolerance:
            return piece, np.inf
        self._largest = largest  # of a rejected step too: a state that leaves zero slowly has no size otherwise
        piece[unknowns[self._states :], 0] = piece[unknowns[self._states :], 1:] @ _TO_START
        finer = piece @ _TO_FINER
        values, slopes = self._rates(finer[:, 1:], place, end, FINER.nodes)
        (step,) = self._finer.steps(slopes, length, self._finer.residuals(finer, values, length))
        error = float((abs(step) / sizes_of(largest)[unknowns]).max(initial=0.0))
        return piece, error if error == error else np.inf

    def _damped(self, values: Vector, step: Vector) -> Vector:
        """An algebraic variable only goes most of the way to a bound, which may be where its equation ends."""
        moved, first = values + step, self._states
        if len(moved) == first:
            return moved
        lower, upper = (bound[self._stages.unknowns[first:], None] for bound in self._system.bounds)
        inside = moved[first:].clip(lower, upper)
        moved[first:] = np.where(inside == moved[first:], inside, inside + _SHORT_OF_BOUND * (values[first:] - inside))
        return moved

    def _rates(self, quantities: Vector, place: float, end: float, shares: Vector) -> tuple[Vector, Vector]:
        margin = min(NEAR, (end - place) / 100) * bool(len(self._breaks))
        times = self._start + self._span * np.minimum(place + (end - place) * shares, end - margin)
        functions = self._system.functions
        return functions.with_slopes(functions.arguments(self._point, times, quantities))

    def _trouble(self, now: Vector, time: float) -> str:
        system, when = self._system, f"t = {time:.6g}"
        functions, names = system.functions, [quantity.name for quantity in system.quantities]
        values = functions.values(functions.arguments(self._point, np.array([time]), now[:, None]))[0][: self._states]
        growth = abs(now[: self._states]) / np.maximum(self._first[: self._states], 1.0)
        if growth.max(initial=0.0) > _BLOWN_UP:
            return f"the system blows up near {when}, where {names[growth.argmax()]} reaches {now[growth.argmax()]:.3g}"
        if not np.isfinite(values).all():
            return f"the rate of {names[np.argmin(np.isfinite(values))]} is undefined at {when}"
        if system.plan.solved_by or not self._states:
            advice = ". Another 'start' for those may help" * bool(time == self._start)
            return f"past {when} the equations have no solution, or do not determine the algebraic variables{advice}"
        q = int(np.argmax(abs(values) / sizes_of(self._largest)[: self._states]))
        cause = "a rate is undefined or unbounded there, or jumps back and forth"
        where = f"{names[q]} is {now[q]:.3g} with a rate of {values[q]:.3g}"
        return f"the states cannot be continued past {when}, where {where}: {cause}"
