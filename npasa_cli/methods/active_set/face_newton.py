"""Newton's step on a face of the polyhedron, bent along the bounds that it meets."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.linalg.system import Blocks, Solution
from npasa_cli.methods.active_set.lagrangian import PenalisedLagrangian
from npasa_cli.methods.active_set.projection import project
from npasa_cli.methods.workspace import Workspace
from npasa_cli.model.standard_form import Point
from npasa_cli.native._kernels import largest

MAX_FACES = 40  # in one step: by then a new Hessian is worth more
FLAT = 1e-12  # keeps a direction without curvature regular
LARGE = 1e4  # beyond this size a variable's true curvature may be smaller still
MANY_BOUNDS = 3  # more than this in the way are met at once, by a projection


class NewtonStep(NamedTuple):
    dz: Vector
    dy: Vector  # from the subproblem's λ to the multipliers that the model predicts


class QuadraticModel:
    """The subproblem's second-order model at a point, which is cheap to minimise over one face after another."""

    def __init__(self, work: Workspace, subproblem: PenalisedLagrangian, point: Point, hessian: Vector) -> None:
        form = work.form
        self.work, self.subproblem, self.hessian = work, subproblem, hessian
        self.point, self.products, self.fixed = point, form.products, form.fixed
        self.steps = subproblem.steps_from(point)
        self.jacobian, self.residual = self.steps.jacobian, subproblem.row_residual(point)
        # The rows of the system carry the penalty of L_q, so the gradient leaves it out.
        self.gradient = (
            subproblem.gradient(point) if subproblem.anchor else form.lagrangian_gradient(point, subproblem.lam)
        )
        # Without this, rounding could send a step any distance along a direction that changes nothing.
        least = FLAT * largest(self.gradient) / max(1.0, largest(point.z))
        self._least_diagonal = least / np.maximum(1, np.abs(point.z) / LARGE) ** 2
        self.added: Vector | float = 0.0  # to the Hessian's diagonal

    def minimise(self, face: Mask, damping: float) -> NewtonStep | None:
        """Descends from `face`, adding the bounds that block and dropping those that pull the wrong way."""
        lower, upper = self.steps.lower, self.steps.upper
        dz, result, self.added = self.work.zeros, None, damping
        drop_all = True
        for _ in range(MAX_FACES):
            solution = self._face_minimum(dz, face)
            if solution is None:
                break
            end = dz + solution.dz
            blocking = (end < lower) | (end > upper)
            if blocking.any():
                moved, face = self._advance(dz, solution.dz, blocking, face)
                drop_all = drop_all and moved is not dz
                dz = moved
                result = NewtonStep(dz, result.dy if result else self.work.row_zeros)
                continue
            dz, result = end, NewtonStep(end, solution.dy)
            force = self.products.transposed(self.jacobian, solution.dy, self._gradient_at(dz))
            pull = np.where(face & ~self.fixed, np.where(dz <= lower, -force, force), 0.0)
            strongest = float(pull.max(initial=0))
            if strongest <= 1e-13 * max(1e-3, largest(force)):
                break
            face = face & (pull < (1e-3 if drop_all else 1) * strongest)
        return result

    def correction(self, dz: Vector, trial: Point) -> Vector | None:
        """A step from the end of dz back to the values that the model predicted for the penalised rows."""
        point, hard = self.point, self.subproblem.hard
        missed = trial.h - point.h - self.products.times(point.jacobian, trial.z - point.z)
        if not self.work.newton.system.has_factors:
            return None
        bend = self.work.newton.system.resolve(self.work.zeros, np.where(hard, 0.0, -missed)).dz
        if not 0 < largest(bend) <= largest(dz):
            return None
        if not hard.any():
            return bend
        # Clipping it at a bound would break the rows that must hold, so it is shortened instead.
        room = (np.where(bend < 0, self.steps.lower, self.steps.upper) - dz)[bend != 0] / bend[bend != 0]
        share = min(1.0, float(room.min()))
        return share * bend if share > 0.01 else None

    def _gradient_at(self, dz: Vector) -> Vector:
        return self.gradient + self.products.hessian_times(self.hessian, dz) + self.added * dz

    def _value(self, dz: Vector) -> float:
        rows = np.where(self.subproblem.hard, 0.0, self.residual + self.products.times(self.jacobian, dz))
        return float((self.gradient + self._gradient_at(dz)) @ dz / 2 + rows @ (self.subproblem.weights * rows))

    def _face_minimum(self, dz: Vector, face: Mask) -> Solution | None:
        work = self.work
        blocks = Blocks(self.hessian, self.jacobian, self._least_diagonal, self.subproblem.relaxation, face)
        top, bottom = -self.gradient, -self.residual
        if dz is not work.zeros:
            top, bottom = -self._gradient_at(dz), bottom - self.products.times(self.jacobian, dz)
        solution = work.newton.solve(blocks, top, bottom, self.added)
        if solution is not None and work.newton.shift and dz is not work.zeros:
            solution = work.newton.system.resolve(top - (work.newton.added - self.added) * dz, bottom)
        self.added = work.newton.added
        return solution

    def _advance(self, dz: Vector, direction: Vector, blocking: Mask, face: Mask) -> tuple[Vector, Mask]:
        """Goes to the first bound in the way, or along the projected path past many if the model prefers that."""
        lower, upper = self.steps.lower, self.steps.upper
        bound = np.where(direction < 0, lower, upper)
        reach = np.where(blocking, (bound - dz) / direction, math.inf)
        first = float(reach.min())
        met = reach <= first * (1 + 1e-12)
        best = np.where(met, bound, np.clip(dz + first * direction, lower, upper)) if first > 0 else dz
        if np.count_nonzero(blocking & ~met) > MANY_BOUNDS:
            on_face = self.steps._replace(lower=np.where(face, dz, lower), upper=np.where(face, dz, upper))
            to_beat = self._value(best)
            for length in (1, 0.25, 0.05, 0.005):
                if length <= first:
                    break
                projected = project(self.work, on_face, dz + length * direction)
                if projected.found and self._value(projected.step) < to_beat:
                    return projected.step, face | (projected.bound_duals != 0)
        return best, face | met
