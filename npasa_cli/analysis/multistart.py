"""Solving from several starts, to find the best of a model's local minima."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Counts, Minimum, Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.options.parameters import Parameters
from npasa_cli.solver import KeptSolver
from npasa_cli.verdict.candidate import sparsity_of
from npasa_cli.verdict.tolerances import FEASIBLE
from npasa_cli.views.as_meant import as_meant
from npasa_cli.views.sizes import estimate_scale

REACH = 10.0  # on a side without a bound, starts go this many times a variable's size from x0
FAR = 1e4  # a bound this many times its size away stands for no bound
SAME_POINT = 1e-3  # loose, because x converges slowly at a flat minimum
SAME_OBJECTIVE = 1e-6


def best_of_starts(
    problem: Problem,
    parameters: Parameters,
    starts: int,
    seed: int,
    start: WarmStart | None = None,
    observer: Observer | None = None,
    prepare: Callable[[Vector], WarmStart] | None = None,
) -> Result:
    """The best result from the given start and `starts` − 1 others, with the distinct minima in its `minima`.

    The starts share `time_limit`, and each has its own `max_iter`. The counts are totals, and the steps are
    those of the best run. `prepare` makes a better start of each point.
    """
    observer = observer or Observer()
    began = time.monotonic()
    problem = as_meant(problem, parameters)
    centre = np.clip(problem.x0 if start is None else start.x, problem.x_lower, problem.x_upper)
    with np.errstate(all="ignore"):
        scale = estimate_scale(problem, sparsity_of(problem), centre)
    sizes = np.maximum(1 / scale.variables, np.abs(centre))
    others = map(WarmStart, spread_points(centre, sizes, problem.x_lower, problem.x_upper, starts - 1, seed))
    sense = -1.0 if extra(problem, "maximize") else 1.0
    results: list[Result] = []
    solver, cut_short = KeptSolver(), None
    for number, point in enumerate(itertools.chain([start], others), 1):
        time_left = max(0.0, parameters.time_limit - (time.monotonic() - began))
        if results and (observer.interrupted() or time_left == 0):
            cut_short = Code.TIME_LIMIT if time_left == 0 else Code.INTERRUPTED
            break
        observer.note(f"start {number} of {starts}")
        point = prepare(centre if point is None else point.x) if prepare else point
        result = solver.solve(problem, replace(parameters, time_limit=time_left), point, observer)
        results.append(result)
        if result.code in (Code.TIME_LIMIT, Code.INTERRUPTED):
            cut_short = Code(result.code)
            break
        if result.code in (Code.PROVED_INFEASIBLE, Code.UNBOUNDED):
            break  # no other start can change this answer

    least_gain = SAME_OBJECTIVE**2 / scale.objective
    results.sort(key=lambda result: _rank(result, sense, least_gain))
    best, minima = results[0], _distinct_minima(results, sizes, least_gain)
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


def spread_points(
    centre: Vector, size: Vector, lower: Vector, upper: Vector, count: int, seed: int
) -> Iterator[Vector]:
    """Points that fill the bounds evenly, staying within reach of `centre` on a side that has no real bound."""
    if count < 1 or len(centre) == 0:
        return
    from scipy.stats import qmc

    low = np.where(centre - lower <= FAR * size, lower, centre - REACH * size)
    high = np.where(upper - centre <= FAR * size, upper, centre + REACH * size)
    if len(centre) <= qmc.Sobol.MAXDIM:
        sobol = qmc.Sobol(len(centre), seed=seed)
        shares = (sobol.random(1)[0] for _ in range(count))
    else:
        shares = (row for row in qmc.LatinHypercube(len(centre), seed=seed).random(count))
    for share in shares:
        yield np.clip(low + share * (high - low), lower, upper)


def _rank(result: Result, sense: float, least_gain: float) -> tuple[int, float]:
    """Lower is better: a proof, then the feasible points by their objectives, then the least violation."""
    if result.code in (Code.PROVED_INFEASIBLE, Code.UNBOUNDED):
        return 0, 0.0
    value, violation = sense * result.objective, result.errors.feasibility
    if not (result.status == "solved" or (violation <= FEASIBLE and math.isfinite(value))):
        return 2, violation if math.isfinite(violation) and math.isfinite(value) else math.inf
    # At one minimum, a run that met the tolerance beats a run that nearly did, and that beats one cut short.
    handicap = 0 if result.code == Code.SOLVED else 1 if result.status == "solved" else 100
    return 1, value + handicap * max(SAME_OBJECTIVE * abs(value), least_gain)


def _distinct_minima(ranked: list[Result], sizes: Vector, least_gain: float) -> list[Minimum]:
    minima: list[Minimum] = []
    for result in ranked:
        if result.status != "solved" or result.code in (Code.ON_SADDLE, Code.IN_DOUBT, Code.WEAKLY_STATIONARY):
            continue
        for index, known in enumerate(minima):
            level = math.isclose(result.objective, known.objective, rel_tol=SAME_OBJECTIVE, abs_tol=least_gain)
            if level and (np.abs(result.x - known.x) <= SAME_POINT * np.maximum(sizes, np.abs(known.x))).all():
                minima[index] = known._replace(hits=known.hits + 1)
                break
        else:
            minima.append(Minimum(result.objective, result.x, 1))
    return minima
