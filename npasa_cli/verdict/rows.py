"""Whether a point meets the rows: each relative to its own terms, and absolutely unless rounding forbids that."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.arrays import Mask, Vector, uneven
from npasa_cli.model.problem import extra
from npasa_cli.model.standard_form import Point, StandardForm
from npasa_cli.native._kernels import largest, measured_rows, row_ratios
from npasa_cli.verdict.tolerances import ROUNDING, UNIT_ROUNDOFF, Tolerances

LOST = 1e-17  # of a variable's size at the start: a state that decays to zero is only noise from here on
LOST_IF_LINEAR = 1e-10  # any full step meets a linear row, unless bounds such as 1e-12 stand in for zero
RESIDUE = 1e-13  # of a linear row's terms at the start: such a bound is what rounding left of a zero
CANCELLING = 1e-4  # of a row's size at the start: terms that have since grown and cancel excuse no larger a miss
NUDGE = 1e-6  # of each value: so far from 0/0 the slopes have four digits again
PLAIN = 1e-5  # of a row's terms: no noise excuses a larger miss, even in single precision
NOTICED = 1e-4  # in a row's own units: the miss that `constr_viol_tol` forbids by default
HIDDEN = 1e-11  # of a row's terms: only if they are a million times those a nudge away could such a miss be plain there
MOST_ZEROINGS = 4  # each costs an evaluation, and reaches one row further


def row_errors(form: StandardForm, point: Point, tolerances: Tolerances) -> Vector:
    """A row holds if its error is at most `tolerances.feasibility`."""
    if not form.m:
        return point.c
    (missed, terms, _), tol = _measured(form, point), tolerances.feasibility
    most = form.scale.rows, form.sizes_of_rows, tolerances.violation, max(CANCELLING, tol)
    errors, ceiling = row_ratios(missed, terms, *most, tol)
    if not largest(errors) > tol:
        return errors
    bound = np.abs(np.minimum(np.maximum(point.c, form.c_lower), form.c_upper))
    at_start = form.products.times_absolute(point.jacobian, form.sizes)
    homogeneous = bound <= form.linear * RESIDUE * at_start
    lost = np.where(form.linear, LOST_IF_LINEAR, LOST) * at_start + bound
    noise = row_noise(form, point) + homogeneous * lost
    # Where an expression cancels badly its rounding bound can be huge, so that bound cannot lift the ceiling.
    unexplained = np.maximum(missed - noise, 0) / np.where(missed > 0, terms, 1.0)
    errors = np.maximum(unexplained, (missed - max(ROUNDING, form.noise) * terms) / ceiling)
    if (is_excused := (missed > tol * ceiling) & (errors <= tol)).any():
        errors = np.where(is_excused & _is_plain_nearby(form, point, missed), missed / ceiling, errors)
    against_start = missed / np.minimum(form.sizes_of_rows, ceiling)
    if (doubtful := (errors > tol) & (against_start <= tol)).any():
        allowed = 2 * np.maximum(tol * terms + noise, missed)
        vanishing = _hold_at_zero(form, point, doubtful, allowed, tol)
        if tolerances.lenient:
            vanishing |= homogeneous & (against_start <= tol / 100)
        errors = np.where(doubtful & vanishing, against_start, errors)
    return errors


def is_all_noise(form: StandardForm, point: Point) -> bool:
    """Whether a row is as good as undefined: its slopes are noise, and so huge that they hide a plain miss."""
    missed, terms, _ = _measured(form, point)
    is_hidden = (missed > NOTICED * form.scale.rows) & (missed < HIDDEN * terms)
    return bool(np.count_nonzero(is_hidden) and (is_hidden & _is_plain_nearby(form, point, missed)).any())


def _is_plain_nearby(form: StandardForm, point: Point, missed: Vector) -> Mask:
    """Against the row's terms a short way off. At 0/0, as in a logarithmic mean of equal numbers, they are noise."""
    beside = form.evaluate(form.clip(point.z * (1 + NUDGE * uneven(form.size))))
    if beside is None or not form.differentiate(beside):
        return np.zeros(form.m, bool)
    return missed > PLAIN * row_terms(form, beside)


def shows_a_miss(form: StandardForm, point: Point, tolerances: Tolerances) -> bool:
    """A row with large terms may hold, and yet miss in its own units by more than a user would expect."""
    allowed = ROUNDING * row_terms(form, point) + tolerances.feasibility * form.scale.rows
    return bool((violations(form, point) > allowed).any())


def violations(form: StandardForm, point: Point) -> Vector:
    """Each row's distance from its bounds."""
    return _measured(form, point)[0]


def row_terms(form: StandardForm, point: Point) -> Vector:
    """The sum of each row's terms in size, as its slopes show them; or its bound or its miss, if that is larger."""
    return _measured(form, point)[1]


def sized_miss(form: StandardForm, point: Point) -> float:
    """The largest violation, relative to its row's terms or its size."""
    return _measured(form, point)[2]


def _measured(form: StandardForm, point: Point) -> tuple[Vector, Vector, float]:
    if point.measured is None:
        (missed, terms), worst = measured_rows(
            form.products, point.jacobian, point.z, point.c, form.c_lower, form.c_upper
        )
        point.measured = missed, terms, worst
    return point.measured


def row_noise(form: StandardForm, point: Point) -> Vector:
    """How far rounding may leave each row from its true value."""
    noise = ROUNDING * row_terms(form, point)
    if (bounds := extra(form.problem, "rounding")(form.x_of(point.z))) is None:
        return noise
    bound = UNIT_ROUNDOFF * bounds[1] * form.scale.rows
    return np.maximum(noise, bound, out=noise, where=bound < math.inf)


def _hold_at_zero(form: StandardForm, point: Point, doubtful: Mask, allowed: Vector, tol: float) -> Mask:
    """The rows that hold once the variables that have all but vanished are zero.

    x² = 0 is never met relative to its terms, and no floor can tell it from x² = 1e-30. Trying zero can.
    """
    rows, columns = form.sparsity.jacobian_rows, form.sparsity.jacobian_columns
    slight = (np.abs(point.z) <= 10 * math.sqrt(tol) * form.sizes) & (point.z != 0)
    zeroed, broken = np.zeros(form.size, bool), doubtful
    # First the rows that break bring in their other slight variables. Failing that, they take theirs back.
    for joining in (True,) * MOST_ZEROINGS + (False,) * MOST_ZEROINGS:
        involved = columns[broken.take(rows)]
        if np.array_equal(zeroed[involved], slight[involved] & joining):
            continue
        zeroed[involved] = slight[involved] & joining
        if (trial := form.evaluate(form.clip(np.where(zeroed, 0.0, point.z)))) is None:
            break
        trial.jacobian = point.jacobian  # near enough to size the terms that are left
        missed, terms, _ = _measured(form, trial)
        if not (broken := (missed > allowed) & ~doubtful).any():
            return ~doubtful | (missed <= tol * terms + row_noise(form, trial))
    return np.zeros(form.m, bool)
