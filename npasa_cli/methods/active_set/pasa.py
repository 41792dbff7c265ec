"""Hager and Zhang's polyhedral active set algorithm: gradient projection picks a face, and Newton steps search it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.methods.active_set.face_newton import QuadraticModel
from npasa_cli.methods.active_set.lagrangian import PenalisedLagrangian
from npasa_cli.methods.active_set.projection import Projection, project
from npasa_cli.methods.active_set.saddle import negative_curvature
from npasa_cli.methods.damping import Damping
from npasa_cli.methods.workspace import Workspace
from npasa_cli.model.standard_form import Point
from npasa_cli.native._kernels import largest, moves

ARMIJO = 1e-4  # the usual constant
MEMORY = 8  # gradient projection need only beat the worst of this many values
FACE_SHARE = 0.1  # Newton steps go on while the face holds this share of the projected gradient
NOISE = 1e-11  # relative changes of the objective below this may be rounding
MAX_BACKTRACKS = 40  # so many leave only rounding of a step
MAX_IDLE_STEPS = 3  # in a row: one may only be a change of face
MAX_SADDLES = 5  # in one minimisation: the verdict finds any further one
WEAK = 1e-7  # a bound that bears less than this share of the largest slope holds nothing
ESCAPES = [side * 0.25**k for k in range(6) for side in (1, -1)]  # in sizes: shorter ones would gain only rounding


class Pasa:
    """One minimisation. `point` stays in the polyhedron, and `duals` estimates the multipliers of its rows."""

    def __init__(self, work: Workspace, subproblem: PenalisedLagrangian, start: Point) -> None:
        self.work, self.form, self.subproblem = work, work.form, subproblem
        self.duals = work.row_zeros
        self._estimate = subproblem.lam  # for the Hessian: far less noisy than λ + 2q·h when q is large
        self._recent: deque[float] = deque(maxlen=MEMORY)
        self._face_share, self._step_size, self._damping = FACE_SHARE, 1.0, Damping()
        self._accept(subproblem.with_best_slacks(start))

    def minimise(self, target: Callable[[Point], float], max_steps: int) -> bool:
        """Steps until E_m0 <= target(point), and says whether it got there."""
        idle, least_error = 0, math.inf
        moved = self._newton_step()
        for _ in range(max_steps):
            step, _, bound_duals, found = self.projected_gradient()
            error = float(step @ (step - bound_duals)) if found else math.inf  # E_m0 = −gᵀd, without its cancellation
            if error <= target(self.point):
                return True
            level = len(self._recent) > 1 and self._recent[-2] - self.value <= self._noise
            idle, least_error = idle + 1 if level and error > least_error / 2 else 0, min(least_error, error)
            if idle >= MAX_IDLE_STEPS:
                return False
            if moved and self._face_gradient() >= self._face_share * np.linalg.norm(step):
                moved = self._newton_step()
                continue
            projected = self._gradient_projection_step()
            self._face_share /= 2
            moved = self._newton_step()
            if not (projected or moved):
                return False
        return False

    def minimise_past_saddles(self, target: Callable[[Point], float], max_steps: int) -> bool:
        """As `minimise`, for a start that may be far from any minimum."""
        for _ in range(MAX_SADDLES):
            reached = self.minimise(target, max_steps)
            if not (reached and target(self.point) < math.inf and self._leave_saddle()):
                break
        return reached

    def _leave_saddle(self) -> bool:
        """Moves down along negative curvature, if there is any. No slope could, where all of them vanish."""
        form, z, reduced = self.form, self.point.z, np.abs(self._reduced_gradient())
        pressed = form.fixed | (form.on_bounds(z) & (reduced > WEAK * largest(self.gradient)))
        if (direction := negative_curvature(self.work, self.subproblem, self.point, pressed)) is None:
            return False
        for length in ESCAPES:
            projection = project(self.work, self.subproblem.steps_from(self.point), length * direction)
            trial = self._trial(projection.step) if projection.found else None
            if trial and self.subproblem.value(trial) < self.value - self._noise and form.differentiate(trial):
                self._move_to(trial)
                return True
        return False

    def projected_gradient(self, size: float = 1.0) -> Projection:
        """P(z − size·g) − z. Its duals are μ(z, size) of the paper's Appendix B."""
        return project(self.work, self.subproblem.steps_from(self.point), -size * self.gradient, size * self.duals)

    def _gradient_projection_step(self) -> bool:
        projection = self.projected_gradient(self._step_size)
        found = self._search(projection.step, max(self._recent)) if projection.found else None
        if found:
            self._move_to(found[0])
        return found is not None

    def _newton_step(self) -> bool:
        subproblem, point = self.subproblem, self.point
        model = QuadraticModel(self.work, subproblem, point, self.form.hessian(point, self._estimate))
        step = model.minimise(self.form.on_bounds(point.z), self._damping.value)
        if step is None:
            return False
        self.duals = np.where(subproblem.hard, step.dy, 0.0)
        correct = None if subproblem.hard.all() else lambda trial: model.correction(step.dz, trial)
        found = self._search(step.dz, self.value, correct)
        self._damping.update(found[1] if found else 0.0, step.dz, self.gradient)
        if found:
            self._estimate = self._estimate + found[1] * (subproblem.lam + step.dy - self._estimate)
            self._move_to(found[0])
        return found is not None

    def _search(
        self, dz: Vector, reference: float, correct: Callable[[Point], Vector | None] | None = None
    ) -> tuple[Point, float] | None:
        """A point z + s·dz + s²·correction that passes, with its s."""
        slope, length, bend = float(self.gradient @ dz), 1.0, None
        for _ in range(MAX_BACKTRACKS):
            if not (slope < self._noise and moves(self.point.z, dz, 1e-16 / length)):
                break
            trial = self._trial(length * dz if bend is None else length * dz + length**2 * bend)
            if trial and self._passes(trial, reference, length * slope):
                return trial, length
            if correct and trial and length == 1:
                bend, correct = correct(trial), None
                if bend is not None:
                    continue
            rise = self.subproblem.value(trial) - self.value - length * slope if trial else math.inf
            length *= min(0.5, max(0.1, -slope * length / (2 * rise))) if rise > 0 else 0.5
        return None

    def _trial(self, dz: Vector) -> Point | None:
        trial = self.form.evaluate(self.form.moved(self.point.z, dz))
        return trial and self.subproblem.with_best_slacks(trial)

    def _passes(self, trial: Point, reference: float, slope: float) -> bool:
        """Armijo's test, or where rounding hides the change, Hager and Zhang's approximate one on the slope."""
        change, noise = self.subproblem.value(trial) - reference, self._noise
        if change <= ARMIJO * slope < 0:
            return self.form.differentiate(trial)
        if not (change <= noise and abs(slope) <= noise and self.form.differentiate(trial)):
            return False
        return float(self.subproblem.gradient(trial) @ (trial.z - self.point.z)) <= abs(slope) + 1e-5 * noise

    def _accept(self, point: Point) -> None:
        self.point, self.value, self.gradient = point, self.subproblem.value(point), self.subproblem.gradient(point)
        self._recent.append(self.value)
        # Constants that cancel leave noise of the objective's estimated size, unless all its terms are far smaller.
        terms = abs(point.f) + largest(point.gradient) + np.abs(self.subproblem.multipliers(point)) @ np.abs(point.c)
        self._noise = max(NOISE, self.form.noise) * max(abs(self.value), min(1.0, float(terms)))

    def _move_to(self, point: Point) -> None:
        moved, old_gradient = point.z - self.point.z, self.gradient
        self._accept(point)
        if (curvature := float(moved @ (self.gradient - old_gradient))) > 0:  # Barzilai and Borwein's step
            self._step_size = min(max(float(moved @ moved) / curvature, 1e-20), 1e10)
        self.work.moved(point, self._estimate)

    def _reduced_gradient(self) -> Vector:
        return self.form.products.transposed(self.subproblem.row_jacobian(self.point), self.duals, self.gradient)

    def _face_gradient(self) -> float:
        return float(np.linalg.norm(self._reduced_gradient()[~self.form.on_bounds(self.point.z)]))
