"""Algorithm 2, the local step: Newton's method on h, and then minimisation in its tangent space."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from npasa_cli.active_set.lagrangian import PenalisedLagrangian
from npasa_cli.active_set.pasa import Pasa
from npasa_cli.active_set.projection import Polyhedron, project
from npasa_cli.algorithm.errors import best_bound_multipliers, e_c, e_m1
from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.standard_form import Iterate, Point
from npasa_cli.options.parameters import Parameters
from npasa_cli.subproblem.workspace import Stalled, Workspace

MAX_CONSTRAINT_PASSES = 6
MAX_MULTIPLIER_PASSES = 4
MAX_TANGENT_STEPS = 8
SHORTEST_STEP, MAX_BACKTRACKS = 1e-3, 1000
ENOUGH_ON_FACE = 0.9  # of h, for the constraint step to keep to the face


class Rejected(Stalled):
    """The listing's "return (x, λ, μ)", with the reason."""


def local_step(
    work: Workspace, current: Iterate, parameters: Parameters, floor: float, finished: Callable[[Iterate], bool]
) -> Iterate:
    """`floor` is the least that a squared error is asked to be, and `finished` is the stopping test."""
    point, face = onto_face(work, current)
    target = parameters.theta * min(e_m1(work.form, current), e_c(point))
    w = constraint_step(work, point, face, current.lam, max(target, floor), parameters)
    return multiplier_step(work, w, current.lam, parameters, floor, finished)


def onto_face(work: Workspace, current: Iterate) -> tuple[Point, Mask]:
    """Puts each variable on its bound if its multiplier exceeds its gap: the face that phase one suggests."""
    form, (point, _, mu) = work.form, current
    at_lower, at_upper = mu > point.z - form.lower, -mu > form.upper - point.z
    z = np.where(at_lower, form.lower, np.where(at_upper, form.upper, point.z))
    face = at_lower | at_upper | form.fixed
    if np.array_equal(z[: form.n], point.z[: form.n]):
        return form.with_slacks(point, z[form.n :]), face
    moved = form.evaluate(z)
    if moved is None or not form.differentiate(moved):
        raise Rejected("the model is undefined on the face")
    return moved, face


def constraint_step(work: Workspace, w: Point, face: Mask, lam: Vector, target: float, parameters: Parameters) -> Point:
    """Brings E_c down to `target`. It keeps to `face` unless the linearised rows cannot be met there."""
    form = work.form
    for i in range(MAX_CONSTRAINT_PASSES):
        if e_c(w) <= target:
            break
        step, alpha = least_correction(work, w, face, parameters.beta)
        if alpha < max(parameters.alpha, ENOUGH_ON_FACE) and (face != form.fixed).any():
            face = form.fixed
            step, alpha = least_correction(work, w, face, parameters.beta)
        improved = _armijo(work, w, step, alpha, parameters) if alpha >= parameters.alpha else None
        if improved is None:
            if i > 0 or _lost_in_rounding(work, w):
                break
            raise Rejected(
                f"α test: α_i = {max(alpha, 0):.3g} is below α"
                if alpha < parameters.alpha
                else "the Armijo search on h failed"
            )
        w = improved
        work.moved(w, lam)
    return w


def least_correction(work: Workspace, w: Point, face: Mask, beta: float) -> tuple[Vector, float]:
    """argmin ‖d‖² + p_i‖y‖² subject to ∇h·d + y = −h and w + d in Ω; and α_i = 1 − ‖y‖/‖h‖."""
    form = work.form
    p_i = max(beta**2, 1 / e_c(w))
    lower, upper = np.where(face, 0.0, form.lower - w.z), np.where(face, 0.0, form.upper - w.z)
    linearised = Polyhedron(w.jacobian, np.where(form.linear, 0.0, 1 / p_i), -w.h, lower, upper)
    step = project(work, linearised, work.zeros).step
    y = w.h + form.products.times(w.jacobian, step)
    return step, 1 - math.sqrt(float(y @ y) / e_c(w))


def _armijo(work: Workspace, w: Point, step: Vector, alpha: float, parameters: Parameters) -> Point | None:
    form, s = work.form, 1.0
    for _ in range(MAX_BACKTRACKS):
        trial = form.evaluate(form.moved(w.z, s * step))
        if trial and e_c(trial) <= (1 - parameters.tau * alpha * s) ** 2 * e_c(w) and form.differentiate(trial):
            return trial
        s *= parameters.sigma
        if s < SHORTEST_STEP or _lost_in_rounding(work, w):
            break
    return None


def _lost_in_rounding(work: Workspace, w: Point) -> bool:
    terms = work.form.products.times_absolute(w.jacobian, w.z) + np.abs(w.c)
    return e_c(w) <= 1e-28 * float(terms @ terms)


def multiplier_step(
    work: Workspace, w: Point, lam: Vector, parameters: Parameters, floor: float, finished: Callable[[Iterate], bool]
) -> Iterate:
    """Brings E_m1 down to θ·E_c."""
    form, p = work.form, parameters.p

    def target(z: Point) -> float:
        return max(parameters.theta * max(e_c(w), e_c(z)), floor)

    current = estimate_multipliers(work, w, lam, parameters.gamma)
    error = e_m1(form, current)
    for i in range(MAX_MULTIPLIER_PASSES):
        if error <= target(current.point):
            break
        z, nu = tangent_minimum(work, current, p, target)
        following = estimate_multipliers(work, z, nu, parameters.gamma)
        new_error = e_m1(form, following)
        if finished(following):
            return following
        if new_error > parameters.delta * error:
            if i > 0 or finished(current):
                break
            raise Rejected(f"δ test: E_m1 went from {error:.1e} to {new_error:.1e}")
        if e_c(z) > error:  # the tangent step strayed from h's level
            p *= 10
        current, error = following, new_error
    return current


def tangent_minimum(work: Workspace, at: Iterate, p: float, target: Callable[[Point], float]) -> tuple[Point, Vector]:
    """argmin L_p(z, ν) subject to ∇h(z_i)(z − z_i) = 0 and z in Ω, with the multipliers that it suggests."""
    subproblem = PenalisedLagrangian(work.form, at.lam, p, anchor=at.point)
    pasa = Pasa(work, subproblem, at.point)
    pasa.minimise(target, MAX_TANGENT_STEPS)
    return pasa.point, subproblem.multipliers(pasa.point) + pasa.duals


def estimate_multipliers(work: Workspace, z: Point, centre: Vector, gamma: float) -> Iterate:
    """ν from argmin E_m0(z, ν, η) + γ‖ν − centre‖² over η ≥ 0, and then η′ from argmin E_m1(z, ν, η).

    The first problem is the dual of projecting −∇L on the tangent polyhedron with its gaps halved.
    """
    form = work.form
    tangent = Polyhedron(
        z.jacobian, work.row_zeros + gamma, work.row_zeros, (form.lower - z.z) / 2, (form.upper - z.z) / 2
    )
    nu = centre + project(work, tangent, -form.lagrangian_gradient(z, centre)).duals
    return Iterate(z, nu, best_bound_multipliers(form, z, nu))
