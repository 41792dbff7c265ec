"""A model as its user means it: huge bounds are none, and a negative factor turns the objective round."""

from __future__ import annotations

import math
from typing import Any, cast

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.problem import Problem, extra
from npasa_cli.options.parameters import Parameters
from npasa_cli.views.altered import Altered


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
        for name, bound, none in (
            (f"{kind}_lower", lower, lower <= lowest),
            (f"{kind}_upper", upper, upper >= highest),
        ):
            if (none := none & np.isfinite(bound) & (lower != upper)).any():
                replaced[name] = np.where(none, -math.inf if bound is lower else math.inf, bound)
    if parameters.obj_scaling_factor < 0:
        replaced["maximize"] = not extra(problem, "maximize")
    return cast(Problem, Altered(problem, is_as_meant=True, **replaced)) if replaced else problem
