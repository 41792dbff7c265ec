"""Runs Algorithm 3 from one start with one subsolver, and goes on for as long as the verdict refutes its answer."""

from __future__ import annotations

import copy
import math
from enum import Enum
from typing import NamedTuple

from npasa_cli.algorithm.errors import with_best_bound_multipliers
from npasa_cli.algorithm.global_step import Subsolver
from npasa_cli.algorithm.npasa import Npasa
from npasa_cli.attempt.equations import root
from npasa_cli.attempt.least_duals import with_least_duals
from npasa_cli.attempt.ledger import LimitReached
from npasa_cli.attempt.oversight import Oversight
from npasa_cli.attempt.progress import Diverged, Outgrown, Progress
from npasa_cli.attempt.start import grown_to, measured_again, nearby_points, off_the_bounds, uses_estimates
from npasa_cli.methods.interior.subsolver import InteriorSubsolver
from npasa_cli.methods.one_factor import OneFactor
from npasa_cli.methods.workspace import Stalled, Workspace
from npasa_cli.model.problem import is_defined
from npasa_cli.model.result import WarmStart
from npasa_cli.model.standard_form import Iterate, StandardForm
from npasa_cli.model.status import Code
from npasa_cli.native._kernels import largest
from npasa_cli.verdict.candidate import Candidate, candidate_at, scaled_form
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.judge import Doubt, Verdict, judge
from npasa_cli.verdict.newton_step import NewtonStep
from npasa_cli.verdict.rows import is_all_noise
from npasa_cli.verdict.tolerances import Tolerances
from npasa_cli.verdict.wording import worst_miss

MODERATE_PENALTY = 1e3  # lets degenerate rows give way, and yet outweighs slopes of 64
MAX_ROUNDS = 12  # a chain of saddles may be long, but each round is a whole solve
MAX_MISSES = 3  # rounds that end short of the KKT conditions
ROUND_BUDGET = 1000  # factorisations for a further round, on top of as many as have been used


class Method(Enum):
    INTERIOR = "the interior method"
    ACTIVE_SET = "the active-set method"
    SOFT_INTERIOR = "the interior method with a moderate penalty"
    NEWTON = "Newton's method on the equations"
    NEWTON_IN_TURN = "Newton's method on one block of equations after another"

    @property
    def is_newton(self) -> bool:
        return self in (Method.NEWTON, Method.NEWTON_IN_TURN)


METHODS = {  # that each value of the `subsolver` option allows, the first choice first
    "auto": (Method.INTERIOR, Method.ACTIVE_SET, Method.SOFT_INTERIOR),
    "interior": (Method.INTERIOR, Method.SOFT_INTERIOR),
    "active-set": (Method.ACTIVE_SET,),
}


class Undefined(Stalled):
    """No point was found at which the model can be evaluated."""


class Unbacked(Stalled):
    """The attempt has reached a KKT point that cannot be called a minimum."""


class GoodEnough(Stalled):
    """The options say to settle for the acceptable point."""


class Round(NamedTuple):
    """One run of Algorithm 3."""

    form: StandardForm
    start: WarmStart
    budget: float  # of factorisations
    local_first: bool = True  # if the start has multipliers
    on_probation: bool = False  # the sizes are guesses, which the first steps may correct


def attempt(
    form: StandardForm, progress: Progress, method: Method, start: WarmStart, budget: float = math.inf
) -> Candidate:
    """A local minimum, or `Stalled`. With multipliers in `start` it begins in phase two.

    `budget` counts factorisations.
    """
    this, misses, to_beat = Round(form, start, budget, on_probation=not start.has_multipliers), 0, math.inf
    ledger = progress.ledger
    for _ in range(MAX_ROUNDS):
        try:
            first, newton = _kkt_point(this, progress, method)
        except Outgrown as outgrown:
            outgrown.__traceback__ = None  # whose frames hold the factors
            this = Round(grown_to(outgrown.at.form, outgrown.at.x), WarmStart(outgrown.at.x), budget)
            continue
        found = Candidate(first.form, first.iterate)
        if not first.holds:
            if (misses := misses + 1) >= MAX_MISSES or method.is_newton:
                break
            progress.note(f"measuring the sizes again, as {worst_miss(found, first.tolerances)}")
            short = largest(first.misses) / first.tolerances.optimality
            objective = 100 * short * found.form.scale.objective if short > 1 else 0.0
            this = Round(measured_again(found.form, found.x, objective), found.warm_start, this.budget)
            del first, newton  # or their factors would stand beside the next round's
            continue
        verdict = _verdict(first, newton, progress)
        if verdict.doubt is None:
            progress.judged = first
            if progress.shown and ledger.wants_least_duals:
                found = Candidate(first.form, with_least_duals(first, newton))
            # The solves of a search each begin elsewhere, so they have no use for one another's sizes.
            if progress.shown and ledger.model is not None and ledger.wants_rescues:
                ledger.kept.keep(newton.work, found.x, uses_estimates(first.form, ledger.parameters))
            return found
        progress.doubt(found, verdict)
        if verdict.better is None or not found.cost < to_beat:
            raise Unbacked(verdict.reason)
        progress.note(f"{verdict.reason}: going on from there")
        gain = abs(form.problem.objective(verdict.better) - found.form.objective_of(found.iterate.point))
        nearer = progress.best if progress.best and verdict.doubt is Doubt.LOWER_SEEN else found
        this = Round(
            measured_again(found.form, verdict.better, 0.01 / max(gain, 1e-300)),
            nearer.warm_start._replace(x=verdict.better),
            ROUND_BUDGET + ledger.counts.factorizations,
            local_first=False,
        )
        to_beat = found.cost - gain / 2
    raise Stalled("the last digits could not be reached")


