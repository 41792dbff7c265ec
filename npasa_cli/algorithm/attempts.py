"""Runs Algorithm 3 on a problem from one start with one subsolver, and does not stop at a saddle."""

from __future__ import annotations

import math
from enum import Enum

import numpy as np

from npasa_cli.algorithm.curvature import Curvature
from npasa_cli.algorithm.errors import e_1
from npasa_cli.algorithm.global_step import ActiveSet, Interior, Subsolver
from npasa_cli.algorithm.npasa import Npasa, StaleScaling, least_error
from npasa_cli.algorithm.progress import Candidate, Diverged, Progress
from npasa_cli.algorithm.start import is_defined, iterate_from, nearby_points, scaled_form, warm_start_of
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import WarmStart
from npasa_cli.model.standard_form import Iterate
from npasa_cli.polyhedral import interior_start
from npasa_cli.polyhedral.interior import InteriorMethod
from npasa_cli.polyhedral.workspace import Stalled, Workspace
from npasa_cli.tune import T

MODERATE_PENALTY = T("moderate", 1e3)
MAX_ESCAPES = 10


class Method(Enum):
    INTERIOR = "the interior method"
    SOFT_INTERIOR = "the interior method with a moderate penalty"
    ACTIVE_SET = "the active-set method"


class Undefined(Stalled):
    """No point was found at which the model can be evaluated."""


def attempt(problem: Problem, progress: Progress, method: Method, start: WarmStart, budget: float = math.inf) -> Candidate:
    """A KKT point, or `Stalled`. With multipliers in `start` it begins in phase two. `budget` counts factorisations."""
    work, found = _first_order_point(problem, progress, method, start, budget, local_first=True)
    for _ in range(MAX_ESCAPES):
        progress.begin_attempt(found, math.inf)
        curvature = Curvature(work, found.iterate)
        direction = curvature.descent_direction()
        if direction is None or (x := curvature.escape(direction)) is None:
            break
        progress.note("this is a saddle or a maximum: following the negative curvature")
        try:
            onward = warm_start_of(*found)._replace(x=x)
            work, lower = _first_order_point(problem, progress, method, onward, 200 + progress.ledger.counts.factorizations, local_first=False)
        except Diverged:
            raise
        except Stalled:
            lower = found
        if not lower.cost < found.cost - 1e-9 * abs(found.cost):
            progress.note("that led no lower: keeping the earlier point")
            break
        found = lower
    return found


def _first_order_point(
    problem: Problem, progress: Progress, method: Method, start: WarmStart, budget: float, local_first: bool, rescalings: int = 2
) -> tuple[Workspace, Candidate]:
    warm = start.duals is not None or start.bound_duals is not None
    first = _first_iterate(problem, progress, start, inside=not warm and method is not Method.ACTIVE_SET)
    progress.begin_attempt(first, budget)
    progress.ledger.check_clock()
    work = Workspace(first.form, progress)
    npasa = Npasa(work, _subsolver(work, progress, method, warm), progress.ledger.parameters, progress, first.iterate)
    try:
        return work, Candidate(first.form, npasa.solve(warm and local_first, rescalings > 0))
    except StaleScaling as stale:
        progress.note("the scaling no longer fits: rescaling")
        return _first_order_point(problem, progress, method, warm_start_of(*stale.candidate), budget, True, rescalings - 1)


def _first_iterate(problem: Problem, progress: Progress, start: WarmStart, inside: bool) -> Candidate:
    given = np.minimum(np.maximum(start.x, problem.x_lower), problem.x_upper)
    x = interior_start.pushed_inside(given, problem.x_lower, problem.x_upper) if inside else given
    form = scaled_form(problem, x, progress.ledger.counts)
    if iterate := iterate_from(form, start._replace(x=x)):
        return Candidate(form, iterate)
    if is_defined(problem, given):
        x = given
    else:
        x = next((x for x in nearby_points(problem, given) if is_defined(problem, x)), given)
    form = scaled_form(problem, x, progress.ledger.counts)
    if (iterate := iterate_from(form, start._replace(x=x))) is None:
        raise Undefined("the model is undefined at the start and near it")
    progress.note("the model is undefined at the start: beginning nearby")
    return Candidate(form, iterate)


def _subsolver(work: Workspace, progress: Progress, method: Method, warm: bool) -> Subsolver:
    parameters = progress.ledger.parameters
    least = least_error(work.form, parameters.tol)
    if method is Method.ACTIVE_SET:
        return ActiveSet(work, parameters.theta, least)

    def start(current: Iterate) -> InteriorMethod:
        if not warm:
            return interior_start.cold_start(work, current.point, least)
        kappa = min(T("wkmax", 1e-4), max(e_1(work.form, current) * T("wk", 1e-3), T("wkmin", 1e-7)))
        return interior_start.warm_start(work, current, kappa, least)

    subsolver = Interior(start)
    if method is Method.SOFT_INTERIOR:
        subsolver.first_penalty = MODERATE_PENALTY
    return subsolver
