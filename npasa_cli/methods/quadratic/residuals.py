"""What an iterate leaves of the KKT conditions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.methods.quadratic.start import Program, Start
from npasa_cli.model.standard_form import Point
from npasa_cli.native._kernels import largest

SLIGHT = 1e-3  # of the largest of its kind: a term that vanishes is measured against this
NO_ROOM = 100.0  # the multipliers show that no point within so many times the iterate's size meets the rows


class Errors(NamedTuple):
    """Each is relative to its terms."""

    primal: float
    dual: float
    gap: float


class Residuals:
    """z may lie outside its bounds, where the model is never called. `point` is the nearest one inside."""

    def __init__(self, program: Program, start: Start, z: Vector, y: Vector, point: Point) -> None:
        form, bounds, (sizes, row_sizes), hessian = self._program = program
        self.z, self.y, self.point, self._reach, barrier = z, y, point, start.reach, bounds.barrier
        self.gaps, self.multipliers, self.mu = barrier.gaps(), barrier.multipliers(), barrier.signed_multipliers()
        products, beyond, free = form.products, z - point.z, np.abs(z * ~form.fixed)
        gradient = point.gradient if hessian is None else point.gradient + products.hessian_times(hessian, beyond)
        self.h = point.h + products.times(point.jacobian, beyond)
        self.gradient = products.transposed(point.jacobian, y, gradient)  # of the Lagrangian
        self._force = (self.gradient - self.mu) * ~form.fixed
        self._gap_misses, self.gap = barrier.misses(), float(self.gaps @ self.multipliers)
        self.extent = max(largest(free / sizes), SLIGHT * start.reach)
        least = SLIGHT * self.extent
        self.terms = products.times_absolute(point.jacobian, z) + least * row_sizes
        self.slopes = products.transposed_absolute(point.jacobian, y, gradient) + SLIGHT * start.slope / sizes
        gap_terms = (free + least * sizes)[bounds.index] + self.gaps
        self.errors = Errors(
            max(largest(self.h / self.terms), largest(self._gap_misses / gap_terms)),
            largest(self._force / self.slopes),
            self.gap / (float(np.abs(gradient) @ free) + least * start.slope),
        )
        self.error = max(self.errors)

    @property
    def norms(self) -> Vector:
        """Of what the three errors measure."""
        return np.array((largest(self.h) + largest(self._gap_misses), largest(self._force), self.gap))

    @property
    def has_no_room(self) -> bool:
        """Whether the multipliers have all but become a proof that the rows cannot be met."""
        form, _, balance, _ = self._program
        if not (shortfall := float(self.y @ self.h - self.multipliers @ (self.gaps + self._gap_misses))) > 0:
            return False
        pull = form.products.transposed(self.point.jacobian, self.y, -self.mu) * ~form.fixed
        return shortfall > NO_ROOM * float(np.abs(pull) @ (np.abs(self.z) + self._reach * balance.sizes))
