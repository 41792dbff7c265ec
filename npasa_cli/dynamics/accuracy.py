"""The errors of an answer on its mesh, from one Newton step of a collocation of higher order.

That step solves the linearised equation of the error, so it allows for the damping of a stiff system, and for the
growth of an unstable one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.dynamics.mesh import FEWEST_INTERVALS
from npasa_cli.dynamics.radau import FINER, SCHEME, STATE
from npasa_cli.dynamics.stages import Stages, sizes_of
from npasa_cli.dynamics.system import System

_CHECKED = np.linspace(0, 1, 25)  # shares of an interval. A bulge between two nodes is seen to within a tenth


class Accuracy(NamedTuple):
    """Errors are relative to sizes."""

    error: float  # the largest, with what earlier intervals pass on
    local: Vector  # that each interval makes
    culprit: str  # what has the largest of those, and when
    roughness: Vector  # by interval: how much the states could change if the controls were freer


def accuracy_of(system: System, point: Vector) -> Accuracy:
    return _Assessment(system, point).accuracy()


class _Assessment:
    def __init__(self, system: System, point: Vector) -> None:
        self._system, self._point, self._history = system, point, system.history(point)
        self._path, self._mesh = self._history.path, system.plan.mesh
        self._sizes = sizes_of(abs(self._path.values).max(axis=(1, 2), initial=0.0))
        functions, shape = system.functions, (self._mesh.intervals, len(FINER.nodes), -1)
        values, slopes = functions.with_slopes(self._arguments(FINER.nodes))
        self._values, self._slopes = values.reshape(shape), slopes.reshape(*shape[:2], slopes.shape[1])
        # A function's size is its own, and what changes of the states by their sizes would do to it.
        self._reach = abs(values)
        np.add.at(self._reach.T, functions.rows, (abs(slopes) * self._sizes[functions.columns]).T)

    def _arguments(self, shares: Vector) -> Vector:
        """Within the bounds, where a rate is sure to be defined."""
        lower, upper = (bound[:, None, None] for bound in self._system.bounds)
        times = self._history.times_at(self._mesh.inner_places(shares))
        return self._system.functions.arguments(self._point, times, self._path.within(shares).clip(lower, upper))

    def accuracy(self) -> Accuracy:
        system, names = self._system, [quantity.name for quantity in self._system.quantities]
        stages = Stages(system, FINER, self._point)
        of_states, passed_on = self._of_states(stages)
        of_integrals, summed = self._of_integrals()
        errors = np.concatenate([of_states, self._past_bounds(), self._past_limits(), of_integrals])
        errors[np.isnan(errors)] = np.inf
        titles = [names[q] for q in stages.unknowns] + [f"the bounds of {name}" for name in names]
        titles += [limit.row.name for limit in system.limits] + ["an integral"] * len(of_integrals)
        if not errors.size:
            return Accuracy(0.0, nothing := np.zeros(self._mesh.intervals), "", nothing)
        what, where = np.unravel_index(errors.argmax(), errors.shape)
        culprit = f"{titles[what]} near t = {self._history.times_at(self._mesh.points[where : where + 2]).mean():.6g}"
        return Accuracy(
            float(np.nanmax([errors.max(), passed_on, summed])), errors.max(axis=0), culprit, self._roughness()
        )

    def _of_states(self, stages: Stages) -> tuple[Vector, float]:
        """Each interval's own errors, and the largest with those of the intervals before it."""
        system, states, sizes = self._system, self._system.layout.states, self._sizes[stages.unknowns]
        local, carried, largest = np.zeros((len(sizes), self._mesh.intervals)), np.zeros(states), 0.0
        # A control or a condition at the end takes up what an unstable system would make of an error.
        is_held = system.free_controls or any(
            q.initial is None or q.final is not None for q in system.quantities[:states]
        )
        finer, lengths = self._path.within(FINER.support), self._history.span * self._mesh.widths
        for k, length in enumerate(lengths.tolist() if len(sizes) and self._history.span else ()):
            residuals = stages.residuals(finer[:, k], self._values[k], length)
            own, inherited = stages.steps(self._slopes[k], length, residuals, stages.after(carried)) / sizes
            if is_held and (grown := abs(inherited).max()) > largest:
                inherited *= largest / grown
            local[:, k], largest = abs(own).max(axis=0), max(largest, abs(own + inherited).max())
            carried = ((own + inherited)[-1] * sizes)[:states]
        return local, largest

    def _of_integrals(self) -> tuple[Vector, float]:
        first, functions = self._system.layout.states + len(self._system.limits), self._system.functions
        if first == functions.count:
            return np.zeros((0, self._mesh.intervals)), 0.0
        coarse = functions.values(self._arguments(SCHEME.nodes)).reshape(self._mesh.intervals, -1, functions.count)
        sizes = self._mesh.widths @ (FINER.weights @ self._reach.reshape(self._values.shape))
        errors = self._mesh.widths[:, None] * (FINER.weights @ self._values - SCHEME.weights @ coarse)
        errors = (errors / np.where(sizes > 0, sizes, 1.0))[:, first:]
        return abs(errors).T, abs(errors.sum(axis=0)).max()

    def _past_bounds(self) -> Vector:
        values, (lower, upper) = self._path.within(_CHECKED), self._system.bounds
        misses = np.maximum(lower[:, None] - values.min(axis=2), values.max(axis=2) - upper[:, None]).clip(0)
        misses[self._system.free_controls] *= self._durations()
        return misses / self._sizes[:, None]

    def _past_limits(self) -> Vector:
        system, count, free = self._system, len(self._system.limits), set(self._system.free_controls)
        if not count:
            return np.zeros((0, self._mesh.intervals))
        rows, bounds = system.layout.states + np.arange(count), system.limit_bounds(self._point)
        values = system.functions.values(self._arguments(_CHECKED))[:, rows].T.reshape(count, self._mesh.intervals, -1)
        misses = np.maximum(bounds[:, :1] - values.min(axis=2), values.max(axis=2) - bounds[:, 1:]).clip(0)
        misses[[not free.isdisjoint(system.timeline.quantities_in(row.body)) for row, _ in system.limits]] *= (
            self._durations()
        )
        sizes = np.nan_to_num(self._reach[:, rows]).max(axis=0)
        return misses / np.where(sizes > 0, sizes, 1.0)[:, None]

    def _durations(self) -> Vector:
        """Where a control jumps, its polynomial overshoots on any mesh. So its misses count by how long they last."""
        return np.minimum(self._mesh.widths * FEWEST_INTERVALS, 1.0)

    def _roughness(self) -> Vector:
        """From how far each control's polynomials disagree around each point of the mesh that is no break."""
        free, widths = self._system.free_controls, self._mesh.widths
        values, gaps = self._path.values[free] / self._sizes[free, None, None], np.zeros(len(widths) + 1)
        for side in (-0.5, 0.5) if free else ():
            offsets = side * np.minimum(widths[:-1], widths[1:])
            before = (values[:, :-1] * STATE.at(1 + offsets / widths[:-1])).sum(axis=2)
            after = (values[:, 1:] * STATE.at(offsets / widths[1:])).sum(axis=2)
            gaps[1:-1] = np.maximum(gaps[1:-1], abs(before - after).max(axis=0))
        gaps[self._mesh.is_break] = 0.0
        # An interval between two breaks has no neighbour to compare with, so its own bend stands in.
        is_alone = (walls := np.r_[True, self._mesh.is_break[1:-1], True])[:-1] & walls[1:]
        bends = abs(values @ (np.array([1, -2, 1]) @ STATE.at(np.array([0, 0.5, 1])))).max(axis=0, initial=0.0)
        return widths * np.where(is_alone, bends, np.maximum(gaps[:-1], gaps[1:]))
