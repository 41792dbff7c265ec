"""Minimises a convex quadratic over Ω by Mehrotra's predictor and corrector, with Gondzio's further corrections.

Where every row is linear, L_q is f itself. Newton's model is then exact, so no line search is needed, κ may be as
large as the model asks, and the gaps to the bounds can be unknowns of their own that only agree with z in the end.
"""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.methods.interior.directions import PREDICTOR_ACCURACY, Corrector, Direction, Target
from npasa_cli.methods.interior.trend import Trend
from npasa_cli.methods.quadratic.balance import balanced
from npasa_cli.methods.quadratic.newton import Newton
from npasa_cli.methods.quadratic.recognition import point_after
from npasa_cli.methods.quadratic.residuals import SLIGHT, Residuals
from npasa_cli.methods.quadratic.start import Bounds, Program, Start, first_iterate
from npasa_cli.methods.workspace import Workspace
from npasa_cli.model.standard_form import Iterate, Point
from npasa_cli.native._kernels import largest

TO_BOUNDARY = 0.995  # the usual share of the way to a bound, which rises as the error falls
ACCURACY = 1e-10  # of the last solves, since no later step mends what they leave
LANDED = 1e-10  # of a row's terms: a full step meets linear rows to about this
PATIENCE = 10  # steps in which an error must halve
OUTGROWN, JAMMED = 1e4, 1e2  # the growth of z, or of multipliers that have stopped helping, which asks for a new start
MOST_RESTARTS = 6  # each starts further out, so an infeasible model would go on for ever
NEARLY = 1e-6  # an error below which only the last digits are missing


class QuadraticMethod:
    at: Residuals
    _start: Start
    _idle: int

    def __init__(self, work: Workspace, point: Point, hessian: Vector | None) -> None:
        self.work, self.form, self._hessian, self._bounds = work, work.form, hessian, Bounds(work.form, point.z)
        self._program = Program(self.form, self._bounds, balanced(self.form, point), hessian)
        self._newton = Newton(work, self._program, point.jacobian)
        self._origin, self._restarts, self.trend = point, 0, Trend(self.form)
        self._begin(0.0, 0.0)

    @property
    def iterate(self) -> Iterate:
        point, y = self.at.point, self.at.y
        return Iterate(point, y, np.where(self.form.fixed, self.form.lagrangian_gradient(point, y), self.at.mu))

    @property
    def is_stuck(self) -> bool:
        """With the last digits in sight, rounding is the likely cause, and waiting only makes it worse."""
        error = self.at.error
        return self._idle >= (PATIENCE if error > NEARLY else PATIENCE // 2 if error > 1e-9 else 2)

    def step(self) -> None:
        if self._restarts < MOST_RESTARTS and self.at.errors.primal > NEARLY:
            self._restart_if_outgrown()
        if self._factor(self.form.fixed) and (direction := self._corrector()):
            self._advance(direction)
        else:
            self._idle = PATIENCE
        self.trend.record(self.at.point.z, self.at.mu)
        self.work.moved(self.at.point, self.at.y)

    def landed(self) -> Iterate | None:
        """The iterate moved onto the bounds whose gaps are falling faster than their multipliers, if the rows allow."""
        form, bounds, at = self.form, self._bounds, self.at
        falling = at.gaps / at.multipliers < self._ratios_before
        on = falling & (at.gaps < SLIGHT * at.extent * self._program.balance.sizes[bounds.index])
        held, z, sides = form.fixed.copy(), at.z.copy(), np.zeros(form.size)
        held[bounds.index[on]], z[bounds.index[on]], sides[bounds.index[on]] = True, bounds.ends[on], bounds.sign[on]
        if not self._factor(held):
            return None
        top = self.work.zeros if self._hessian is None else form.products.hessian_times(self._hessian, at.z - z)
        dz, dy = self._newton.solve(top, form.products.times(at.point.jacobian, at.z - z) - at.h, ACCURACY)
        point = form.evaluate(form.clip(z + dz)) if largest(dz) < math.inf else None
        if point is None or not form.differentiate(point) or not largest(point.h / at.terms) <= LANDED:
            return None
        force = form.lagrangian_gradient(point, at.y + dy)
        mu = np.where(held, force, 0.0)
        miss = np.abs(force - mu) + np.maximum(-sides * mu, 0) - np.bincount(bounds.index, at.multipliers, form.size)
        return Iterate(point, at.y + dy, mu) if (miss <= max(LANDED, 10 * at.errors.dual) * at.slopes).all() else None

    def _restart_if_outgrown(self) -> None:
        """Until the rows are met, a start that is much smaller than the solution jams the steps at the bounds."""
        reach, force = self.at.extent, self._largest_multiplier()
        jammed = self._idle >= PATIENCE // 2 and force > JAMMED * self._first_force
        if jammed or reach > OUTGROWN * self._start.reach:
            self._restarts += 1
            self._begin(reach, jammed * JAMMED * force)

    def _largest_multiplier(self) -> float:
        return largest(self.at.multipliers * self._program.balance.sizes[self._bounds.index])

    def _begin(self, reach: float, force: float) -> None:
        start = self._start = first_iterate(self.work, self._program, self._origin, reach, force)
        at = self.at = Residuals(self._program, start, start.z, start.y, self._origin)
        self._first_force, self._ratios_before = self._largest_multiplier(), at.gaps / at.multipliers
        self._marks, self._idle = at.norms, 0

    def _factor(self, held: Mask) -> bool:
        stiffness = max(self._start.slope, largest(self.at.y * self._program.balance.rows)) / self.at.extent
        return self._newton.factor(self._bounds.barrier.diagonal(), held, stiffness)

    def _corrector(self) -> Direction | None:
        if not (predictor := self._towards(Target(0.0), PREDICTOR_ACCURACY)):
            return None
        barrier, accuracy = self._bounds.barrier, max(ACCURACY, 1e-5 * min(1.0, self.at.error))
        corrector = Corrector(barrier, lambda target: self._towards(target, accuracy))
        kappa = barrier.mean_product() * max(corrector.shrinkage(predictor.bounds), 1e-6)
        return corrector.corrected(predictor.bounds, kappa)

    def _towards(self, target: Target, accuracy: float) -> Direction | None:
        barrier, at = self._bounds.barrier, self.at
        dz, dy = self._newton.solve(top := barrier.net_force(at.gradient, *target), -at.h, accuracy)
        if not largest(dz) < math.inf:
            return None
        step = barrier.step(dz, max(TO_BOUNDARY, 1 - max(at.error, 1e-5)), *target)
        if self._hessian is not None:  # curvature ties the two together
            step.longest = step.longest_dual = min(step.longest, step.longest_dual)
        return Direction(dz, dy, step, target, top)

    def _advance(self, direction: Direction) -> None:
        at, step = self.at, direction.bounds
        z, y = at.z + step.longest * direction.dz, at.y + step.longest_dual * direction.dy
        point, self._ratios_before = point_after(self.form, self._hessian, at.point, z), at.gaps / at.multipliers
        self._bounds.barrier.advance(z, step, step.longest_dual)
        at = self.at = Residuals(self._program, self._start, z, y, point)
        halved = (at.norms < self._marks / 2) & (np.array(at.errors) >= 1e-3 * at.error)
        self._marks, self._idle = np.where(halved, at.norms, self._marks), 0 if halved.any() else self._idle + 1
