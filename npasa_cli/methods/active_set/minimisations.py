"""Each argmin of Algorithms 1 and 2, as the listings pose it."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.algorithm.errors import e_c, with_best_bound_multipliers
from npasa_cli.arrays import Mask, Vector
from npasa_cli.methods.active_set.lagrangian import PenalisedLagrangian
from npasa_cli.methods.active_set.pasa import Pasa
from npasa_cli.methods.active_set.projection import Polyhedron, project
from npasa_cli.methods.workspace import Stalled, Workspace
from npasa_cli.model.standard_form import Iterate, Point
from npasa_cli.native._kernels import largest

CEILING = 1e-2  # of E_c in modified PASA's stopping test, or a very infeasible point would pass as it stands
MOST_STEPS = 300  # of PASA, after which new multipliers are worth more than further steps
MOST_TANGENT_STEPS = 30  # Newton's method needs a few where the tangent problem has a minimum nearby
ROUNDING = 1e-12  # of a linear row that is met
DRIFT = 1e-8  # what a step may leave of such rows. If they are dependent, no further step need be able to remove it


def into_omega(work: Workspace, point: Point) -> Point:
    """The nearest point of Ω."""
    form = work.form
    missed = np.where(form.linear, point.h, 0.0)
    if (share := largest(missed) / max(1.0, largest(point.z))) <= ROUNDING:
        return point
    relaxation = np.where(form.linear, 0.0, math.inf)
    omega = Polyhedron(point.jacobian, relaxation, -missed, form.lower - point.z, form.upper - point.z)
    projection = project(work, omega, work.zeros)
    if not projection.found and share <= DRIFT:
        return point
    if not projection.found:
        raise Stalled("no point meets the linear rows and the bounds")
    inside = form.evaluate(form.moved(point.z, projection.step))
    if inside is None or not form.differentiate(inside):
        raise Stalled("the model is undefined at the nearest point that meets the linear rows")
    work.moved(inside, work.row_zeros)
    return inside


def augmented_lagrangian(work: Workspace, x: Point, lam: Vector, q: float, theta: float, floor: float) -> Pasa:
    """argmin L_q(x, λ) over Ω, by modified PASA, which stops once E_m0 ≤ θ·E_c."""
    pasa = Pasa(work, PenalisedLagrangian(work.form, lam, q), into_omega(work, x))
    pasa.minimise_past_saddles(lambda point: max(theta * min(e_c(point), CEILING), floor), MOST_STEPS)
    return pasa


def correction(work: Workspace, w: Point, p_i: float, free: Mask | bool = True) -> tuple[Vector, Vector]:
    """The d and y of argmin ‖d‖² + p_i‖y‖² subject to ∇h·d + y = −h and w + d in Ω. Only `free` entries move."""
    form = work.form
    room = np.where(free, form.lower - w.z, 0.0), np.where(free, form.upper - w.z, 0.0)
    linearised = Polyhedron(w.jacobian, np.where(form.linear, 0.0, 1 / p_i), -w.h, *room)
    step = project(work, linearised, work.zeros).step
    return step, -w.h - form.products.times(w.jacobian, step)


def multipliers(work: Workspace, z: Point, gamma: float, centre: Vector | None = None) -> Iterate:
    """ν from argmin E_m0(z, ν, η) + γ‖[ν, η]‖² over η ≥ 0, and then η′ from argmin E_m1(z, ν, η).

    The first is the dual of projecting −∇f on the tangent polyhedron with its gaps halved, where γ relaxes the rows
    and the bounds alike. With a `centre`, the penalty is γ‖ν − centre‖² alone.
    """
    form = work.form
    halved = (form.lower - z.z) / 2, (form.upper - z.z) / 2
    tangent = Polyhedron(z.jacobian, work.row_zeros + gamma, work.row_zeros, *halved)
    if centre is not None:
        nu = centre + project(work, tangent, -form.lagrangian_gradient(z, centre)).duals
        return with_best_bound_multipliers(form, z, nu)
    return with_best_bound_multipliers(form, z, project(work, tangent, -z.gradient, give=gamma / (1 + gamma)).duals)


def tangent_lagrangian(work: Workspace, z_i: Point, nu: Vector, p_i: float, enough: float) -> Pasa:
    """argmin L_p(z, ν) subject to ∇h(z_i)(z − z_i) = 0 and z in Ω, until its E_m0 is small `enough`."""
    pasa = Pasa(work, PenalisedLagrangian(work.form, nu, p_i, anchor=z_i), z_i)
    pasa.minimise(lambda _: enough, MOST_TANGENT_STEPS)
    return pasa
