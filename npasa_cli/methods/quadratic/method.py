"""Minimises a convex quadratic over Ω by Mehrotra's predictor and corrector, with Gondzio's further corrections.

Where every row is linear, L_q is f itself. Newton's model is then exact, so no line search is needed, κ may be as
large as the model asks, and the gaps to the bounds can be unknowns of their own that only agree with z in the end.
"""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.methods.interior.trend import Trend
from npasa_cli.methods.quadratic.balance import balanced
from npasa_cli.methods.quadratic.newton import Newton
from npasa_cli.methods.quadratic.recognition import point_after
from npasa_cli.methods.quadratic.residuals import SLIGHT, Residuals
from npasa_cli.methods.quadratic.start import Bounds, Program, Start, Variables, first_iterate
from npasa_cli.methods.workspace import Workspace
from npasa_cli.model.standard_form import Iterate, Point
from npasa_cli.native._kernels import largest

TO_BOUNDARY = 0.995  # the usual share of the way to a bound, which rises as the error falls
PREDICTOR_ACCURACY, ACCURACY = 1e-3, 1e-10  # a predictor only chooses κ, so three digits serve
MOST_CORRECTIONS = 3  # of Gondzio's: later ones rarely lengthen the step
CORRECTION_PAYS = 20  # flops for each entry of the factor, from which one more solve is cheaper than one more step
SHORT = 0.5  # a step this short is always worth correcting
LANDED = 1e-10  # of a row's terms: a full step meets linear rows to about this
PATIENCE = 10  # steps in which an error must halve
OUTGROWN, JAMMED = 1e4, 1e2  # the growth of z, or of multipliers that have stopped helping, which asks for a new start
MOST_RESTARTS = 6  # each starts further out, so an infeasible model would go on for ever
NEARLY = 1e-6  # an error below which only the last digits are missing


