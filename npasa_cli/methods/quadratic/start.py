"""Mehrotra's first iterate: least-squares estimates, with every gap and multiplier opened by the worst miss."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.linalg.system import Blocks
from npasa_cli.methods.quadratic.balance import Balance
from npasa_cli.methods.workspace import Stalled, Workspace
from npasa_cli.model.standard_form import Point, StandardForm
from npasa_cli.native._kernels import Barrier, largest

LEAST_OPENING = 1e-3  # of the start's reach: a gap of zero would leave the first step no room
FAR = 1e3  # a bound so many times further off than anything else has no say in the start


class Bounds:
    """The barrier, with the variable, the side and the value of each of its bounds."""

    def __init__(self, form: StandardForm, z: Vector) -> None:
        barrier = self.barrier = Barrier(form.lower, form.upper, z)
        self.index, self.sign, self.ends = barrier.index(), barrier.sign(), barrier.ends()


class Program(NamedTuple):
    form: StandardForm
    bounds: Bounds
    balance: Balance
    hessian: Vector | None


class Start(NamedTuple):
    z: Vector
    y: Vector
    reach: float  # the largest entry of z, in the balanced sizes
    slope: float  # and of the gradient


def first_iterate(work: Workspace, program: Program, point: Point, least_reach: float, least_force: float) -> Start:
    """Its gaps and multipliers are left in the barrier."""
    (form, bounds, (sizes, row_sizes), hessian), system = program, work.newton.system
    jacobian = point.jacobian * sizes[form.sparsity.jacobian_columns] / row_sizes[form.sparsity.jacobian_rows]
    if not system.factor(Blocks(None, jacobian, work.ones, work.row_zeros + 1e-8, form.fixed)):
        raise Stalled("the Newton system is singular")
    z = point.z + sizes * system.resolve(work.zeros, -point.h / row_sizes, 1e-6).dz
    gradient = point.gradient
    if hessian is not None:
        gradient = gradient + form.products.hessian_times(hessian, z - point.z)
    y = system.resolve(-gradient * sizes, work.row_zeros, 1e-6).dy / row_sizes
    own = sizes[bounds.index]
    gaps = bounds.sign * (z[bounds.index] - bounds.ends) / own
    multipliers = bounds.sign * form.products.transposed(point.jacobian, y, gradient)[bounds.index] * own
    boxed = (np.isfinite(form.lower) & np.isfinite(form.upper))[bounds.index]
    multipliers = np.where(boxed, np.maximum(multipliers, 0), multipliers)
    reach = max(largest(z / sizes * ~form.fixed), -gaps.min(initial=0), least_reach) or 1.0
    slope = largest(gradient * sizes * ~form.fixed) or 1 / reach
    gaps += max(-1.5 * gaps.min(initial=0), LEAST_OPENING * reach, least_reach)
    multipliers += max(-1.5 * multipliers.min(initial=0), LEAST_OPENING * slope, least_force)
    typical = reach * slope
    if (near := gaps <= FAR * reach).any():
        product = float(gaps[near] @ multipliers[near])
        gaps, multipliers = gaps + product / multipliers[near].sum() / 2, multipliers + product / gaps[near].sum() / 2
        typical = (gaps * multipliers)[near].mean()
    bounds.barrier.loosen(z, gaps * own, np.where(near, multipliers, typical / gaps) / own)
    bounds.barrier.push_as_far_as(reach * sizes)
    return Start(z, y, reach, slope)
