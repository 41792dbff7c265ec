"""Algorithm 2's three minimisations by one factorisation, however many bounds come and go.

The constraint step measures its length by the growth of the Lagrangian, μᵀd + dᵀWd/2, in place of ‖d‖². It then has
the tangent problem's matrix, and it is the solution's sensitivity to h. The duals of each serve as the new multipliers.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from npasa_cli.algorithm.errors import e_m1, with_best_bound_multipliers
from npasa_cli.algorithm.subproblems import Correction, Rejected, Subproblems, share_removed, suggested_face
from npasa_cli.arrays import Vector
from npasa_cli.linalg.system import EXACT, Blocks
from npasa_cli.methods.active_set.lagrangian import PenalisedLagrangian
from npasa_cli.methods.damping import Damping
from npasa_cli.methods.interior.trend import NEAR, Trend
from npasa_cli.methods.local.faces import Faces, Program, Step
from npasa_cli.methods.workspace import Workspace
from npasa_cli.model.standard_form import Iterate, Point
from npasa_cli.native._kernels import largest

TRUSTED = 0.5  # the share of its size by which a variable that enters nonlinearly may move in one pass
FURTHEST = 1e4  # in sizes: no force sends a variable further along a direction without curvature
LOOSENESS = 1e-6  # times the error: the relaxation of the rows on a face where they may depend on each other
FORCING = 1e-3  # the share of the error that a subproblem may leave, until the error itself is smaller
ACCURACY = 1e-7
SLOW = 0.1  # factors are renewed when a pass leaves more than this share of its error
ARMIJO, NOISE, MAX_BACKTRACKS = 1e-4, 1e-11, 12


class OneFactor(Subproblems):
    tangent_keeps_h = False

    def __init__(self, work: Workspace) -> None:
        super().__init__(work)
        self._faces: Faces | None = None
        self._trend: Trend | None = None  # whose face has yet to be read
        self._factored_at: Point | None = None
        self._faced_at: Point | None = None  # the point that `face` belongs to
        self._damping, self._loose = Damping(), False
        self._least_error, self._next_error = 0.0, math.inf

    def take_over(self, point: Point, trend: Trend) -> None:
        """From a barrier method, which has also used the factors. It holds every bound that binds, needed or not."""
        self._trend, self._faced_at, self._faces, self._loose = trend, point, None, True

    def begin(self, current: Iterate, floor: float) -> Point:
        form, (point, _, mu) = self.work.form, current
        if self._trend:
            self.face, self._trend = self._trend.sides.active, None
        if point is not self._faced_at:
            gap = np.where(mu > 0, point.z - form.lower, form.upper - point.z)
            near = gap <= np.minimum(NEAR * np.maximum(1, np.abs(point.z)), (form.upper - form.lower) / 2)
            self.face, self._faces = suggested_face(form, current) & near, None
        self._least_error = math.sqrt(floor)
        if self._next_error > 10 * self._least_error:
            self._faces = None
        return point

    def least_correction(self, w: Point, lam: Vector, p_i: float) -> Correction:
        while True:
            step = self._minimum(w, lam, tangent=False)
            alpha = share_removed(self.work.form, w, step.dz) if step else 0.0
            if step and (alpha >= 1 - SLOW or self._factored_at is w):
                self.face, self._next_error = step.held, math.inf
                return Correction(step.dz, alpha, step.dy)
            self._renew(w)

    def estimate_multipliers(self, z: Point, centre: Vector, gamma: float) -> Iterate:
        self._faced_at = z
        return with_best_bound_multipliers(self.work.form, z, centre)

    def tangent_minimum(self, at: Iterate, p: float, target: Callable[[Point], float]) -> tuple[Point, Vector]:
        while True:
            if step := self._minimum(at.point, at.lam, tangent=True):
                self.face = step.held
                if found := self._whole(at, step) or (self._factored_at is at.point and self._search(at, step, p)):
                    self.work.moved(*found)
                    return found
            self._renew(at.point)

    def _renew(self, point: Point) -> None:
        if self._factored_at is point:
            raise Rejected("its subproblem has no minimum nearby")
        self._faces = None

    def _minimum(self, point: Point, lam: Vector, tangent: bool) -> Step | None:
        """Of the Lagrangian's quadratic model, or of only that part of it which the face does not balance."""
        form = self.work.form
        lower, upper, force = form.lower - point.z, form.upper - point.z, form.lagrangian_gradient(point, lam)
        mu = np.where(self.face & (form.fixed | ((force > 0) == (-lower <= upper))), force, 0.0)
        unbalanced, reach = largest(force - mu), np.maximum(1, np.abs(point.z))
        error = max(largest(point.h), unbalanced, largest(np.minimum(-lower, upper)[self.face]))
        tolerance = max(1e-3 * self._least_error, error * min(FORCING, max(error, 10 * ACCURACY)))
        trusted = np.full(form.size, math.inf)
        trusted[: form.n] = np.where(form.sparsity.curved, TRUSTED * reach[: form.n], math.inf)
        box = np.maximum(lower, -trusted), np.minimum(upper, trusted)
        program = Program(force if tangent else mu, point.h, *box, mu, tolerance, ACCURACY)
        while True:
            if self._faces is None:
                self._loose |= bool(np.count_nonzero(self.face) > form.size - form.m)
                diagonal = (unbalanced / FURTHEST + self._damping.value + 1e-14) / reach**2
                diagonal[form.n :] = 0
                relaxation = self.work.row_zeros + max(EXACT, self._loose * LOOSENESS * min(error, NEAR))
                blocks = Blocks(form.hessian(point, lam), point.jacobian, diagonal, relaxation, self.face)
                self._faces, self._factored_at = Faces(self.work, blocks), point
            if step := self._faces.minimise(program, self.face):
                return step._replace(held=step.held & ((step.dz == lower) | (step.dz == upper)))
            if self._loose or not self._faces.has_met_dependent_rows:
                return None
            self._faces, self._loose = None, True

    def _whole(self, at: Iterate, step: Step) -> tuple[Point, Vector] | None:
        """The whole step, if it halves the error."""
        form, nu = self.work.form, at.lam + step.dy
        trial = form.evaluate(form.moved(at.point.z, step.dz))
        if trial is None or not form.differentiate(trial):
            return None
        error = math.sqrt(e_m1(form, with_best_bound_multipliers(form, trial, nu)))
        if not (share := error / math.sqrt(e_m1(form, at))) <= 0.5:
            return None
        # These factors would leave about as large a share again, or the step's own length if they were new.
        rate = max(share, min(1.0, largest(step.dz / np.maximum(1, np.abs(trial.z)))))
        self._next_error = rate * max(error, largest(trial.h))
        if share > SLOW:
            self._faces = None
        self._damping.update(1.0, step.dz, step.dz)
        return trial, nu

    def _search(self, at: Iterate, step: Step, p: float) -> tuple[Point, Vector] | None:
        form, length = self.work.form, 1.0
        l_p = PenalisedLagrangian(form, at.lam + step.dy, p, anchor=at.point)
        value, gradient = l_p.value(at.point), l_p.gradient(at.point)
        slope, noise = float(gradient @ step.dz), NOISE * max(1.0, abs(value))
        for _ in range(MAX_BACKTRACKS):
            trial = form.evaluate(form.moved(at.point.z, step.dz, length))
            if trial and l_p.value(trial) <= value + ARMIJO * length * slope + noise and form.differentiate(trial):
                self._damping.update(length, step.dz, gradient)
                self._faces, self.face = None, step.held & form.on_bounds(trial.z)
                return trial, at.lam + length * step.dy
            length /= 3
        return None
