"""First iterates for the interior method: off the bounds, and with multipliers to match."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.linalg.system import EXACT, Blocks
from npasa_cli.methods.interior.centring import FIRST_KAPPA, Centring
from npasa_cli.methods.interior.method import InteriorMethod
from npasa_cli.methods.workspace import Stalled, Workspace
from npasa_cli.model.standard_form import Iterate, Point, StandardForm
from npasa_cli.native._kernels import Barrier, largest, total

COLD_PUSH = 1e-2  # Ipopt's bound_push, here in sizes
REACH = 1e3  # in sizes: the barrier alone pushes a variable no further from a lone bound
LARGEST_FIRST_MULTIPLIER = 100.0  # times the sum of the objective's slopes
LARGEST_FIRST_PRODUCT = 1e6  # of a gap and its multiplier, so that a bound of 1e20 is as good as none


def pushed_inside(z: Vector, lower: Vector, upper: Vector, push: float | Vector = COLD_PUSH) -> Vector:
    """z moved off its bounds by a share of their size, or of the distance between them."""
    z = np.minimum(np.maximum(z, lower), upper)
    margin = push * np.minimum(np.maximum(1, np.abs(z)), upper - lower)
    return np.minimum(np.maximum(z, lower + margin), upper - margin)


def cold_start(work: Workspace, point: Point, least_kappa: float) -> InteriorMethod:
    form = work.form
    point = _inside(work, point, COLD_PUSH)
    barrier = _barrier(form, point.z)
    barrier.confine_products(0, LARGEST_FIRST_PRODUCT)
    mu = barrier.signed_multipliers()
    start = Iterate(point, _least_squares_multipliers(work, point, mu), mu)
    return InteriorMethod(work, start, barrier, Centring(FIRST_KAPPA, least_kappa))


def warm_start(work: Workspace, start: Iterate, kappa: float, least_kappa: float) -> InteriorMethod:
    """Near the central path at κ: an active bound's gap opens to κ/μ, and an idle bound's multiplier to κ/gap."""
    form = work.form
    push = np.minimum(COLD_PUSH, kappa / np.maximum(np.abs(start.mu), kappa**0.5))
    point = _inside(work, start.point, push)
    barrier = _barrier(form, point.z)
    barrier.set_multipliers(start.mu)
    barrier.confine_products(kappa, np.inf)
    return InteriorMethod(work, start._replace(point=point), barrier, Centring(kappa, least_kappa))


def _barrier(form: StandardForm, z: Vector) -> Barrier:
    barrier, gap = Barrier(form.lower, form.upper, z), np.minimum(z - form.lower, form.upper - z)
    barrier.push_as_far_as(REACH * np.maximum(np.maximum(1, np.abs(z)), gap))
    return barrier


def _inside(work: Workspace, point: Point, push: float | Vector) -> Point:
    form = work.form
    n = form.n
    for _ in range(12):
        z = pushed_inside(point.z, form.lower, form.upper, push)
        inside = point if np.array_equal(z[:n], point.z[:n]) else form.at(form.x_of(z))
        if inside is not None:
            return form.with_slacks(inside, pushed_inside(inside.z, form.lower, form.upper, push)[n:])
        push = push / 10
    raise Stalled("the model is undefined just inside its bounds")


def _least_squares_multipliers(work: Workspace, point: Point, mu: Vector) -> Vector:
    form, system = work.form, work.newton.system
    if form.m and system.factor(Blocks(None, point.jacobian, work.ones, work.row_zeros + EXACT, form.fixed)):
        lam = system.resolve(mu - point.gradient, work.row_zeros, 1e-6).dy
        if largest(lam) <= LARGEST_FIRST_MULTIPLIER * max(1.0, total(point.gradient)):
            return lam
    return work.row_zeros
