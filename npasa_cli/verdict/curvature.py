"""The second-order test: is there a direction along the active face in which the Lagrangian curves down?"""

from __future__ import annotations

from typing import Literal

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.methods.active_set.saddle import inverse_iteration
from npasa_cli.native._kernels import largest
from npasa_cli.verdict.newton_step import FLAT, NewtonStep

ON_BOUND = 1e-4  # a barrier leaves a weakly active bound about this far away
MAX_FACES = 3  # each costs factorisations, and all of them are exponentially many

Shape = Literal["strict minimum", "minimum", "undecided"]


def shape(newton: NewtonStep) -> Shape:
    """What the curvature shows at a point that was not found to be a saddle. A mere "minimum" has flat directions."""
    if newton.dz is None:
        return "undecided"
    return "strict minimum" if newton.is_isolated(clearly=True) else "minimum"


def descent_direction(newton: NewtonStep) -> Vector | None:
    """A direction of negative curvature that leaves no bound. Weakly active ones are held as they object."""
    form, z, face = newton.work.form, newton.first.iterate.point.z, newton.face
    for _ in range(MAX_FACES):
        if (
            face.all()
            or not largest(newton.hessian)
            or (face is not newton.face and newton.is_positive(newton.margin, face))
        ):
            return None
        if (direction := _lowest_eigenvector(newton, face)) is None:
            return None
        near = np.minimum(ON_BOUND, (form.upper - form.lower) / 4)
        along_normal = np.where(form.upper - z < near, direction, np.where(z - form.lower < near, -direction, 0))
        outward, inward = np.maximum(along_normal, 0), np.maximum(-along_normal, 0)
        if outward @ outward > inward @ inward:
            direction, outward = -direction, inward
        if largest(outward) <= 1e-3:
            return direction
        face = face | (outward > 1e-3)
    return None


def _lowest_eigenvector(newton: NewtonStep, face: Mask) -> Vector | None:
    work, margin = newton.work, newton.margin
    if not any(newton.is_positive(margins * margin, face) for margins in (1e2, 1e4, 1e5, 4e5, 1.01 / FLAT)):
        return None
    if (direction := inverse_iteration(work, margin)) is None:
        return None
    bent = work.form.products.hessian_times(newton.hessian, direction) + margin * direction
    off_face = largest(work.form.products.times(newton.first.iterate.point.jacobian, direction))
    return direction if direction @ bent < 0 and off_face < 1e-5 else None
