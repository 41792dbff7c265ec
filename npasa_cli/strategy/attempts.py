"""Runs Algorithm 3 on a problem from one start with one subsolver, and does not stop at a saddle."""

from __future__ import annotations

import math
from enum import Enum

import numpy as np

from npasa_cli.algorithm.global_step import Subsolver
from npasa_cli.algorithm.npasa import Npasa
from npasa_cli.arrays import Vector
from npasa_cli.interior.start import pushed_inside
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import WarmStart
from npasa_cli.strategy.oversight import Oversight, StaleScaling
from npasa_cli.strategy.progress import Progress
from npasa_cli.strategy.start import is_defined, nearby_points
from npasa_cli.subproblem.workspace import Stalled, Workspace
from npasa_cli.subsolvers.active_set import ActiveSetSubsolver
from npasa_cli.subsolvers.interior import InteriorSubsolver
from npasa_cli.verdict.candidate import Candidate, iterate_from, scaled_form, warm_start_of
from npasa_cli.verdict.curvature import Curvature
from npasa_cli.verdict.termination import least_error

MODERATE_PENALTY = 1e3
MAX_RESCALINGS = 2
MAX_ESCAPES = 10
ESCAPE_BUDGET = 1000  # factorisations, on top of as many as it took to reach the saddle


class Method(Enum):
    INTERIOR = "the interior method"
    ACTIVE_SET = "the active-set method"
    SOFT_INTERIOR = "the interior method with a moderate penalty"


METHODS = {  # that each value of the `subsolver` option allows, the first choice first
    "auto": (Method.INTERIOR, Method.ACTIVE_SET, Method.SOFT_INTERIOR),
    "interior": (Method.INTERIOR, Method.SOFT_INTERIOR),
    "active-set": (Method.ACTIVE_SET,),
}


class Undefined(Stalled):
    """No point was found at which the model can be evaluated."""


def attempt(
    problem: Problem, progress: Progress, method: Method, start: WarmStart, budget: float = math.inf
) -> Candidate:
    """A local minimum, or `Stalled`. With multipliers in `start` it begins in phase two.

    `budget` counts factorisations.
    """
    work, found = _kkt_point(problem, progress, method, start, budget, local_first=True)
    for _ in range(MAX_ESCAPES):
        progress.begin_attempt(found, math.inf)
        if (x := Curvature(work, found.iterate).escape()) is None:
            break
        progress.leave_saddle(found)
        onward, budget = warm_start_of(*found)._replace(x=x), ESCAPE_BUDGET + progress.ledger.counts.factorizations
        work, lower = _kkt_point(problem, progress, method, onward, budget, local_first=False)
        if not lower.cost < found.cost - 1e-9 * abs(found.cost):
            progress.note("that led no lower: keeping the earlier point")
            break
        found = lower
    return found


def _kkt_point(
    problem: Problem, progress: Progress, method: Method, start: WarmStart, budget: float, local_first: bool
) -> tuple[Workspace, Candidate]:
    rescalings = 0
    while True:
        warm = start.has_multipliers
        first = _first_iterate(problem, progress, start, inside=not warm and method is not Method.ACTIVE_SET)
        progress.begin_attempt(first, budget)
        progress.ledger.check_clock()
        work = Workspace(first.form, progress)
        subsolver = _subsolver(work, progress, method, warm)
        oversight = Oversight(first.form, progress, may_rescale=rescalings < MAX_RESCALINGS)
        npasa = Npasa(work, subsolver, oversight, progress.ledger.parameters, first.iterate)
        try:
            return work, Candidate(first.form, npasa.solve(warm and local_first))
        except StaleScaling as stale:
            progress.note("the scaling no longer fits: rescaling")
            start, local_first, rescalings = warm_start_of(*stale.candidate), True, rescalings + 1


def _first_iterate(problem: Problem, progress: Progress, start: WarmStart, inside: bool) -> Candidate:
    def at(x: Vector) -> Candidate | None:
        form = scaled_form(problem, x, progress.ledger.counts)
        iterate = iterate_from(form, start._replace(x=x))
        return iterate and Candidate(form, iterate)

    given = np.minimum(np.maximum(start.x, problem.x_lower), problem.x_upper)
    if first := at(pushed_inside(given, problem.x_lower, problem.x_upper) if inside else given):
        return first
    for x in nearby_points(problem, given):
        if is_defined(problem, x) and (first := at(x)):
            progress.note("the model is undefined at the start: beginning nearby")
            return first
    raise Undefined("the model is undefined at the start and near it")


def _subsolver(work: Workspace, progress: Progress, method: Method, warm: bool) -> Subsolver:
    parameters = progress.ledger.parameters
    least = least_error(work.form, parameters.tol)
    if method is Method.ACTIVE_SET:
        return ActiveSetSubsolver(work, parameters.theta)
    if method is Method.SOFT_INTERIOR:
        return InteriorSubsolver(work, least, warm, MODERATE_PENALTY)
    return InteriorSubsolver(work, least, warm)
