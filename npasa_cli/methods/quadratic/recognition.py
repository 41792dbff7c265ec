"""Tells a convex quadratic objective from others by its derivatives, so that any model can turn out to have one."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.arrays import Vector, uneven
from npasa_cli.linalg.system import Blocks
from npasa_cli.methods.workspace import Workspace
from npasa_cli.model.standard_form import Point, StandardForm

AGREEMENT = 1e-9  # of the terms: a smaller miss may be rounding


class NotQuadratic(Exception):
    """The model is not, or is no longer, one that this method suits."""


def constant_hessian(work: Workspace, point: Point) -> Vector | None:
    """None for a linear objective. Without rows or without bounds the general method does as well."""
    form = work.form
    if not (form.m and form.linear.all() and (~form.fixed & (np.isfinite(form.lower) | np.isfinite(form.upper))).any()):
        raise NotQuadratic
    entries = form.hessian(point, work.row_zeros)
    hessian = entries if entries.any() else None
    step = np.maximum(np.abs(point.z), 1) * (2 + uneven(form.size)) / 6
    point_after(form, hessian, point, np.where(point.z + step < form.upper, point.z + step, point.z - step))
    if hessian is not None and form.products.dominance_deficits(hessian).any():
        margin = AGREEMENT * form.products.hessian_times_absolute(hessian, work.ones) + 1e-12
        if not work.newton.system.factor(
            Blocks(hessian, point.jacobian, margin, work.row_zeros + math.inf, form.fixed)
        ):
            raise NotQuadratic
    return hessian


def point_after(form: StandardForm, hessian: Vector | None, old: Point, z: Vector) -> Point:
    """The point nearest to z within the bounds. Its gradient must differ from the old one as the Hessian says."""
    if (new := form.evaluate(form.clip(z))) is None or not form.differentiate(new):
        raise NotQuadratic
    miss, terms = new.gradient - old.gradient, np.abs(new.gradient) + np.abs(old.gradient)
    if hessian is not None:
        miss -= form.products.hessian_times(hessian, new.z - old.z)
        terms += form.products.hessian_times_absolute(hessian, np.abs(new.z) + np.abs(old.z) + 1)
    if not ((np.abs(miss) <= AGREEMENT * terms) | form.fixed).all():
        raise NotQuadratic
    return new
