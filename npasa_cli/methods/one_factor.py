"""Algorithm 2's minimisations by one factorisation, however many bounds come and go. Each pass solves

    min  ∇Lᵀd + dᵀWd/2 + ‖y‖²/2R   subject to   ∇h·d + y = −h   and   z + d in Ω,

where W is the Lagrangian's Hessian. The constraint step has R = 1/p_i. It is only taken while ∇L is of the order of h,
so it is as short as the listing's. One that only mends h has for ∇L just the forces that the bounds bear. The
multiplier step adds γ to R, so its duals ν minimise ∇L, in the norm of W⁻¹, plus γ‖ν − the last ν‖².
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from npasa_cli.algorithm.errors import e_c, e_m1, with_best_bound_multipliers
from npasa_cli.arrays import Mask, Vector
from npasa_cli.linalg.allowance import check_limits
from npasa_cli.linalg.system import EXACT, STATIC_SHIFT, Blocks
from npasa_cli.methods.damping import Damping
from npasa_cli.methods.interior.trend import NEAR
from npasa_cli.methods.workspace import Rejected, Workspace
from npasa_cli.model.standard_form import Iterate, Point
from npasa_cli.native._kernels import (
    Faces,
    Outcome,
    Program,
    damping_by_size,
    inner,
    landing_step,
    largest,
    pressed_face,
    relaxed_rows,
)

TRUSTED = 0.5  # the share of its size by which a variable that enters nonlinearly may move in one pass
FURTHEST = 1e4  # in sizes: no force or miss sends a variable further along a direction without curvature
LEAST_CURVATURE = 1e-14  # keeps such a direction regular once the forces have vanished
BUDGET, CHEAP_BUDGET = 8, 15  # factorisations for one local step: with more, phase one would have gained as much
LOOSENESS = 1e-6  # times the error: the relaxation of the rows on a face where they may depend on each other
SLOW = 0.1  # factors are renewed when a pass leaves more than this share of its error
STALE = 1e-3  # in sizes, for each solve that new factors cost: after a longer step the old ones would only waste a pass
CREEPS, CRAWLS = 0.4, 0.95  # the shares that Newton's steps leave at a double root, and at one of order 20
LANDS = 1 / FURTHEST  # what the damping may leave of a step
PARALLEL = 0.03  # steps that agree this well follow one direction
ARMIJO, MOST_CUTS = 1e-4, 12  # the usual constant; so many thirds leave a millionth of the step
NOISE = 1e-11  # a relative change of L_p below this may be rounding


class Step(NamedTuple):
    dz: Vector
    dy: Vector
    held: Mask


class Correction(NamedTuple):
    step: Vector  # w̄ − w
    alpha: float  # 1 − ‖y‖/‖h‖
    dlam: Vector  # how the multipliers change with it
    whole_force: bool  # whether it answers ∇L too, and not only h


class OneFactor:
    def __init__(self, work: Workspace) -> None:
        form = work.form
        self.work, self._form, self.face = work, form, form.fixed
        self.budget = CHEAP_BUDGET if form.sparsity.is_cheap else BUDGET
        self._stale = STALE * form.sparsity.affordable_bounds
        self._faces: Faces | None = None
        self._factored_at: Vector | None = None  # a z, since its point would keep its derivatives alive
        self._faced_at: Vector | None = None  # the z that `face` belongs to
        self._factored_relaxation, self._least_relaxation, self._weights = 0.0, EXACT, work.row_zeros
        self._damping, self._loose, self._last_dz = Damping(), False, work.zeros
        self._least_error, self._next_error = 0.0, math.inf

    def begin(self, current: Iterate, face: Mask | None, least_error: float) -> None:
        """`face` is a barrier method's, which holds every bound that binds, needed or not."""
        form, (point, _, mu) = self._form, current
        self._least_error = least_error
        if face is not None:
            self.face, self._faces, self._loose = face, None, True
        elif point.z is not self._faced_at:
            self.face, self._faces = pressed_face(point.z, mu, form.lower, form.upper, NEAR), None
        # Old factors would make the convergence linear, so they only serve a step that is expected to be the last.
        if self._next_error > 10 * least_error or not (self._faces and self._faces.is_current):
            self._faces = None
        if blocks := self.work.take_newton_matrix():
            self._faces, self._factored_at = self.work.faces(), None
            self._weigh_rows(blocks.jacobian, 0.0, 0.0)
            if point.z is self._faced_at:
                self.face = blocks.held

    def least_correction(self, w: Point, lam: Vector, p_i: float, whole_force: bool) -> Correction:
        while True:
            step = self._minimum(w, lam, 1 / p_i, whole_force)
            y = w.h + self._form.products.times(w.jacobian, step.dz) if step else w.h
            alpha = 1 - math.sqrt(inner(y, y) / e_c(w))
            if step and (alpha >= 1 - SLOW or self._factored_at is w.z):
                self.face, self._next_error = step.held, math.inf
                self._faces = None if largest(step.dz) > self._stale else self._faces
                return Correction(step.dz, alpha, step.dy, whole_force)
            self._renew(w)

    def estimate_multipliers(self, z: Point, nu: Vector) -> Iterate:
        """ν came with the step to z, which leaves only η′."""
        self._faced_at = z.z
        # Without an objective zero multipliers are exact, and others are noise.
        return with_best_bound_multipliers(self._form, z, nu if largest(z.gradient) else self.work.row_zeros)

    def estimate_afresh(self, at: Iterate, gamma: float) -> Iterate:
        """ν by the listing's least squares, if that is cheap. Where rows lose rank, ν outruns a Newton step."""
        from npasa_cli.methods.active_set.minimisations import multipliers

        if not self._form.sparsity.is_cheap or self._form.linear.all():
            return at
        self._faces = None
        first = multipliers(self.work, at.point, gamma, at.lam)
        return multipliers(self.work, at.point, gamma, first.lam)  # which takes out the pull towards the old ν

    def tangent_minimum(self, at: Iterate, error: float, p: float, gamma: float) -> Iterate:
        """One Newton step on L, from a point whose E_m1 is `error`. It also removes what is left of h."""
        while True:
            if step := self._minimum(at.point, at.lam, gamma, whole_force=True):
                self.face = step.held
                found = self._to_the_limit(at, error, step) or self._landed(at, error, step, LANDS)
                found = found or self._whole(at, error, step)
                if not found and self._factored_at is at.point.z:
                    found = self._search(at, step, p)
                if found:
                    return found
            self._renew(at.point)

    def _renew(self, point: Point) -> None:
        if self._factored_at is point.z:
            raise Rejected("its subproblem has no minimum nearby")
        self._faces = None

    def _minimum(self, point: Point, lam: Vector, relaxation: float, whole_force: bool) -> Step | None:
        form, work = self._form, self.work
        force = form.lagrangian_gradient(point, lam)
        if abs(relaxation - self._factored_relaxation) > 10 * STATIC_SHIFT:  # more than refinement can make up for
            self._faces = None
        while True:
            box = form.lower, form.upper, form.sparsity.curved, TRUSTED
            program = Program(point.z, *box, force, point.h, self.face, whole_force, self._least_error, work.accuracy)
            outcome = self._faces.minimise(program, self._rows(relaxation), None, check_limits) if self._faces else None
            while outcome in (None, Outcome.OTHER_FACE):
                outcome = self._with_new_factors(program, point, lam, relaxation)
            if outcome is Outcome.SETTLED and self._faces:
                return Step(*self._faces.step(program))
            self._faces = None
            if self._loose or outcome is not Outcome.DEPENDENT_ROWS:
                return None
            self._loose = True

    def _with_new_factors(self, program: Program, point: Point, lam: Vector, relaxation: float) -> Outcome:
        form, newton, self._faces = self._form, self.work.newton, None
        hessian = form.hessian(point, lam)
        held, top, bottom = program.sides(form.products, hessian, point.jacobian)
        self._loose |= bool(np.count_nonzero(held) > form.size - form.m)
        self._weigh_rows(point.jacobian, relaxation, self._loose * LOOSENESS * min(program.error, NEAR))
        self._factored_at = point.z
        # A miss only damps where there is no force: beside a discounted objective it would swamp the curvature.
        least = (program.unbalanced or program.error) / FURTHEST + self._damping.value + LEAST_CURVATURE
        diagonal = damping_by_size(point.z, form.n, least)
        blocks = Blocks(hessian, point.jacobian, diagonal, self._rows(relaxation), held)
        if not (first := newton.solve(blocks, top, bottom, accuracy=self.work.accuracy)):
            return Outcome.FAILED
        self._faces = self.work.faces()
        return self._faces.minimise(program, blocks.relaxation, first[:2], check_limits)

    def _weigh_rows(self, jacobian: Vector, relaxation: float, looseness: float) -> None:
        self._weights = self._form.products.row_weights(jacobian)
        self._factored_relaxation, self._least_relaxation = relaxation, max(EXACT, looseness)

    def _rows(self, relaxation: float) -> Vector:
        """R. The linear rows are part of Ω, and must hold."""
        return relaxed_rows(self._weights, self._form.linear, self._least_relaxation, relaxation)

    def _to_the_limit(self, at: Iterate, error: float, step: Step) -> Iterate | None:
        """At a flat minimum each Newton step is the same share of the last. Aitken's rule takes them all at once."""
        last, self._last_dz = self._last_dz, step.dz
        if not (size := inner(last, last)) or not CREEPS < (share := inner(step.dz, last) / size) < CRAWLS:
            return None
        if largest(step.dz - share * last) > PARALLEL * largest(step.dz):
            return None
        limit = step._replace(dz=step.dz / (1 - share))
        return self._landed(at, SLOW**2 * error, limit, PARALLEL**2) or self._whole(at, SLOW**2 * error, limit)

    def _landed(self, at: Iterate, error: float, step: Step, share: float) -> Iterate | None:
        """A step that leaves less than this share of the way to zero or to a bound was meant to leave none."""
        form = self._form
        if (dz := landing_step(at.point.z, step.dz, form.lower, form.upper, share)) is None:
            return None
        found = self._whole(at, error, step._replace(dz=dz))
        return found if found and largest(form.hessian(found.point, found.lam)) < math.inf else None  # not on a tip

    def _whole(self, at: Iterate, error: float, step: Step) -> Iterate | None:
        """The whole step, if it halves the error."""
        form = self._form
        trial = form.evaluate(form.moved(at.point.z, step.dz))
        if trial is None or not form.differentiate(trial):
            return None
        following = self.estimate_multipliers(trial, at.lam + step.dy)
        if not (left := e_m1(form, following)) < error / 4:
            return None
        # These factors would leave about as large a share again, or the step's own length if they were new.
        share = math.sqrt(left / error)
        self._next_error = max(share, min(1.0, largest(step.dz))) * math.sqrt(max(left, e_c(trial)))
        if share > SLOW or largest(step.dz) > self._stale:
            self._faces = None
        self._damping.update(1.0, step.dz, step.dz)
        return following

    def _search(self, at: Iterate, step: Step, p: float) -> Iterate | None:
        """Armijo's search on L_p = f + νᵀh + p‖h − h(z_i)‖²."""
        form, start, nu, length = self._form, at.point, at.lam + step.dy, 1.0

        def l_p(z: Point) -> float:
            drift = np.where(form.linear, 0.0, z.h - start.h)
            return z.f + inner(nu, z.h) + p * inner(drift, drift)

        value, gradient = l_p(start), form.lagrangian_gradient(start, nu)
        slope, noise = inner(gradient, step.dz), max(NOISE, form.noise) * max(1.0, abs(value))
        for _ in range(MOST_CUTS):
            trial = form.evaluate(form.moved(start.z, step.dz, length))
            if trial and l_p(trial) <= value + ARMIJO * length * slope + noise and form.differentiate(trial):
                self._damping.update(length, step.dz, gradient)
                self._faces, self.face = None, step.held & form.on_bounds(trial.z)
                return self.estimate_multipliers(trial, at.lam + length * step.dy)
            length /= 3
        return None
