"""The Newton step that is left at a point. Unlike a slope, it says how far off the minimum is in any units."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.lazy import lazy
from npasa_cli.linalg.system import EXACT, Blocks, Solution
from npasa_cli.methods.workspace import Workspace
from npasa_cli.model.problem import extra
from npasa_cli.native._kernels import inner, largest, newton_diagonals
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.tolerances import ROUNDING, UNIT_ROUNDOFF

SLIGHT = 1e-13  # of a variable's own terms, which only keeps a flat direction from making the matrix singular
FLAT = 1e-6  # curvature below this share of a variable's row of the Hessian may be rounding
LEAST_CURVATURE = 1e-8  # of the objective: less would gain less than the default tolerance
WEAK = 1e-7  # a force below this share of its terms holds no variable on a bound


class NewtonStep:
    """Solves  [H + D  Jᵀ; J  0] [dz; dy] = −[∇L; h]  with the variables that press on their bounds held there.

    D is force over gap, Coleman and Li's scaling, so a variable that presses towards a bound stops at it.
    `dz` is None if the curvature is negative.
    """

    def __init__(self, work: Workspace, first: FirstOrder) -> None:
        form, forces, point = work.form, first.forces, first.iterate.point
        self.work, self.first, self.hessian = work, first, first.hessian
        table, self.face, slopes = newton_diagonals(
            *(form.products, self.hessian, point.gradient, forces.force, forces.terms, point.z),
            *(forces.reach, form.sizes, form.lower, form.upper, WEAK, SLIGHT),
        )
        # In `_bending` a neighbour counts by its value, since its estimated size may be far too large.
        self.reach, self._bending, self._slight, self._pressure = table
        self.objective_size = abs(point.f) + slopes
        self._relaxation = EXACT * form.products.row_weights(point.jacobian)
        self.dz: Vector | None = None
        self.dy, self.gain, self.length = work.row_zeros, 0.0, 0.0
        if any(self.is_positive(added, self.face) for added in self._dampings()):
            self._blocks = work.newton_matrix = work.newton.system.factored
            self._find_step()

    @lazy
    def margin(self) -> Vector:
        """Curvature that is no more negative than this may be rounding."""
        reach = np.maximum(self.reach, 1)  # sizes that were measured where a variable has vanished would hide it
        rows = self.work.form.products.hessian_times_absolute(self.hessian, reach) / reach
        return FLAT * rows + LEAST_CURVATURE * min(1.0, self.objective_size) / reach**2 + self._slight

    def _dampings(self) -> Iterator[Vector]:
        yield self._slight
        # Beside a variable that has shrunk far below its size, the margin would smother the whole step.
        dominant = 2 * self._bending / np.abs(self.first.iterate.point.z) + self._slight
        if ((self._bending > 0) & (dominant < self.margin / 100) & ~self.face).any():
            yield np.fmin(dominant, self.margin)
        yield self.margin

    def is_positive(self, added: Vector, face: Mask) -> bool:
        """Whether the matrix with this added to its diagonal is positive definite on the face."""
        jacobian = self.first.iterate.point.jacobian
        blocks = Blocks(self.hessian, jacobian, self._pressure + added, self._relaxation, face)
        return self.work.newton.system.factor(blocks)

    def solve(self, top: Vector, bottom: Vector, accuracy: float | None = None) -> Solution:
        """With this step's matrix, where there is a step. Another step may have taken the factors since."""
        assert self._blocks is not None
        system = self.work.newton.system
        if (system.factored is self._blocks and system.has_factors) or system.factor(self._blocks):
            return system.resolve(top, bottom, accuracy or self.work.accuracy)
        return Solution(self.work.zeros, self.work.row_zeros, math.inf)

    def cancelling(self, lam: Vector) -> Vector:
        """Roughly the part of these multipliers that exerts no force on the face. Only the relaxation answers it."""
        return -self.solve(self.work.zeros, self._relaxation * lam, 1e-2).dy

    def is_isolated(self, clearly: bool = False) -> bool:
        """Whether every direction curves up by more than rounding, or `clearly` by more than the margin."""
        taken = -(self.margin if clearly else self._slight)
        taken[self.work.form.n :] = 0  # a slack has no curvature of its own to lose
        return self.is_positive(taken, self.face)

    @lazy
    def noise(self) -> float:
        """A change of the objective below this may be rounding."""
        form, (point, lam, _) = self.work.form, self.first.iterate
        size, prices = np.abs(point.z), np.abs(lam)
        curved = inner(size, self._bending)
        terms = abs(point.f) + inner(self.first.forces.terms, size) + inner(prices, np.abs(point.c))
        estimate = 2 * ROUNDING * (terms + math.sqrt(abs(point.f) * curved) + ROUNDING * curved)
        # Terms that cancel leave noise that no slope shows. That of a row counts at its price.
        if not (bounds := extra(form.problem, "rounding")(form.x_of(point.z))):
            return estimate
        of_rows = inner(np.where(prices > 0, bounds[1], 0.0), prices * form.scale.rows)
        bound = UNIT_ROUNDOFF * (bounds[0] * form.scale.objective + of_rows)
        return max(estimate, bound) if bound < math.inf else estimate

    def _find_step(self) -> None:
        products, point, force = self.work.form.products, self.first.iterate.point, self.first.forces.force
        dz, self.dy, _ = self.solve(-force, -point.h)
        if not largest(dz) + largest(self.dy) < math.inf:
            dz, self.dy = self.work.zeros, self.work.row_zeros
        self.dz = dz
        self.gain = -inner(products.transposed(point.jacobian, self.dy, force), dz) / 2
        self.length = largest(self.dz / self.reach)
