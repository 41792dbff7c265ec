"""The way off a stationary point of a subproblem that is not a minimum."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Mask, Vector, uneven
from npasa_cli.linalg.system import Blocks
from npasa_cli.methods.active_set.lagrangian import PenalisedLagrangian
from npasa_cli.methods.workspace import Workspace
from npasa_cli.model.standard_form import Point
from npasa_cli.native._kernels import largest

# Of the Hessian's norm: the first may be rounding, and the last convexifies it. Round ones could make it singular.
SHIFTS = 1.1 * 4.0 ** np.arange(-10, 1)
INVERSE_ITERATIONS = 12  # any direction of negative curvature will do, so they need not converge


def negative_curvature(work: Workspace, subproblem: PenalisedLagrangian, point: Point, face: Mask) -> Vector | None:
    """A direction along the face in which the subproblem curves down, with 1 for its largest entry."""
    form, system = work.form, work.newton.system
    hessian = form.hessian(point, subproblem.multipliers(point))
    if face.all() or not (norm := largest(form.products.hessian_times_absolute(hessian, work.ones))):
        return None
    blocks = Blocks(hessian, subproblem.row_jacobian(point), work.zeros, subproblem.relaxation, face)
    shift = next((s for s in SHIFTS if system.factor(blocks._replace(diagonal=s * norm * work.ones))), None)
    if shift is None or shift == SHIFTS[0]:
        return None
    return inverse_iteration(work, work.ones)


def inverse_iteration(work: Workspace, weights: Vector) -> Vector | None:
    """Towards the lowest eigenvector of the Newton matrix as it was last factorised, relative to these weights."""
    direction = uneven(work.form.size)
    for _ in range(INVERSE_ITERATIONS):
        direction = work.newton.system.resolve(weights * direction, work.row_zeros, 1e-6).dz
        if not (size := largest(direction)) > 0:
            return None
        direction = direction / size
    return direction
