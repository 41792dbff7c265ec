"""Hager and Zhang's polyhedral active set algorithm: gradient projection picks a face, and Newton steps search it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.standard_form import Point
from npasa_cli.native._kernels import largest
from npasa_cli.polyhedral.face_newton import NewtonStep, QuadraticModel
from npasa_cli.polyhedral.lagrangian import PenalisedLagrangian
from npasa_cli.polyhedral.projection import Projection, project
from npasa_cli.polyhedral.workspace import Workspace
from npasa_cli.tune import T

ARMIJO = 1e-4
MEMORY = 8  # gradient projection need only beat the worst of this many values
FACE_SHARE = 0.1  # Newton steps go on while the face holds this share of the projected gradient
NOISE = 1e-11  # relative changes of the objective below this may be rounding
MAX_BACKTRACKS = 40
MAX_IDLE_STEPS = 4
DEBUG = T("debug", 0)


class Pasa:
    """One minimisation. `point` stays in the polyhedron; `duals` and `bound_duals` are the multipliers there."""

    def __init__(self, work: Workspace, subproblem: PenalisedLagrangian, start: Point, face: Mask | None = None) -> None:
        self.work, self.form, self.subproblem = work, work.form, subproblem
        self.duals = work.row_zeros
        self._estimate = subproblem.lam  # for the Hessian: far less noisy than λ + 2q·h when q is large
        self._recent: deque[float] = deque(maxlen=MEMORY)
        self._face_share, self._step_size, self._least_shift = FACE_SHARE, 1.0, 0.0
        self._face = face
        self._accept(subproblem.with_best_slacks(start))

    def minimise(self, target: Callable[[Point], float], max_steps: int) -> bool:
        """Steps until E_m0 <= target(point), and says whether it got there."""
        idle, least_error = 0, np.inf
        moved = self._newton_step()
        for _ in range(max_steps):
            if self._error_bound() <= (enough := target(self.point)):
                return True
            projection = self.projected_gradient()
            error = self._error(projection.step, projection.bound_duals)
            if error <= enough:
                return True
            stuck = len(self._recent) > 1 and self._recent[-2] - self.value <= NOISE * abs(self.value)
            idle = idle + 1 if stuck and error > least_error / 2 else 0
            least_error = min(least_error, error)
            if idle >= MAX_IDLE_STEPS:
                return False
            if moved and self._face_gradient() >= self._face_share * np.linalg.norm(projection.step):
                moved = self._newton_step()
                continue
            projected = self._gradient_projection_step()
            self._face_share /= 2
            moved = self._newton_step()
            if not (projected or moved):
                return False
        return False

    def projected_gradient(self) -> Projection:
        """P(z − g) − z. Its duals are μ(z, 1) of the paper's Appendix B."""
        projection = project(self.work, self.subproblem.steps_from(self.point), -self.gradient, self.duals)
        if projection.found:
            self._projection_duals = projection.duals
        return projection

    def _error(self, step: Vector, bound_duals: Vector) -> float:
        return float(step @ step - bound_duals @ step)

    def _reduced_gradient(self) -> Vector:
        return self.form.products.transposed(self.subproblem.row_jacobian(self.point), self.duals, self.gradient)

    def _error_bound(self) -> float:
        """E_m0 under the multipliers at hand, which spares the projection when they are good enough."""
        reduced, z = self._reduced_gradient(), self.point.z
        step = np.minimum(np.maximum(-reduced, self.form.lower - z), self.form.upper - z)
        return self._error(step, step + reduced)

    def _face_gradient(self) -> float:
        return float(np.linalg.norm(self._reduced_gradient()[~self.form.on_bounds(self.point.z)]))

    def _accept(self, point: Point) -> None:
        self.point, self.value, self.gradient = point, self.subproblem.value(point), self.subproblem.gradient(point)
        self._recent.append(self.value)

    def _move_to(self, point: Point) -> None:
        moved, old_gradient = point.z - self.point.z, self.gradient
        self._accept(point)
        curvature = float(moved @ (self.gradient - old_gradient))
        if curvature > 0:  # Barzilai and Borwein's step
            self._step_size = min(max(float(moved @ moved) / curvature, 1e-20), 1e10)
        self.work.moved(point, self._estimate)

    def _trial(self, dz: Vector) -> Point | None:
        trial = self.form.evaluate(self.form.moved(self.point.z, dz))
        return trial and self.subproblem.with_best_slacks(trial)

    def _passes(self, trial: Point, reference: float, slope: float) -> bool:
        """Armijo's test, or where rounding hides the change, Hager and Zhang's approximate one."""
        change = self.subproblem.value(trial) - reference
        if change <= ARMIJO * slope and slope < 0:
            return self.form.differentiate(trial)
        noise = NOISE * max(1.0, abs(reference))
        if not (change <= noise and abs(slope) <= noise and self.form.differentiate(trial)):
            return False
        return float(self.subproblem.gradient(trial) @ (trial.z - self.point.z)) <= abs(slope) + 1e-5 * noise

    def _search(self, dz: Vector, reference: float, correct: Callable[[Point], Vector | None] | None = None) -> float:
        """Moves along z + s·dz + s²·correction, and gives the length s, or zero."""
        slope, length, bend = float(self.gradient @ dz), 1.0, None
        if not slope < NOISE * max(1.0, abs(reference)) or not largest(dz) > 0:
            return 0.0
        for _ in range(MAX_BACKTRACKS):
            trial = self._trial(length * dz if bend is None else length * dz + length**2 * bend)
            if trial is not None and self._passes(trial, reference, length * slope):
                self._found = trial
                return length
            if correct is not None and trial is not None:
                bend, correct = correct(trial) if length == 1 else None, None
                if bend is not None:
                    continue
            rise = np.inf if trial is None else self.subproblem.value(trial) - self.value - length * slope
            length *= min(0.5, max(0.1, -slope * length / (2 * rise))) if rise > 0 else 0.5
        return 0.0

    def _gradient_projection_step(self) -> bool:
        size = self._step_size
        projection = project(self.work, self.subproblem.steps_from(self.point), -size * self.gradient, size * self.duals)
        if not projection.found or not self._search(projection.step, max(self._recent)):
            return False
        if DEBUG: print(f"   GP v {self.value:.10g} d {largest(projection.step):.1e}")
        self._move_to(self._found)
        return True

    def _newton_step(self) -> bool:
        form, subproblem, point = self.form, self.subproblem, self.point
        face = form.on_bounds(point.z) if self._face is None else self._face
        self._face = None
        model = QuadraticModel(self.work, subproblem, point, form.hessian(point, self._estimate))
        step = model.minimise(face, self._least_shift, reuse_factors=subproblem.anchor is not None)
        if step is None:
            return False
        soft = not subproblem.hard.all()
        length = self._search(step.dz, self.value, (lambda trial: self._correction(step, trial)) if soft else None)
        if DEBUG: print(f"   N v {self.value:.10g} h {largest(point.h):.1e} d {largest(step.dz):.1e} a {length:.1e} sh {self.work.newton.shift:.1e} face {step.face.sum()} dy {largest(step.dy):.1e} F {form.counts.factorizations}")
        self._adapt_shift(step, length)
        self.duals = np.where(subproblem.hard, step.dy, 0.0)
        if not length:
            return False
        self._estimate = self._estimate + length * (subproblem.lam + step.dy - self._estimate)
        self._move_to(self._found)
        return True

    def _adapt_shift(self, step: NewtonStep, length: float) -> None:
        """After a step that had to be cut hard, the next is damped, as a trust region would."""
        if length >= 0.1:
            self._least_shift = self._least_shift / 10 if length == 1 and self._least_shift > 1e-10 else self._least_shift * (length < 1)
        elif (square := float(step.dz @ step.dz)) > 0:
            curvature = abs(float(self.gradient @ step.dz)) / square
            self._least_shift = max(self._least_shift, curvature * min(0.1 / max(length, 1e-6), 1e3)) * T("plm", 1)

    def _correction(self, step: NewtonStep, trial: Point) -> Vector | None:
        """A step back towards the values that the model predicted for the penalised rows."""
        form, point = self.form, self.point
        missed = trial.h - point.h - form.products.times(point.jacobian, trial.z - point.z)
        bend = self.work.newton.system.resolve(self.work.zeros, np.where(self.subproblem.hard, 0.0, -missed)).dz
        if not 0 < largest(bend) <= largest(step.dz):
            return None
        if not self.subproblem.hard.any():
            return bend
        end = point.z + step.dz
        room = np.where(bend < 0, form.lower - end, form.upper - end)[bend != 0] / bend[bend != 0]
        share = min(1.0, float(room.min()))
        return share * bend if share > 0.01 else None
