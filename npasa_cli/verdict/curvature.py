"""The second-order test: is there a direction along the active face in which the Lagrangian curves down?"""

from __future__ import annotations

from typing import Literal

import numpy as np

from npasa_cli.active_set.projection import Polyhedron, project
from npasa_cli.arrays import Mask, Vector
from npasa_cli.linalg.system import EXACT, Blocks
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import Counts, WarmStart
from npasa_cli.model.standard_form import Iterate
from npasa_cli.native._kernels import largest
from npasa_cli.subproblem.workspace import Monitor, Workspace
from npasa_cli.verdict.candidate import iterate_from, scaled_form
from npasa_cli.verdict.termination import FEASIBLE, violation

FLAT = 1e-6  # curvature below this share of a variable's row of the Hessian counts as none
LEAST_CURVATURE = 1e-8
ON_BOUND = 1e-4  # a barrier leaves a weakly active bound about this far away
NO_CURVATURE = 1e-3
PROBE, LEAST_GAIN = 0.1, 1e-8
MAX_FACES = 3
INVERSE_ITERATIONS = 12


class Curvature:
    """The Lagrangian's Hessian on the face of the bounds whose multipliers are clearly not zero."""

    def __init__(self, work: Workspace, iterate: Iterate, weak: float = 1e-6) -> None:
        form, (point, lam, _) = work.form, iterate
        self.work, self.iterate = work, iterate
        self.hessian = form.hessian(point, lam)
        self.margin = FLAT * form.products.hessian_times_absolute(self.hessian, work.ones) + LEAST_CURVATURE
        force = form.lagrangian_gradient(point, lam)
        gap = np.where(force > 0, point.z - form.lower, form.upper - point.z)
        self.face: Mask = form.fixed | (np.abs(force) > np.maximum(gap, weak))

    def is_positive(self, margins: float, face: Mask) -> bool:
        """Whether the Hessian plus so many margins is positive definite on the face."""
        rows = self.work.row_zeros + EXACT
        blocks = Blocks(self.hessian, self.iterate.point.jacobian, margins * self.margin, rows, face)
        return self.work.newton.system.factor(blocks)

    def descent_direction(self) -> Vector | None:
        """A direction of negative curvature that leaves no bound. Weakly active ones are held as they object."""
        form, z, face = self.work.form, self.iterate.point.z, self.face
        for _ in range(MAX_FACES):
            if face.all() or not largest(self.hessian) or self.is_positive(1, face):
                return None
            if (direction := self._lowest_eigenvector(face)) is None:
                return None
            near = np.minimum(ON_BOUND, (form.upper - form.lower) / 4)
            along_normal: Vector = np.where(
                form.upper - z < near, direction, np.where(z - form.lower < near, -direction, 0)
            )
            outward, inward = np.maximum(along_normal, 0), np.maximum(-along_normal, 0)
            if outward @ outward > inward @ inward:
                direction, outward = -direction, inward
            if largest(outward) <= 1e-3:
                return direction
            face = face | (outward > 1e-3)
        return None

    def escape(self) -> Vector | None:
        """The user's x some way down the negative curvature, where the Lagrangian has really fallen."""
        if (direction := self.descent_direction()) is None:
            return self._lower_neighbour()
        form, (point, lam, _) = self.work.form, self.iterate
        curvature = float(direction @ form.products.hessian_times(self.hessian, direction))
        length = 0.25 * max(1.0, largest(direction * point.z))
        for _ in range(8):
            trial = form.evaluate(form.clip(point.z + length * direction))
            if trial and trial.f - point.f + lam @ (trial.h - point.h) < curvature * length**2 / 8:
                return form.x_of(trial.z)
            length /= 4
        return None

    def _lower_neighbour(self) -> Vector | None:
        """Where the Hessian vanishes, as for x·y·z at the origin, only values can tell a minimum from a saddle."""
        form, point = self.work.form, self.iterate.point
        flat = ~self.face[: form.n] & (self.margin[: form.n] < FLAT * NO_CURVATURE + LEAST_CURVATURE)
        if not (len(self.hessian) and flat.any()):
            return None
        step = np.zeros(form.size)
        step[: form.n] = PROBE * flat * np.maximum(1, np.abs(point.z[: form.n]))
        gain = LEAST_GAIN * max(1.0, abs(point.f))
        # A gain that the slope explains is one that the multipliers already account for.
        for probe in (step, -step):
            trial = form.evaluate(form.moved(point.z, probe))
            if trial is None or trial.f >= point.f - gain + min(0.0, float(point.gradient @ (trial.z - point.z))):
                continue
            if violation(form, trial) > FEASIBLE and abs(point.gradient @ probe) < gain:
                trial = form.evaluate(form.moved(point.z, self._along_rows(probe)))
            if trial and trial.f < point.f - gain and violation(form, trial) <= FEASIBLE:
                return form.x_of(trial.z)
        return None

    def _along_rows(self, step: Vector) -> Vector:
        """The nearest step that keeps to the linearised rows and the bounds."""
        work, form, point = self.work, self.work.form, self.iterate.point
        tangent = Polyhedron(point.jacobian, work.row_zeros, work.row_zeros, form.lower - point.z, form.upper - point.z)
        slacks = form.products.times(point.jacobian, step)[form.slack_rows]
        return project(work, tangent, np.concatenate((step[: form.n], slacks))).step

    def _lowest_eigenvector(self, face: Mask) -> Vector | None:
        work = self.work
        if not any(self.is_positive(margins, face) for margins in (1e2, 1e4, 1e5, 4e5, 1.01 / FLAT)):
            return None
        direction = np.sin(np.arange(1.0, work.form.size + 1) ** 2)  # any vector without symmetry
        for _ in range(INVERSE_ITERATIONS):
            direction = work.newton.system.resolve(self.margin * direction, work.row_zeros, 1e-6).dz
            if not (size := largest(direction)) > 0:
                return None
            direction = direction / size
        bent = work.form.products.hessian_times(self.hessian, direction) + self.margin * direction
        off_face = largest(work.form.products.times(self.iterate.point.jacobian, direction))
        return direction if direction @ bent < 0 and off_face < 1e-5 else None


def classify(
    problem: Problem, x: Vector, duals: Vector, tol: float
) -> Literal["strict minimum", "minimum", "saddle", "undecided"]:
    """What kind of point a KKT point is, in the model's own sense. A mere "minimum" has flat directions."""
    with np.errstate(all="ignore"):
        x = np.clip(x, problem.x_lower, problem.x_upper)
        form = scaled_form(problem, x, Counts())
        if (iterate := iterate_from(form, WarmStart(x, duals))) is None:
            return "undecided"
        curvature = Curvature(Workspace(form, Monitor()), iterate, weak=max(tol, 1e-6))
        # A slack has no curvature of its own to lose.
        curvature.margin[form.n :] = 0
        if curvature.is_positive(-1, curvature.face):
            return "strict minimum"
        if curvature.is_positive(1, curvature.face):
            return "minimum"
        return "undecided" if curvature.descent_direction() is None else "saddle"
