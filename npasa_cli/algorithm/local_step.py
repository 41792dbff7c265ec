"""Algorithm 2, the local step: Newton's method on h, and then minimisation in its tangent space."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from npasa_cli.algorithm.errors import e_1, e_c, e_m1, with_best_bound_multipliers
from npasa_cli.algorithm.subproblems import Correction, Rejected, Subproblems
from npasa_cli.arrays import Vector
from npasa_cli.model.standard_form import Iterate, Point, StandardForm
from npasa_cli.options.parameters import Parameters

MAX_CONSTRAINT_PASSES = 6
MAX_MULTIPLIER_PASSES = 4
MAX_SECOND_ORDER_CORRECTIONS = 2
SHORTEST_STEP, MAX_BACKTRACKS = 1e-3, 1000


def local_step(
    solver: Subproblems, current: Iterate, parameters: Parameters, floor: float, finished: Callable[[Iterate], bool]
) -> Iterate:
    """`floor` is the least that a squared error is asked to be, and `finished` is the stopping test."""
    form = solver.work.form
    w, lam = constraint_step(solver, solver.begin(current, floor), current.lam, parameters, floor)
    z, nu, _ = result = multiplier_step(solver, w, lam, parameters, floor, finished)
    if z is not w and 2 * e_c(z) > (parameters.theta * e_1(form, current)) ** 2 and not finished(result):
        z, nu = constraint_step(solver, z, nu, parameters, floor)  # a long tangent step has left curved rows
        return solver.estimate_multipliers(z, nu, parameters.gamma)
    return result


def constraint_step(
    solver: Subproblems, w: Point, lam: Vector, parameters: Parameters, floor: float
) -> tuple[Point, Vector]:
    """Brings E_c down to θ·E_m1; and to θ of what it was, if the tangent step will not."""
    form, at_most = solver.work.form, e_c(w) if solver.tangent_keeps_h else math.inf
    for i in range(MAX_CONSTRAINT_PASSES):
        if e_c(w) <= max(parameters.theta * min(e_m1(form, with_best_bound_multipliers(form, w, lam)), at_most), floor):
            break
        correction = _correction(solver, w, lam, parameters)
        improved = _armijo(solver, w, lam, correction, parameters) if correction.alpha >= parameters.alpha else None
        if improved is None:
            if i > 0 or _lost_in_rounding(form, w):
                break
            raise Rejected(
                f"α test: α_i = {max(correction.alpha, 0):.3g} is below α"
                if correction.alpha < parameters.alpha
                else "the Armijo search on h failed"
            )
        w, lam = improved
        solver.work.moved(w, lam)
    return w, lam


def _correction(solver: Subproblems, w: Point, lam: Vector, parameters: Parameters) -> Correction:
    return solver.least_correction(w, lam, p_i=max(parameters.beta**2, 1 / e_c(w)))


def _armijo(
    solver: Subproblems, w: Point, lam: Vector, correction: Correction, parameters: Parameters
) -> tuple[Point, Vector] | None:
    form, (step, alpha, dlam), s = solver.work.form, correction, 1.0
    for _ in range(MAX_BACKTRACKS):
        trial, nu = form.evaluate(form.moved(w.z, s * step)), lam + s * dlam
        enough = (1 - parameters.tau * alpha * s) ** 2 * e_c(w)
        # A step that also predicts the multipliers follows the solution, and may go far along curved rows to do so.
        for _ in range(MAX_SECOND_ORDER_CORRECTIONS if s == 1 and dlam.any() else 0):
            if trial and e_c(trial) > enough and not _lost_in_rounding(form, w) and form.differentiate(trial):
                further = _correction(solver, trial, nu, parameters)
                trial, nu = form.evaluate(form.moved(trial.z, further.step)), nu + further.dlam
        if trial and e_c(trial) <= enough and form.differentiate(trial):
            return trial, nu
        s *= parameters.sigma
        if s < SHORTEST_STEP or _lost_in_rounding(form, w):
            break
    return None


def _lost_in_rounding(form: StandardForm, w: Point) -> bool:
    terms = form.products.times_absolute(w.jacobian, w.z) + np.abs(w.c)
    return e_c(w) <= 1e-28 * float(terms @ terms)


def multiplier_step(
    solver: Subproblems,
    w: Point,
    lam: Vector,
    parameters: Parameters,
    floor: float,
    finished: Callable[[Iterate], bool],
) -> Iterate:
    """Brings E_m1 down to θ·E_c."""
    form, p = solver.work.form, parameters.p

    def target(z: Point) -> float:
        return max(parameters.theta * max(e_c(w), e_c(z)), floor)

    current = solver.estimate_multipliers(w, lam, parameters.gamma)
    error = e_m1(form, current)
    for i in range(MAX_MULTIPLIER_PASSES):
        if error <= target(current.point):
            break
        z, nu = solver.tangent_minimum(current, p, target)
        following = solver.estimate_multipliers(z, nu, parameters.gamma)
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
