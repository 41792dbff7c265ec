"""The error estimators of the paper's section 2.

The linear rows are equalities here, so their multipliers are part of λ, and r(x) ≤ 0 stands for the bounds.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.standard_form import Iterate, Point, StandardForm
from npasa_cli.native._kernels import bound_multipliers, multiplier_error


class Estimate(NamedTuple):
    em1: float
    ec: float
    e1: float


def e_c(point: Point) -> float:
    """‖h‖²."""
    return point.squared_violation


def e_m0(form: StandardForm, iterate: Iterate) -> float:
    """‖∇L‖² − μᵀr."""
    point, lam, mu = iterate
    gradient = form.lagrangian_gradient(point, lam) - mu
    bound = np.where(mu > 0, form.lower, np.where(mu < 0, form.upper, point.z))
    return float(gradient @ gradient + mu @ (point.z - bound))


def e_m1(form: StandardForm, iterate: Iterate) -> float:
    """‖∇L‖² + ‖Φ(−r, μ)‖², where Φ takes the smaller of each gap and its multiplier."""
    point, lam, mu = iterate
    return multiplier_error(form.lagrangian_gradient(point, lam), mu, point.z, form.lower, form.upper)


def e_0(form: StandardForm, iterate: Iterate) -> float:
    return math.sqrt(e_m0(form, iterate) + e_c(iterate.point))


def e_1(form: StandardForm, iterate: Iterate) -> float:
    return estimate(form, iterate).e1


def estimate(form: StandardForm, iterate: Iterate) -> Estimate:
    em1, ec = e_m1(form, iterate), e_c(iterate.point)
    return Estimate(em1, ec, math.sqrt(em1 + ec))


def best_bound_multipliers(form: StandardForm, point: Point, lam: Vector) -> Vector:
    """argmin over η ≥ 0 of E_m1(z, λ, η): all of a force if its bound is near, and otherwise half."""
    return bound_multipliers(form.lagrangian_gradient(point, lam), point.z, form.lower, form.upper)


def with_best_bound_multipliers(form: StandardForm, point: Point, lam: Vector) -> Iterate:
    return Iterate(point, lam, best_bound_multipliers(form, point, lam))