def _verdict(first: FirstOrder, newton: NewtonStep, progress: Progress) -> Verdict:
    found, seen = Candidate(first.form, first.iterate), progress.best_feasible
    verdict = judge(newton, first, seen if seen and seen.cost < found.cost else None)
    if verdict.doubt is None and progress.doubted and progress.is_on_doubted_level(found):
        return progress.doubted.verdict
    return verdict


def _kkt_point(this: Round, progress: Progress, method: Method) -> tuple[FirstOrder, NewtonStep]:
    """The point may fall short of the first-order test, which asks for more than Algorithm 3's own."""
    parameters, form = progress.ledger.parameters, _begin(this, progress, method)
    work = progress.ledger.kept.workspace(form, progress)
    oversight, stall = Oversight(work, progress), None
    try:
        iterate = _iterated(work, oversight, progress, this, method)
    except Stalled as stalled:
        if oversight.nearest is None or isinstance(stalled, Diverged):
            raise
        stall, iterate = copy.copy(stalled), oversight.nearest
    except LimitReached as limit:
        if limit.code != Code.ITERATION_LIMIT or oversight.answer is None:
            raise
        iterate = oversight.answer  # only further digits were cut short
    finally:
        progress.end_attempt()
    first, newton = oversight.examined(iterate)
    progress.remember(Candidate(form, first.iterate))
    if not first.holds:
        _keep_if_acceptable(work, progress, FirstOrder(form, first.iterate, Tolerances.acceptable(parameters)))
        if oversight.has_settled and progress.acceptable:
            raise GoodEnough("the point is acceptable")
        if stall:
            raise copy.copy(stall)  # one that this frame holds would make a cycle, and keep the factors alive
    return first, newton


def _begin(this: Round, progress: Progress, method: Method) -> StandardForm:
    """Leaves the first iterate in `progress` alone, so that its derivatives are freed as the method moves on."""
    inside = not this.start.has_multipliers and not method.is_newton and method is not Method.ACTIVE_SET
    begun = _first_iterate(this.form, progress, this.start, inside)
    progress.begin_attempt(begun, this.budget, this.on_probation and not method.is_newton)
    progress.ledger.check_clock()
    return begun.form


def _iterated(work: Workspace, oversight: Oversight, progress: Progress, this: Round, method: Method) -> Iterate:
    parameters, warm = progress.ledger.parameters, this.start.has_multipliers
    assert progress.last is not None
    start, local_first = progress.last.iterate, warm and this.local_first
    if method.is_newton:
        point = root(work, start.point, Tolerances.wanted(parameters), method is Method.NEWTON_IN_TURN)
        start, local_first = with_best_bound_multipliers(work.form, point, start.lam), True
    subsolver = _subsolver(work, method, parameters.theta, oversight.least_error, warm)
    npasa = Npasa(subsolver, OneFactor(work), oversight, parameters, start)
    del start  # with its derivatives
    if method.is_newton:
        npasa.phase_two()
        return npasa.current
    return npasa.solve(local_first)


def _keep_if_acceptable(work: Workspace, progress: Progress, nearly: FirstOrder) -> None:
    if not nearly.holds:
        return
    found, kept = Candidate(nearly.form, nearly.iterate), progress.acceptable
    if (verdict := _verdict(nearly, NewtonStep(work, nearly), progress)).doubt:
        progress.doubt(found, verdict)
    elif not kept or nearly.error < FirstOrder(*kept, nearly.tolerances).error:
        progress.acceptable = found


def _first_iterate(form: StandardForm, progress: Progress, start: WarmStart, inside: bool) -> Candidate:
    if given := _sound(form, start):
        progress.remember(given)
    if inside or not given:
        x = off_the_bounds(form, start.x)
        given = given if (x == start.x).all() else _sound(form, start._replace(x=x)) or given
    if given:
        return given
    for x in nearby_points(form, start.x):
        if is_defined(form.problem, x):
            near = scaled_form(form.problem, x, form.counts) if progress.best is None else measured_again(form, x)
            if first := candidate_at(near, start._replace(x=x)):
                progress.note("the model is undefined at the start: beginning nearby")
                return first
    raise Undefined("the model is undefined at the start and near it")


def _sound(form: StandardForm, start: WarmStart) -> Candidate | None:
    found = candidate_at(form, start)
    return None if found and form.m and not start.has_multipliers and is_all_noise(form, found.iterate.point) else found


def _subsolver(work: Workspace, method: Method, theta: float, least_error: float, warm: bool) -> Subsolver:
    if method is Method.ACTIVE_SET:
        from npasa_cli.methods.active_set.subsolver import ActiveSetSubsolver

        return ActiveSetSubsolver(work, theta)
    if method is Method.SOFT_INTERIOR:
        return InteriorSubsolver(work, least_error, warm, MODERATE_PENALTY)
    return InteriorSubsolver(work, least_error, warm)
