"""Where an attempt begins, and in which units."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.methods.interior.start import pushed_inside
from npasa_cli.model.problem import extra
from npasa_cli.model.standard_form import Scale, StandardForm
from npasa_cli.options.parameters import Parameters
from npasa_cli.views.sizes import estimate_scale, given_scale, power_of_two

OUTGROWN = 100.0  # a variable of so many sizes needs a new one
NUDGES = (1e-2, 0.1, 1.0, 10.0, 100.0, 1e4)  # in sizes, the nearest first, so that the start still counts
RANDOM_NUDGES = 8  # for each radius: an undefined point costs only an evaluation
WIDEST = 1e307  # the width of a range to draw from must not overflow
MOST_SHRUNK = 2.0**-6  # in a variable's size, when another has outgrown its own
MOST_MAGNIFIED = 1e7  # beyond this, the rounding of the objective's slopes would show in the stopping test


def as_the_user_scales(form: StandardForm, parameters: Parameters) -> StandardForm:
    """The estimated form, unless the model's own factors or the options ask for another."""
    scale, given = form.scale, extra(form.problem, "scaling")
    if parameters.nlp_scaling_method == "none":
        scale = unscaled(form).scale
    elif given and parameters.nlp_scaling_method == "user-scaling":
        scale = given_scale(given)
    if abs(parameters.obj_scaling_factor) not in (0, 1):
        scale = scale._replace(objective=power_of_two(scale.objective * abs(parameters.obj_scaling_factor)))
    return form if scale is form.scale else form.rescaled(scale)


def unscaled(form: StandardForm) -> StandardForm:
    return form.rescaled(Scale(1.0, np.ones(form.m), np.ones(form.n)))


def uses_estimates(form: StandardForm, parameters: Parameters) -> bool:
    """Whether `as_the_user_scales` leaves the sizes alone."""
    return as_the_user_scales(form, parameters) is form


def measured_again(form: StandardForm, x: Vector, objective: float = 0.0) -> StandardForm:
    """In the sizes that the model has at x, with the objective magnified towards the factor `objective`."""
    scale = estimate_scale(form.problem, form.sparsity, x)
    magnified = min(max(scale.objective, objective), MOST_MAGNIFIED * scale.objective)
    return form.rescaled(scale._replace(objective=power_of_two(magnified)))


def grown_to(form: StandardForm, x: Vector) -> StandardForm:
    """In sizes that x fits. A variable that is small there may only be passing zero, so none shrinks much."""
    return form.rescaled(estimate_scale(form.problem, form.sparsity, x, MOST_SHRUNK / form.scale.variables))


def off_the_bounds(form: StandardForm, x: Vector) -> Vector:
    return form.x_of(pushed_inside(x * form.scale.variables, form.lower[: form.n], form.upper[: form.n]))


def nearby_points(form: StandardForm, x: Vector) -> Iterator[Vector]:
    """Points inside the bounds ever further from x, for when the model is undefined there."""
    size = _size(form, x)
    uneven = 1 + np.arange(len(x)) / max(1, len(x))  # so that differences of equal variables do not stay zero
    random = np.random.default_rng(0)
    for radius in NUDGES:
        draws = (random.uniform(-(k % 2), 1, len(x)) for k in range(RANDOM_NUDGES))
        for direction in (uneven, uneven[::-1], -uneven, *draws):
            yield off_the_bounds(form, x + radius * size * direction)
        yield off_the_bounds(form, x / (1 + 10 * radius))


def scattered(form: StandardForm, x: Vector, seed: int) -> Vector:
    """A random start around x, wider for each seed, for when every method has failed from x itself."""
    lower, upper = form.problem.x_lower, form.problem.x_upper
    radius = np.minimum(0.1 * 3.0 ** (seed if seed < 4 else 2 + seed % 2) * _size(form, x), upper - lower)
    ends = np.maximum(lower, x - radius), np.minimum(upper, x + radius)
    return np.random.default_rng(seed).uniform(*np.clip(ends, -WIDEST, WIDEST)).clip(lower, upper)


def _size(form: StandardForm, x: Vector) -> Vector:
    return np.maximum(1 / form.first.variables, np.abs(x))
