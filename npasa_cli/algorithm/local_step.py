"""Algorithm 2, the local step: Newton's method on h, and then minimisation in its tangent space."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Protocol

import numpy as np

from npasa_cli.algorithm.errors import e_c, e_m1
from npasa_cli.algorithm.onto_rows import back_onto_rows
from npasa_cli.arrays import Vector
from npasa_cli.methods.workspace import Rejected
from npasa_cli.model.standard_form import Iterate, Point, StandardForm
from npasa_cli.native._kernels import inner
from npasa_cli.options.parameters import Parameters

if TYPE_CHECKING:
    from npasa_cli.methods.one_factor import Correction, OneFactor

# Newton's method needs no more passes than these where the theory holds. Algorithm 3 judges what they have gained.
MOST_CONSTRAINT_PASSES, MOST_MULTIPLIER_PASSES = 6, 4
MOST_CORRECTIONS = 2  # each squares the violation, so a step that needs more is too long
SHORTEST_STEP, MOST_BACKTRACKS = 1e-3, 1000  # a shorter one belongs in phase one; the count guards a σ near 1
ROUNDING = 1e-14  # of the rows' terms


class Goal(Protocol):
    """What the listing's loops need to know of the stopping test, or they would not end where an error is zero."""

    least_error: float  # E_1 is not asked to be smaller

    def is_near(self, iterate: Iterate, e_1: float | None = None) -> bool:
        """Whether the point meets the tolerance in the estimated sizes."""

    def misses_rows(self, iterate: Iterate) -> bool:
        """Whether a row is missed that E_c is too coarse to show."""


def local_step(solver: OneFactor, start: Iterate, e_1: float, parameters: Parameters, goal: Goal) -> Iterate:
    w = constraint_step(solver, start, parameters, goal)
    z = multiplier_step(solver, w, parameters, goal, must_move=w.point is start.point)
    if z is not w and (2 * e_c(z.point) > (parameters.theta * e_1) ** 2 or goal.misses_rows(z)):
        return constraint_step(solver, z, parameters, goal, only_mends=True)  # a long tangent step has left curved rows
    return z


def constraint_step(
    solver: OneFactor, start: Iterate, parameters: Parameters, goal: Goal, only_mends: bool = False
) -> Iterate:
    """Brings E_c down to θ·E_m1. A pass that fails only ends the loop, unless the step has nothing to show.

    One that `only_mends` h leaves the slopes alone: where curvature is slight, even the least would lead far away.
    """
    form, w = solver.work.form, solver.estimate_multipliers(start.point, start.lam)
    target = goal.least_error**2
    for i in range(MOST_CONSTRAINT_PASSES):
        target = max(target, parameters.theta * e_m1(form, w))  # a pass may lower E_m1 too, or raise it
        if e_c(w.point) <= target and not goal.misses_rows(w):
            break
        try:
            w = _constraint_pass(solver, w, parameters, i, whole_force=not only_mends)
        except Rejected:
            if i == 0 and not (only_mends or _is_lost_in_rounding(form, w.point) or goal.is_near(w)):
                raise
            break
    return w


def _constraint_pass(solver: OneFactor, w: Iterate, parameters: Parameters, i: int, whole_force: bool) -> Iterate:
    p_i = _penalty(w.point, parameters)
    correction = solver.least_correction(w.point, w.lam, p_i, whole_force)
    following, s_i = _armijo(solver, w, correction, parameters) if correction.alpha >= parameters.alpha else (w, 0.0)
    solver.work.passed("constraint", following, s_i > 0, i=i, p_i=p_i, alpha_i=correction.alpha, s_i=s_i)
    if correction.alpha < parameters.alpha:
        raise Rejected(f"α test: α_i = {max(correction.alpha, 0):.3g} is below α")
    if following is w:
        raise Rejected("the Armijo search on h failed")
    solver.work.moved(following.point, following.lam)
    return following


def multiplier_step(solver: OneFactor, w: Iterate, parameters: Parameters, goal: Goal, must_move: bool) -> Iterate:
    """Brings E_m1 down to θ·E_c, or moves once if it must. A pass that fails after the first only ends the loop."""
    form, p_i, z = solver.work.form, parameters.p, w
    for i in range(MOST_MULTIPLIER_PASSES):
        error, target = e_m1(form, z), parameters.theta * max(e_c(w.point), e_c(z.point))
        if error <= max(target, goal.least_error**2) and (i > 0 or not must_move):
            break
        try:
            z = _multiplier_pass(solver, z, error, p_i, parameters, goal, i)
        except Rejected:
            if i == 0:
                raise
            break
        if e_c(z.point) > error:  # the tangent step strayed from h's level
            p_i *= 10
    return z


def _multiplier_pass(
    solver: OneFactor, z: Iterate, error: float, p_i: float, parameters: Parameters, goal: Goal, i: int
) -> Iterate:
    # The step also removes what is left of h, so the constraint step's penalty relaxes the rows beside γ.
    work, enough = solver.work, parameters.delta * error
    following = solver.tangent_minimum(z, error, p_i, parameters.gamma + 1 / _penalty(z.point, parameters))
    if (left := e_m1(work.form, following)) > enough and e_c(following.point) < e_c(z.point) / 2:
        left = e_m1(work.form, following := solver.estimate_afresh(following, parameters.gamma))
    # Near the answer E_m1 may be all rounding, and the step still gain digits.
    accepted = left <= enough or (i == 0 and goal.is_near(following))
    work.passed("multiplier", following, accepted, i=i, p_i=p_i)
    if not accepted:
        raise Rejected(f"δ test: E_m1 went from {error:.1e} to {left:.1e}")
    work.moved(following.point, following.lam)
    return following


def _penalty(w: Point, parameters: Parameters) -> float:
    return max(parameters.beta**2, 1 / e_c(w) if e_c(w) else math.inf)


def _armijo(solver: OneFactor, w: Iterate, correction: Correction, parameters: Parameters) -> tuple[Iterate, float]:
    """w_{i+1} and s_i; or w itself, if no step passes."""
    form, (step, alpha, dlam, whole_force), s = solver.work.form, correction, 1.0

    def reached(start: Iterate, step: Vector, dlam: Vector, length: float = 1.0) -> Iterate | None:
        point = form.evaluate(form.moved(start.point.z, step, length))
        return Iterate(point, start.lam + length * dlam, start.mu) if point else None

    def corrected(trial: Iterate) -> Iterate | None:
        if _is_lost_in_rounding(form, w.point) or not form.differentiate(trial.point):
            return None
        further = solver.least_correction(trial.point, trial.lam, _penalty(trial.point, parameters), whole_force)
        return reached(trial, further.step, further.dlam)

    def passes(trial: Iterate) -> bool:
        return e_c(trial.point) <= (1 - parameters.tau * alpha * s) ** 2 * e_c(w.point)

    for _ in range(MOST_BACKTRACKS):
        # The whole step follows the solution, and may go far along curved rows to do so.
        trial = back_onto_rows(reached(w, step, dlam, s), corrected, passes, MOST_CORRECTIONS if s == 1 else 0)
        if trial and form.differentiate(trial.point):
            return solver.estimate_multipliers(trial.point, trial.lam), s
        if (s := s * parameters.sigma) < SHORTEST_STEP or _is_lost_in_rounding(form, w.point):
            break
    return w, 0.0


def _is_lost_in_rounding(form: StandardForm, w: Point) -> bool:
    terms = form.products.times_absolute(w.jacobian, w.z) + np.abs(w.c)
    return e_c(w) <= ROUNDING**2 * inner(terms, terms)
