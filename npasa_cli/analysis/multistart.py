"""Solving from several starts, to find the best of a model's local minima."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Counts, Minimum, Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.options.parameters import Parameters
from npasa_cli.strategy.run import run

REACH = 10.0  # on a side without a bound, starts go this many times max(1, |x0|) from x0
FAR = 1e4  # a bound this many times max(1, |x0|) away stands for no bound
SAME_POINT = 1e-3  # loose, because x converges slowly at a flat minimum
SAME_OBJECTIVE = 1e-6
FEASIBLE = 1e-6


def best_of_starts(
    problem: Problem,
    parameters: Parameters,
    starts: int,
    seed: int,
    start: WarmStart | None = None,
    observer: Observer | None = None,
) -> Result:
    """The best result from the given start and `starts` − 1 others, with the distinct minima in its `minima`.

    The starts share `time_limit`, and each has its own `max_iter`. The counts are totals, and the steps are
    those of the best run.
    """
    observer = observer or Observer()
    began = time.monotonic()
    sense = -1.0 if extra(problem, "maximize") else 1.0
    results: list[Result] = []
    cut_short = None
    for number, point in enumerate(_starts(problem, start, starts, seed), 1):
        time_left = max(0.0, parameters.time_limit - (time.monotonic() - began))
        if results and (observer.interrupted() or time_left == 0):
            cut_short = Code.TIME_LIMIT if time_left == 0 else Code.INTERRUPTED
            break
        observer.note(f"start {number} of {starts}")
        result = run(problem, replace(parameters, time_limit=time_left), point, observer)
        results.append(result)
        if result.code in (Code.TIME_LIMIT, Code.INTERRUPTED):
            cut_short = Code(result.code)
            break
        if result.code in (Code.PROVED_INFEASIBLE, Code.UNBOUNDED):
            break  # no other start can change this answer

    results.sort(key=lambda result: _rank(result, sense))
    best, minima = results[0], _distinct_minima(results)
    solved = sum(minimum.hits for minimum in minima)
    found = f"{len(minima)} distinct {'minimum' if len(minima) == 1 else 'minima'}"
    message = f"{best.message.rstrip('.')}; best of {len(results)} starts, {solved} solved, {found}"
    if cut_short is not None and best.code != cut_short:
        cause = "time ran out" if cut_short == Code.TIME_LIMIT else "interrupted"
        message = f"{cause} before all {starts} starts had ended; so far: {message}"
    return replace(
        best,
        code=best.code if cut_short is None else cut_short,
        message=message,
        minima=minima,
        counts=Counts(
            sum(result.counts.iterations for result in results),
            sum(result.counts.evaluations for result in results),
            sum(result.counts.factorizations for result in results),
        ),
        seconds=time.monotonic() - began,
    )


def _starts(problem: Problem, given: WarmStart | None, count: int, seed: int) -> Iterator[WarmStart | None]:
    yield given
    centre = problem.x0 if given is None else given.x
    for point in spread_points(centre, problem.x_lower, problem.x_upper, count - 1, seed):
        yield WarmStart(point)


def spread_points(centre: Vector, lower: Vector, upper: Vector, count: int, seed: int) -> Iterator[Vector]:
    """Points that fill the bounds evenly, staying within reach of `centre` on a side that has no real bound."""
    if count < 1 or len(centre) == 0:
        return
    from scipy.stats import qmc

    centre = np.clip(centre, lower, upper)
    size = np.maximum(1, np.abs(centre))
    low = np.where(centre - lower <= FAR * size, lower, centre - REACH * size)
    high = np.where(upper - centre <= FAR * size, upper, centre + REACH * size)
    if len(centre) <= qmc.Sobol.MAXDIM:
        sobol = qmc.Sobol(len(centre), seed=seed)
        shares = (sobol.random(1)[0] for _ in range(count))
    else:
        shares = (row for row in qmc.LatinHypercube(len(centre), seed=seed).random(count))
    for share in shares:
        yield np.clip(low + share * (high - low), lower, upper)


def _rank(result: Result, sense: float) -> tuple[int, float]:
    """Lower is better: a proof, then solutions, then other feasible points, then the least violation."""
    if result.code in (Code.PROVED_INFEASIBLE, Code.UNBOUNDED):
        return 0, 0.0
    value, violation = sense * result.objective, result.errors.feasibility
    if result.status == "solved":
        # At one minimum, a run that met the tolerance beats a run that nearly did.
        return 1, value + (0 if result.code == Code.SOLVED else SAME_OBJECTIVE * max(1, abs(value)))
    if violation <= FEASIBLE and math.isfinite(value):
        return 2, value
    return 3, violation if math.isfinite(violation) and math.isfinite(value) else math.inf


def _distinct_minima(ranked: list[Result]) -> list[Minimum]:
    minima: list[Minimum] = []
    for result in ranked:
        if result.status != "solved":
            continue
        for index, known in enumerate(minima):
            if _is_same_minimum(result, known):
                minima[index] = known._replace(hits=known.hits + 1)
                break
        else:
            minima.append(Minimum(result.objective, result.x, 1))
    return minima


def _is_same_minimum(result: Result, known: Minimum) -> bool:
    return math.isclose(
        result.objective, known.objective, rel_tol=SAME_OBJECTIVE, abs_tol=SAME_OBJECTIVE
    ) and np.allclose(result.x, known.x, rtol=SAME_POINT, atol=SAME_POINT)
