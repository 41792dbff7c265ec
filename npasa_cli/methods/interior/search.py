"""The filter line search that moves the interior method's iterate."""

from __future__ import annotations

import math

from npasa_cli.algorithm.onto_rows import back_onto_rows
from npasa_cli.methods.interior.barrier_problem import BarrierProblem, Taken
from npasa_cli.methods.interior.directions import Direction
from npasa_cli.methods.interior.filter import Filter
from npasa_cli.methods.interior.parabola import MAX_DOUBLINGS, along_parabola
from npasa_cli.native._kernels import moves, total

MAX_CORRECTIONS = 4  # second-order ones, as many as Ipopt's max_soc
CRAWLING = 25  # steps, after which a model with linear rows may be in a curved valley
SLIGHT_VIOLATION = 1e-6  # the way back from less costs the objective next to nothing
NOISE = 1e-10  # a predicted change below this share of the objective may be lost in rounding


class LineSearch:
    def __init__(self, state: BarrierProblem) -> None:
        self.state, self.form = state, state.form
        self.filter = Filter(total(state.point.h))
        self._kappa = self._violation = self._objective = 0.0  # where the present search began
        self._steps = 0

    def along(self, direction: Direction, kappa: float, shifted: bool) -> Taken | None:
        state, self._kappa = self.state, kappa
        violation, slope = total(state.point.h - state.r), state.slope(direction, kappa)
        objective = state.objective(state.point, state.r, kappa, state.barrier_value)
        noise = self._noise(objective)
        self._violation, self._objective = violation, objective
        self.filter.begin_search(violation, objective, slope, noise if abs(slope) < noise else 0.0)
        tiny = violation < 1e-4 and not moves(state.point.z, direction.dz, 1e-14)
        length = longest = direction.bounds.longest
        shortest = min(self.filter.shortest_step(), length)
        while length >= shortest > 0:
            if trial := self._trial(direction, length):
                if tiny and self.form.differentiate(trial.point):
                    return trial._replace(tiny=True)
                if self._accepts(trial, length):
                    self._steps += 1
                    return self._bent(trial) or (self._extended(trial) if shifted and length == 1 else trial)
                if length == longest and trial.violation > violation and (corrected := self._corrected(trial)):
                    return corrected
            length /= 2
        return None

    def _trial(self, direction: Direction, length: float) -> Taken | None:
        state = self.state
        point = self.form.evaluate(self.form.moved(state.point.z, direction.dz, length))
        if point is None:
            return None
        r = state.r + length * state.dr(direction)
        return Taken(direction, length, point, r, state.barrier.value(point.z), total(point.h - r))

    def _accepts(self, trial: Taken, judged_length: float) -> bool:
        objective = self.state.objective(trial.point, trial.r, self._kappa, trial.barrier_value)
        if trial.violation > max(self._violation, SLIGHT_VIOLATION) and self._leans_on_rows(trial, objective):
            return False
        return self.filter.accepts(judged_length, trial.violation, objective) and self.form.differentiate(trial.point)

    def _leans_on_rows(self, trial: Taken, objective: float) -> bool:
        """Whether the objective's gain would be lost again in going back to the rows, as the Lagrangian foretells."""
        state = self.state
        price = (state.y + trial.direction.dy).dot(trial.point.h - trial.r - state.point.h + state.r)
        return bool(objective + price > self._objective + self._noise(objective))

    def _noise(self, objective: float) -> float:
        return max(NOISE, self.form.noise) * max(1.0, abs(objective))

    def _extended(self, taken: Taken) -> Taken:
        """A shift makes a step too short where the curvature is negative, so it is doubled while that pays."""
        state, direction, best = self.state, taken.direction, taken
        allowed = max(self._violation, taken.violation, 1e-8)
        value = state.objective(taken.point, taken.r, self._kappa, taken.barrier_value)
        for _ in range(MAX_DOUBLINGS):
            longer = 2 * best.length
            if state.barrier.step(longer * direction.dz, 0.9, *direction.target).longest < 1:
                break
            trial = self._trial(direction, longer)
            if trial is None or trial.violation > allowed:
                break
            if not (lower := state.objective(trial.point, trial.r, self._kappa, trial.barrier_value)) < value:
                break
            best, value = trial, lower
        return best._replace(length=1.0) if best is not taken and self.form.differentiate(best.point) else taken

    def _bent(self, taken: Taken) -> Taken | None:
        if self._steps < CRAWLING or self._violation > 1e-8 or not self.form.linear.all():
            return None
        return along_parabola(self.state, taken, self._kappa)

    def _corrected(self, spoilt: Taken) -> Taken | None:
        """Second-order corrections, for a step that the rows' curvature spoilt."""
        state, (*_, target, top) = self.state, spoilt.direction
        residual, offset = state.point.h - state.r, state.implied_r() - state.r
        last_violation = math.inf

        def correct(trial: Taken) -> Taken | None:
            nonlocal last_violation, residual
            if trial.violation > 0.99 * last_violation:
                return None
            last_violation, residual = trial.violation, trial.length * residual + trial.point.h - trial.r
            solution = state.work.newton.system.resolve(top, offset - residual, state.accuracy)
            direction = state.direction(solution, target, top)
            return self._trial(direction, direction.bounds.longest)

        return back_onto_rows(
            correct(spoilt), correct, lambda trial: self._accepts(trial, spoilt.length), MAX_CORRECTIONS - 1
        )
