"""A head start for a fit: Levenberg and Marquardt's steps, in a trust region scaled as Moré scales it.

Far from the answer, JᵀJ is a better guide than the true Hessian, which is indefinite there. Near an exact fit, steps
from a QR factor keep the digits that the Hessian loses. The verdict on the point is still the solver's.
"""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from npasa_cli.analysis.residuals import dense_rows, lengths_of, triangle_of
from npasa_cli.analysis.robust import RootsOfLosses
from npasa_cli.arrays import Vector
from npasa_cli.model.observer import Observer
from npasa_cli.model.result import Counts, Result, WarmStart
from npasa_cli.options.parameters import Parameters
from npasa_cli.solver import run

MOST_VARIABLES = 100  # the steps are dense
_MOST_STEPS = 1000
_EPSILON = float(np.finfo(float).eps)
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
        best = min(best, finish(start), key=lambda each: (each.status != "solved", each.objective))
    best.counts, best.seconds = spent, time.monotonic() - began
    return best


def _descend(problem: Any, x: Vector, spent: Counts, most: int, deadline: float, observer: Observer) -> _Descent | None:
    """None if no step could be taken."""
    model, n = problem.spec_recipe.residual_model, len(x)
    if (series := problem.spec_recipe.fit.series) and any(each.loss.is_robust for each in series):
        model = RootsOfLosses(model, series)
    lower, upper = problem.x_lower, problem.x_upper
    squares, scales, radius = _squares(model, x, spent), np.zeros(n), None
    while True:
        both = triangle_of(dense_rows(model, x, with_values=True), n + 1)[:n]
        spent.factorizations += 1
        if not np.isfinite(both).all():
            return _Descent(WarmStart(x), False) if spent.iterations else None
        jacobian, residuals = both[:, :n], both[:, n]
        gradient = 2 * jacobian.T @ residuals
        free = (lower < upper) & ~((x <= lower) & (gradient > 0)) & ~((x >= upper) & (gradient < 0))
        scales = np.maximum(scales, lengths_of(jacobian.T))
        units = np.where(scales > 0, scales, 1.0)
        left, strengths, right = np.linalg.svd((jacobian / units)[:, free], full_matrices=False)
        pulls = left.T @ residuals
        size = float(np.linalg.norm(scales * x))
        radius = radius or size or squares**0.5
        ended = spent.iterations >= most or time.monotonic() >= deadline or observer.interrupted()
        while not ended and radius > _EPSILON * size and pulls @ pulls > _EPSILON * squares:
            step = np.zeros(n)
            step[free] = -(right.T @ _within(radius, strengths, pulls)) / units[free]
            trial = np.clip(x + step, lower, upper)
            change = jacobian @ (trial - x)
            promised, reached = -change @ (2 * residuals + change), _squares(model, trial, spent)
            share, length = (squares - reached) / promised if promised > 0 else -1.0, np.linalg.norm(units * step)
            radius = float(max(radius, 2 * length) if share > 0.75 else radius if share > 0.25 else length / 2)
            if share > 1e-4:
                break
        else:
            start = WarmStart(x, np.zeros(0), np.where(free, 0.0, gradient))
            is_sharp = not ended and bool(np.all(strengths > _BLIND * strengths.max(initial=0.0)))
            return _Descent(start, is_sharp) if spent.iterations else None
        x, squares = trial, reached
        spent.iterations += 1
        observer.iteration(spent.iterations, x, squares, 0.0)


def _squares(model: Any, x: Vector, spent: Counts) -> float:
    spent.evaluations += 1
    residuals = model.constraints(x)
    return float(residuals @ residuals)


def _within(radius: float, strengths: Vector, pulls: Vector) -> Vector:
    """The least-squares step along the singular vectors, damped by Newton's method on 1/length until it fits."""
    seen = strengths > _EPSILON * strengths.max()
    damping = 0.0
    for _ in range(50):
        curvatures = np.where(seen, strengths**2 + damping, np.inf)
        step = strengths * pulls / curvatures
        if (length := np.linalg.norm(step)) <= 1.1 * radius:
            break
        damping += (length / radius - 1) * length**2 / np.sum(step**2 / curvatures)
    return step
