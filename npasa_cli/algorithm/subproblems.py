"""The three minimisations of Algorithm 2, as the listing poses them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from npasa_cli.algorithm.errors import e_c, with_best_bound_multipliers
from npasa_cli.arrays import Mask, Vector
from npasa_cli.methods.active_set.lagrangian import PenalisedLagrangian
from npasa_cli.methods.active_set.pasa import Pasa
from npasa_cli.methods.active_set.projection import Polyhedron, project
from npasa_cli.methods.workspace import Stalled, Workspace
from npasa_cli.model.standard_form import Iterate, Point, StandardForm

MAX_TANGENT_STEPS = 8
ENOUGH_ON_FACE = 0.9  # of h, for the constraint step to keep to the face


class Rejected(Stalled):
    """The listing's "return (x, λ, μ)", with the reason."""


class Correction(NamedTuple):
    step: Vector  # w̄ − w
    alpha: float  # 1 − ‖y‖/‖h‖
    dlam: Vector  # how the multipliers are expected to change with it


class Subproblems:
    tangent_keeps_h = True  # rather than removing what the constraint step has left of it

    def __init__(self, work: Workspace) -> None:
        self.work, self.face = work, work.form.fixed

    def begin(self, current: Iterate, floor: float) -> Point:
        """The point that a local step starts from, put on its face. No squared error need fall below `floor`."""
        form, (point, _, mu) = self.work.form, current
        self.face = suggested_face(form, current)
        z = np.where(self.face, np.where(mu > 0, form.lower, form.upper), point.z)
        if np.array_equal(z[: form.n], point.z[: form.n]):
            return form.with_slacks(point, z[form.n :])
        if (moved := form.evaluate(z)) is None or not form.differentiate(moved):
            raise Rejected("the model is undefined on the face")
        return moved

    def least_correction(self, w: Point, lam: Vector, p_i: float) -> Correction:
        """argmin ‖d‖² + p_i‖y‖² subject to ∇h·d + y = −h and w + d in Ω. It keeps to the face if that is enough."""
        work, form = self.work, self.work.form
        lower, upper = np.where(self.face, 0.0, form.lower - w.z), np.where(self.face, 0.0, form.upper - w.z)
        linearised = Polyhedron(w.jacobian, np.where(form.linear, 0.0, 1 / p_i), -w.h, lower, upper)
        step = project(work, linearised, work.zeros).step
        if (alpha := share_removed(form, w, step)) < ENOUGH_ON_FACE and (self.face != form.fixed).any():
            self.face = form.fixed
            return self.least_correction(w, lam, p_i)
        return Correction(step, alpha, work.row_zeros)

    def estimate_multipliers(self, z: Point, centre: Vector, gamma: float) -> Iterate:
        """ν from argmin E_m0(z, ν, η) + γ‖ν − centre‖² over η ≥ 0, and then η′ from argmin E_m1(z, ν, η).

        The first problem is the dual of projecting −∇L on the tangent polyhedron with its gaps halved.
        """
        work, form = self.work, self.work.form
        halved = (form.lower - z.z) / 2, (form.upper - z.z) / 2
        tangent = Polyhedron(z.jacobian, work.row_zeros + gamma, work.row_zeros, *halved)
        nu = centre + project(work, tangent, -form.lagrangian_gradient(z, centre)).duals
        return with_best_bound_multipliers(form, z, nu)

    def tangent_minimum(self, at: Iterate, p: float, target: Callable[[Point], float]) -> tuple[Point, Vector]:
        """argmin L_p(z, ν) subject to ∇h(z_i)(z − z_i) = 0 and z in Ω, with the multipliers that it suggests."""
        subproblem = PenalisedLagrangian(self.work.form, at.lam, p, anchor=at.point)
        pasa = Pasa(self.work, subproblem, at.point)
        pasa.minimise(target, MAX_TANGENT_STEPS)
        return pasa.point, subproblem.multipliers(pasa.point) + pasa.duals


def suggested_face(form: StandardForm, iterate: Iterate) -> Mask:
    """Where a multiplier exceeds its gap."""
    point, _, mu = iterate
    return (mu > point.z - form.lower) | (-mu > form.upper - point.z) | form.fixed


def share_removed(form: StandardForm, w: Point, step: Vector) -> float:
    """Of h, by the linearised rows."""
    y = w.h + form.products.times(w.jacobian, step)
    return 1 - math.sqrt(float(y @ y) / e_c(w))
