"""Looks near an answer for a feasible point with a lower objective, which would refute it whatever its slopes say."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from npasa_cli.algorithm.errors import e_c
from npasa_cli.algorithm.onto_rows import back_onto_rows
from npasa_cli.arrays import Mask, Vector
from npasa_cli.lazy import lazy
from npasa_cli.methods.active_set.minimisations import correction
from npasa_cli.methods.workspace import Stalled, Workspace
from npasa_cli.model.standard_form import Point
from npasa_cli.native._kernels import flat_variables, inner, largest
from npasa_cli.verdict.candidate import Candidate
from npasa_cli.verdict.curvature import descent_direction
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.forces import NEAR_BOUND
from npasa_cli.verdict.newton_step import NewtonStep
from npasa_cli.verdict.rows import row_errors, row_terms
from npasa_cli.verdict.tolerances import ROUNDING

MAX_CORRECTIONS, CORRECTION_BUDGET = 10, 12  # steps, and factorisations for each
PENALTY = 1e16  # of those corrections, which must not stop short
FLAT = 1e-6  # a variable is flat if a change by its own size moves nothing by this share
VISIBLE = 1e4  # times the noise: the least that a first trial along negative curvature is meant to gain
NUDGE = 0.1  # of a size: far enough for a third or fourth power to show
MOST_REPAIRS = 5  # later trials must meet the rows as they stand, which costs no factorisation
MOST_QUARTERINGS = 40  # so that a size may be 24 decades too large
MOST_WALKS, MOST_STRIDES = 8, 50  # the strides span 15 decades, and each is an evaluation


def corrected(work: Workspace, point: Point, free: Mask | bool = True) -> Point | None:
    """One constraint step towards the rows, from a differentiated point."""
    form = work.form
    with suppress(Stalled), work.budgeted(CORRECTION_BUDGET):
        if e_c(point) > 0:
            step, _ = correction(work, point, max(PENALTY, 1 / e_c(point)), free)
            return form.at(form.x_of(form.moved(point.z, step)))
    return None


class Probes:
    """Points are compared by f + λᵀ(violation), so that none wins by leaning on the rows' tolerance."""

    def __init__(self, newton: NewtonStep, first: FirstOrder) -> None:
        self._newton, self._work, self._form = newton, newton.work, newton.work.form
        self._point, self._forces = first.iterate.point, first.forces
        self._tolerances, self._tol = first.tolerances, first.tolerances.optimality
        self._start_size = self._form.scale.objective / self._form.first.objective
        self._repairs = 0  # of trials that looked lower, each of which may cost factorisations
        self.plateau: list[int] = []  # the variables that `across_flats` found to have lost all their effect

    @lazy
    def _lam(self) -> Vector:
        return self._newton.first.iterate.lam + self._newton.dy

    @lazy
    def _level(self) -> float:
        return self._merit(self._point)

    @property
    def _noise(self) -> float:
        return self._newton.noise

    @property
    def barrier_gap(self) -> float:
        """What could be gained by closing the gaps that the first-order test has excused."""
        products = np.abs(self._forces.force) * np.where(self._forces.gap < math.inf, self._forces.gap, 0)
        return float(np.minimum(products, self._tol * self._start_size).sum())

    def along_newton(self) -> Point | None:
        """Tried if the step is long, or if it promises more than the tolerance."""
        newton, point = self._newton, self._point
        is_long, promises = newton.length > math.sqrt(self._tol), 2 * newton.gain > self._tol * newton.objective_size
        if newton.dz is None or not (is_long or (promises and newton.first.iterate.point is point)):
            return None
        enough = 2 * self.barrier_gap if is_long else math.inf
        # An objective that is heading for zero always promises all that is left of it.
        if not (newton.objective_size <= self._tol * self._start_size and newton.gain > 0.01 * abs(point.f)):
            pressing = np.count_nonzero((self._forces.gap > 0) & (self._forces.room < NEAR_BOUND))
            enough = min(enough, self._tol * newton.objective_size * (1 + pressing))
        length = min(1.0, 1e3 / max(newton.length, 1e-300))
        if 2 * length * newton.gain > enough:  # only then is the noise worth finding
            enough += self._noise
        while 2 * length * newton.gain > enough and length * newton.length > ROUNDING and self._repairs < MOST_REPAIRS:
            if found := self._lower_by(
                point.z + length * newton.dz, max(self._noise, min(enough, length * newton.gain) / 4)
            ):
                return found
            length /= 4
        return None

    def down_the_curve(self) -> Point | None:
        """Curvature alone proves nothing where rows are degenerate, since their multipliers are then arbitrary."""
        newton, z = self._newton, self._point.z
        if newton.dz is not None or (direction := descent_direction(newton)) is None:
            return None
        curvature = float(direction @ self._form.products.hessian_times(newton.hessian, direction))
        length, self._repairs = 0.25 / largest(direction / np.maximum(newton.reach, 1)), 0
        length = max(length, math.sqrt(VISIBLE * self._noise / max(-curvature, 1e-300)))  # whatever the sizes are
        for _ in range(MOST_QUARTERINGS):
            if not (gain := -curvature * length**2 / 16) > self._noise:
                break
            if found := self._lower_by(z + length * direction, gain):
                return found
            length /= 4
        return None

    def across_flats(self) -> Point | None:
        """Where slope and curvature vanish, only values can tell a minimum from a plateau, or from x·y·z at zero."""
        form, newton, point = self._form, self._newton, self._point
        least = max(newton.objective_size, self._tol * self._start_size)
        force, curved, most = self._forces.force, form.sparsity.curved, FLAT * least / max(1, form.n)
        flat = flat_variables(form.products, newton.hessian, force, newton.reach, curved, form.fixed, most)
        if flat is None:
            return None
        together = NUDGE * flat * newton.reach
        enough = self._noise + self._tol * least + inner(np.abs(force), together)
        for step in (together, -together):
            self._repairs = 0
            if found := self._lower_by(point.z + step, enough) or self._nearer(step):
                return found
        for j in np.flatnonzero(flat & self._idle_in_rows())[:MOST_WALKS]:
            if found := self._walk(j):
                return found
        return None

    def beaten_by(self, seen: Candidate) -> bool:
        """Whether the point, which need not be near, is feasible and clearly better."""
        form, size = self._form, max(self._newton.objective_size, self._tol * self._start_size)
        if seen.cost * form.scale.objective >= self._level - 100 * self._tol * size or not (other := form.at(seen.x)):
            return False
        leaning = 2 * float(np.abs(self._lam) @ np.abs(other.h))
        enough = 100 * self._tol * size + 10 * self._noise + 2 * self.barrier_gap + leaning
        return other.f < self._level - enough and self._meets_rows(other)

    def _nearer(self, step: Vector) -> Point | None:
        """A step that is lower but leaves the rows may only be too long, since the sizes can be far too large."""
        point = self._point
        for cuts in range(MOST_QUARTERINGS):
            if self._repairs <= cuts:
                break  # the last trial was not lower
            step = step / 4
            enough = self._noise + abs(point.f) + inner(np.abs(self._forces.force), np.abs(step))
            if (found := self._lower_by(point.z + step, enough)) and found.f < point.f - enough:
                return found
        return None

    def _idle_in_rows(self) -> Mask:
        form, point = self._form, self._point
        if not form.m:
            return np.ones(form.size, bool)
        binding = np.ones(form.m)
        binding[form.slack_rows] = form.on_bounds(point.z)[form.n :] | self._forces.on_bound[form.n :]
        shares = binding / (row_terms(form, point) + FLAT * form.sizes_of_rows)
        return form.products.transposed_absolute(point.jacobian, shares, self._work.zeros) * self._newton.reach <= FLAT

    def _walk(self, j: int) -> Point | None:
        """Moves one variable ever further each way, until the objective answers."""
        z, enough = self._point.z, 10 * self._noise
        answers = []  # for each side on which the objective changed: the strides that this took
        for side in (-1.0, 1.0):
            for strides, value in enumerate(self._strides(j, side)):
                z = np.where(np.arange(len(z)) == j, value, z)
                change, self._repairs = self._merit(self._form.evaluate(z)) - self._level, 0
                if change < -enough and (found := self._lower_by(z, enough)):
                    return self._walked_on(found, j, side)
                if abs(change) > enough:
                    answers += [strides] * (change < math.inf or not strides)
                    break
        # An answer on both sides makes a flat minimum. An objective that has vanished is taken for an exact fit.
        if len(answers) == 1 and answers[0] and self._newton.objective_size > self._tol * self._start_size:
            self.plateau.append(j)
        return None

    def _walked_on(self, found: Point, j: int, side: float) -> Point:
        """The edge of a plateau is nearly as flat as the plateau, so the walk goes on while it descends."""
        z = found.z.copy()
        for value in self._strides(j, side):
            if side * (value - found.z[j]) > 0:
                z[j], self._repairs = value, 0
                if (further := self._lower_by(z, self._level - self._merit(found))) is None:
                    break
                found = further
        return found

    def _strides(self, j: int, side: float) -> Iterator[float]:
        """Values that double their distance from the point, but approach zero by halves."""
        value, reach = float(self._point.z[j]), float(self._newton.reach[j])
        distances = NUDGE * reach * np.exp2(np.arange(MOST_STRIDES))
        values = value + side * distances
        if side * value < 0:
            halves = value * np.exp2(-np.arange(1.0, MOST_STRIDES))
            values = side * np.sort(side * np.concatenate((values, halves[np.abs(halves - value) > distances[0]])))
        for stride in values.tolist():
            yield (inside := min(max(stride, self._form.lower[j]), self._form.upper[j]))
            if inside != stride:
                return

    def _lower_by(self, z: Vector, gain: float) -> Point | None:
        """A feasible point near z that is lower by `gain`."""
        form = self._form
        trial = form.evaluate(form.clip(z))
        if trial and not self._merit(trial) < self._level - gain:
            trial = self._with_room_used(trial, gain)
        if trial is None or not form.differentiate(trial):
            return None
        trial, self._repairs = form.with_slacks(trial, trial.c[form.slack_rows]), self._repairs + 1
        most = MAX_CORRECTIONS if self._repairs <= MOST_REPAIRS else 0
        found = back_onto_rows(trial, partial(corrected, self._work), self._meets_rows, most)
        return found if self._merit(found) < self._level - gain else None

    def _with_room_used(self, trial: Point, gain: float) -> Point | None:
        """A step that curves into a binding inequality gains nothing until it is brought back towards the edge."""
        is_lower = trial.f + inner(self._lam, trial.h) < self._level - gain
        if not (is_lower and self._repairs < MOST_REPAIRS and self._form.differentiate(trial)):
            return None
        return corrected(self._work, trial, ~self._forces.on_bound)

    def _meets_rows(self, point: Point) -> bool:
        return largest(row_errors(self._form, point, self._tolerances)) <= self._tolerances.feasibility

    def _merit(self, point: Point | None) -> float:
        if point is None:
            return math.inf
        form = self._form
        return point.f + inner(self._lam, point.c - np.minimum(np.maximum(point.c, form.c_lower), form.c_upper))
