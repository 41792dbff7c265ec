"""A head start for a fit, by steps on its residuals.

Far from the answer, JᵀJ is a better guide than the true Hessian, which is indefinite there. The verdict on the point
is still the solver's.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from npasa_cli.analysis.robust import RootsOfLosses
from npasa_cli.arrays import Vector
from npasa_cli.model.observer import Observer
from npasa_cli.model.result import Counts, Result, WarmStart
from npasa_cli.options.parameters import Parameters
from npasa_cli.solver import run
from npasa_cli.squares.descent import Descent
from npasa_cli.squares.recognition import Squares

MOST_VARIABLES = 100  # the steps are dense
_MOST_STEPS = 1000
_BLIND = 1e-8  # with slopes this much weaker in one direction than in another, the steps may have ended on a plateau


class _Descent(NamedTuple):
    start: WarmStart
    is_sharp: bool  # it ended at a minimum that the residuals determine


def suits(problem: Any) -> bool:
    """`problem` was read from a spec with a fit."""
    return (
        not len(problem.c_lower)
        and not problem.spec_recipe.fit.is_a_likelihood
        and len(problem.x0) <= MOST_VARIABLES
        and bool(np.all(problem.x_lower <= problem.x_upper))
    )


def run_fit(problem: Any, parameters: Parameters, start: WarmStart | None, observer: Observer) -> Result:
    """Unless the head start plainly led to a minimum, the solver also runs without it, and the better answer wins."""
    began, spent = time.monotonic(), Counts()

    def finish(first: WarmStart | None) -> Result:
        seconds = max(0.0, parameters.time_limit - (time.monotonic() - began))
        left = replace(parameters, time_limit=seconds, max_iter=max(0, parameters.max_iter - spent.iterations))
        result = run(problem, left, first, observer)
        for name, count in vars(result.counts).items():
            setattr(spent, name, getattr(spent, name) + count)
        return result

    x = np.clip(start.x if start else problem.x0, problem.x_lower, problem.x_upper)
    with np.errstate(all="ignore"):
        descent = _descend(
            problem, x, spent, min(_MOST_STEPS, parameters.max_iter), began + parameters.time_limit, observer
        )
    if descent is not None:
        observer.note(f"{spent.iterations} Gauss-Newton steps on the fit's residuals give the start")
    best = finish(descent.start if descent else start)
    if descent is not None and best.status != "limit" and not (descent.is_sharp and best.status == "solved"):
        observer.note("that start led to no well-determined minimum, so the fit is also solved from its own start")
        own = finish(start)  # wins a tie, since it is likelier to keep interchangeable terms in the start's order
        margin = parameters.tol * abs(own.objective)
        if (own.status != "solved", own.objective - margin) <= (best.status != "solved", best.objective):
            best = own
    best.counts, best.seconds = spent, time.monotonic() - began
    return best


def _descend(problem: Any, x: Vector, spent: Counts, most: int, deadline: float, observer: Observer) -> _Descent | None:
    """None if no step could be taken."""
    model = problem.spec_recipe.residual_model
    if (series := problem.spec_recipe.fit.series) and any(each.loss.is_robust for each in series):
        model = RootsOfLosses(model, series)
    descent = Descent(Squares(problem, model, np.zeros(len(x))), x, spent)
    points = descent.points()
    while not (is_cut_short := spent.iterations >= most or time.monotonic() >= deadline or observer.interrupted()):
        if next(points, None) is None:
            break
        spent.iterations += 1
        observer.iteration(spent.iterations, descent.here.x, float(descent.here.r @ descent.here.r), 0.0)
    if not spent.iterations:
        return None
    step = descent.here.step(math.inf)
    strengths = step.face.strengths
    is_sharp = step.face.is_determined and bool(np.all(strengths > _BLIND * strengths.max(initial=0.0)))
    return _Descent(WarmStart(descent.here.x, np.zeros(0), descent.here.duals(step)), is_sharp and not is_cut_short)
