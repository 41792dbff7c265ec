"""A model as its user means it: huge bounds are none, rounding is no conflict, and a negative factor maximises."""

from __future__ import annotations

import math
from typing import Any, cast

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.problem import Problem, extra
from npasa_cli.native._kernels import are_plain, names_all
from npasa_cli.options.parameters import Parameters
from npasa_cli.views.altered import Altered

LAST_DIGITS = 1e-15  # of a bound: what a few roundings leave between two ways of working it out
DUST, FOLDED = 1e-13, 1e-6  # what rounding leaves of constants that cancel, if they are about 1 or up to 1e9
FEW_BITS = 8  # are all that such a remainder has, which tells it from a small number that is meant


def as_meant(problem: Problem, parameters: Parameters) -> Problem:
    """The problem itself, if it needs no change."""
    if getattr(problem, "is_as_meant", False):
        return problem
    huge = extra(problem, "infinite_bound")
    lowest = -huge if parameters.nlp_lower_bound_inf is None else parameters.nlp_lower_bound_inf
    highest = huge if parameters.nlp_upper_bound_inf is None else parameters.nlp_upper_bound_inf
    replaced: dict[str, Any] = {}
    for kind in "xc":
        lower: Vector = getattr(problem, f"{kind}_lower")
        upper: Vector = getattr(problem, f"{kind}_upper")
        if are_plain(lower, upper, lowest, highest):
            continue
        for name, bound, none in (
            (f"{kind}_lower", lower, lower <= lowest),
            (f"{kind}_upper", upper, upper >= highest),
        ):
            if (none := none & np.isfinite(bound) & (lower != upper)).any():
                replaced[name] = np.where(none, -math.inf if bound is lower else math.inf, bound)
        if (lower > upper).any() and (touching := (lower > upper) & (lower - upper < LAST_DIGITS * abs(upper))).any():
            replaced[f"{kind}_lower"] = np.where(touching, upper, replaced.get(f"{kind}_lower", lower))
    if (folded := _folded_rows(problem)) is not None:
        for name, free in (("c_lower", -math.inf), ("c_upper", math.inf)):
            replaced[name] = np.where(folded, free, replaced.get(name, getattr(problem, name)))
    if parameters.obj_scaling_factor < 0:
        replaced["maximize"] = not extra(problem, "maximize")
    return cast(Problem, Altered(problem, is_as_meant=True, **replaced)) if replaced else problem


def _folded_rows(problem: Problem) -> Mask | None:
    """Rows without variables that miss only by rounding: modelling tools write 1.1 + 2.2 == 3.3 as 0 == 4e-16."""
    if names_all(rows := np.asarray(problem.jacobian_pattern[0], np.int32), len(problem.c_lower)):
        return None
    has_variables = np.bincount(rows, minlength=len(problem.c_lower))
    if not np.isfinite(x := np.clip(problem.x0, problem.x_lower, problem.x_upper)).all():
        return None
    values = problem.constraints(x)
    with np.errstate(invalid="ignore"):
        miss = np.maximum(problem.c_lower - values, values - problem.c_upper)
        is_remainder = (miss <= FOLDED) & (np.frexp(miss)[0] * 2**FEW_BITS % 1 == 0)
    folded = (has_variables == 0) & (miss > 0) & (is_remainder | (miss <= DUST * np.maximum(1, np.abs(values))))
    return folded if folded.any() else None