class QuadraticMethod:
    at: Residuals
    _idle: int

    def __init__(self, work: Workspace, point: Point, hessian: Vector | None) -> None:
        self.work, self.form, self._hessian, self._bounds = work, work.form, hessian, Bounds(work.form)
        self._program = Program(self.form, self._bounds, balanced(self.form, point), hessian)
        self._newton = Newton(work, self._program, point.jacobian)
        self._origin, self._restarts, self.trend = point, 0, Trend(self.form)
        structure = self.form.sparsity.structure
        self._corrections = min(MOST_CORRECTIONS, int(structure.flops / (CORRECTION_PAYS * structure.fill + 1)))
        self._begin(0.0, 0.0)

    @property
    def iterate(self) -> Iterate:
        point, now = self.at.point, self.at.now
        force = self.form.lagrangian_gradient(point, now.y)
        return Iterate(point, now.y, np.where(self.form.fixed, force, self._bounds.net(now.multipliers)))

    @property
    def is_stuck(self) -> bool:
        """With the last digits in sight, rounding is the likely cause, and waiting only makes it worse."""
        error = self.at.error
        return self._idle >= (PATIENCE if error > NEARLY else PATIENCE // 2 if error > 1e-9 else 2)

    def step(self) -> None:
        if self._restarts < MOST_RESTARTS and self.at.errors.primal > NEARLY:
            self._restart_if_outgrown()
        if self._factor(self.form.fixed) and largest((direction := self._corrector()).z) < math.inf:
            self._advance(direction)
        else:
            self._idle = PATIENCE
        self.trend.record(self.at.point.z, self._bounds.net(self.at.now.multipliers))
        self.work.moved(self.at.point, self.at.now.y)

    def landed(self) -> Iterate | None:
        """The iterate moved onto the bounds whose gaps are falling faster than their multipliers, if the rows allow."""
        form, bounds, at, now, before = self.form, self._bounds, self.at, self.at.now, self._before
        falling = now.gaps / before.gaps < now.multipliers / before.multipliers
        on = falling & (now.gaps < SLIGHT * at.extent * self._program.balance.sizes[bounds.index])
        held, z = form.fixed.copy(), now.z.copy()
        held[bounds.index[on]], z[bounds.index[on]] = True, bounds.values[on]
        if not self._factor(held):
            return None
        top = self.work.zeros if self._hessian is None else form.products.hessian_times(self._hessian, now.z - z)
        dz, dy = self._newton.solve(top, form.products.times(at.point.jacobian, now.z - z) - at.h, ACCURACY)
        point = form.evaluate(form.clip(z + dz)) if largest(dz) < math.inf else None
        if point is None or not form.differentiate(point) or not largest(point.h / at.terms) <= LANDED:
            return None
        force = form.lagrangian_gradient(point, now.y + dy)
        mu = np.where(held, force, 0.0)
        wrong_way = bounds.summed(np.maximum(-bounds.sign * mu[bounds.index], 0) * on)
        miss = np.abs(force - mu) + wrong_way - bounds.summed(now.multipliers)
        return Iterate(point, now.y + dy, mu) if (miss <= max(LANDED, 10 * at.errors.dual) * at.slopes).all() else None

    def _restart_if_outgrown(self) -> None:
        """Until the rows are met, a start that is much smaller than the solution jams the steps at the bounds."""
        reach, force = self.at.extent, self._largest_multiplier(self.at.now)
        jammed = self._idle >= PATIENCE // 2 and force > JAMMED * self._largest_multiplier(self._start.variables)
        if jammed or reach > OUTGROWN * self._start.reach:
            self._restarts += 1
            self._begin(reach, jammed * JAMMED * force)

    def _largest_multiplier(self, variables: Variables) -> float:
        return largest(variables.multipliers * self._program.balance.sizes[self._bounds.index])

    def _begin(self, reach: float, force: float) -> None:
        self._start: Start = first_iterate(self.work, self._program, self._origin, reach, force)
        self._before: Variables = self._start.variables
        self.at = Residuals(self._program, self._start, self._before, self._origin)
        # A lone bound attracts, or the barrier would push a costless variable to infinity.
        lone = self._bounds.net(np.ones(len(self._bounds.index)))
        self._pull = lone / (self._start.reach * self._program.balance.sizes)
        self._marks: Vector = self.at.norms
        self._idle = 0

    def _factor(self, held: Mask) -> bool:
        now = self.at.now
        stiffness = max(self._start.slope, largest(now.y * self._program.balance.rows)) / self.at.extent
        return self._newton.factor(self._bounds.summed(now.multipliers / now.gaps), held, stiffness)

    def _corrector(self) -> Variables:
        """Products that would stray far from κ on a longer step are drawn back, while that lengthens the step."""
        products = self.at.now.gaps * self.at.now.multipliers
        predictor = self._direction(-products, 0.0, PREDICTOR_ACCURACY)
        lengths, accuracy = self._lengths(predictor), max(ACCURACY, 1e-5 * min(1.0, self.at.error))
        shrinkage = self._products_after(predictor, *lengths).sum() / max(self.at.gap, 1e-300)
        kappa = self.at.gap / max(1, len(products)) * min(1.0, max(shrinkage**3, 1e-6))
        weight = 1.0 if min(lengths) > 0.1 else lengths[0] * lengths[1]  # a blocked predictor foretells little
        change = kappa - products - weight * predictor.gaps * predictor.multipliers
        lengths = self._lengths(direction := self._direction(change, kappa, accuracy))
        for _ in range(MOST_CORRECTIONS if min(lengths) < SHORT else self._corrections * (min(lengths) < 0.9)):
            products = self._products_after(direction, *(min(1.0, 1.5 * length + 0.1) for length in lengths))
            change = change + np.maximum(np.clip(products, kappa / 10, 10 * kappa) - products, -10 * kappa)
            trial = self._direction(change, kappa, accuracy)
            if not sum(longer := self._lengths(trial)) > 1.01 * sum(lengths):
                break
            direction, lengths = trial, longer
        return direction

    def _direction(self, change: Vector, kappa: float, accuracy: float) -> Variables:
        """The Newton step that removes the residuals, and asks this `change` of each gap times its multiplier."""
        bounds, at, (_, _, gaps, multipliers) = self._bounds, self.at, self.at.now
        top = bounds.net((change - multipliers * at.gap_misses) / gaps) - at.force - kappa * self._pull
        dz, dy = self._newton.solve(top, -at.h, accuracy)
        opening = bounds.sign * dz[bounds.index] + at.gap_misses
        return Variables(dz, dy, opening, (change - multipliers * opening) / gaps)

    def _lengths(self, direction: Variables, most: float = 1.0) -> tuple[float, float]:
        """The longest primal and dual steps. Curvature ties the two together."""
        primal = 1 / float((-direction.gaps / self.at.now.gaps).max(initial=1 / most))
        dual = 1 / float((-direction.multipliers / self.at.now.multipliers).max(initial=1 / most))
        return (primal, dual) if self._hessian is None else (min(primal, dual),) * 2

    def _products_after(self, direction: Variables, primal: float, dual: float) -> Vector:
        now = self.at.now
        return (now.gaps + primal * direction.gaps) * (now.multipliers + dual * direction.multipliers)

    def _advance(self, direction: Variables) -> None:
        fraction, self._before = max(TO_BOUNDARY, 1 - max(self.at.error, 1e-5)), self.at.now
        lengths = [min(1.0, fraction * length) for length in self._lengths(direction, 2.0)] * 2
        now = Variables(*(old + step * way for old, step, way in zip(self._before, lengths, direction, strict=True)))
        point = point_after(self.form, self._hessian, self.at.point, now.z)
        at = self.at = Residuals(self._program, self._start, now, point)
        halved = (at.norms < self._marks / 2) & (np.array(at.errors) >= 1e-3 * at.error)
        self._marks, self._idle = np.where(halved, at.norms, self._marks), 0 if halved.any() else self._idle + 1
