"""What a run tries, in order. Each entry gives the run's ending, or else None and the next one has its turn."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.attempt import endings
from npasa_cli.attempt.endings import Ending
from npasa_cli.attempt.equations import is_square
from npasa_cli.attempt.ledger import LimitReached, out_of_memory
from npasa_cli.attempt.progress import Diverged, Progress
from npasa_cli.attempt.rounds import Method, Unbacked, Undefined
from npasa_cli.attempt.start import scattered, unscaled
from npasa_cli.model.problem import Problem, has_kinks
from npasa_cli.model.result import WarmStart
from npasa_cli.model.status import Code
from npasa_cli.rescue.shut_off import is_shut_off, switched_on
from npasa_cli.rescue.situation import Situation
from npasa_cli.verdict.tolerances import FEASIBLE

FEASIBILITY_STARTS = 16  # at most: the searches usually agree much sooner
FRESH_STARTS = 4  # one for each width that `scattered` has
NEARLY_FEASIBLE = 1e-4  # an attempt that has seen a feasible point can return from here by itself


def search(problem: Problem, progress: Progress, start: WarmStart) -> Ending:
    now = Situation(problem, progress, start)
    try:
        for entry in PLAN if progress.ledger.wants_rescues else (as_equations, from_the_start, onward):
            if ending := entry(now):
                return ending
    except LimitReached as limit:
        return (limit.code != Code.INTERRUPTED and now.earned()) or Ending(limit.code, str(limit), progress.best)
    except MemoryError as error:
        return Ending(Code.MEMORY_LIMIT, out_of_memory(error), progress.best)
    finally:
        progress.on_setback = None  # a cycle would keep the model's arrays alive
    return now.earned() or endings.stalled(progress, str(now.stall))


def as_equations(now: Situation) -> Ending | None:
    if not is_square(now.form) or now.progress.ledger.parameters.subsolver != "auto":
        return None
    ending = now.attempt(Method.NEWTON, now.start, "the start")
    if ending or isinstance(now.stall, Undefined | Unbacked):
        return ending
    return now.attempt(Method.NEWTON_IN_TURN, now.start, "the start") or _in_its_own_units(now, Method.NEWTON)


def from_the_start(now: Situation) -> Ending | None:
    method, start = now.methods[0], now.start
    ending = now.attempt(method, start, "the start")
    answer = ending and not (now.stall or start.has_multipliers) and ending.code == Code.SOLVED and ending.candidate
    if not (answer and is_shut_off(answer, start.x)):
        return ending
    now.answer = answer
    now.progress.note("much of the model is still at zero, where it started: trying it switched on")
    working = switched_on(answer, start.x, now.progress, method)
    return (working and now.attempt(method, working, "there")) or now.earned()


def with_kinks_rounded(now: Situation) -> Ending | None:
    if not has_kinks(now.form.problem):
        return None
    from npasa_cli.rescue.kinks import across_kinks

    now.progress.note(f"stalled, as {now.stall}: rounding the model's kinks")
    tries = (across_kinks(now.form, now.progress, method, now.start.x, now.long_budget) for method in now.methods)
    return next(filter(None, tries), None)


def onward(now: Situation, stalled: Method | None = None) -> Ending | None:
    """From a feasible point if the attempt ended outside the rows, and then with the other subsolver."""
    feasible, first = now.restoration.known_feasible, now.methods[0]
    other = Method.ACTIVE_SET if Method.ACTIVE_SET in now.methods and stalled is not Method.ACTIVE_SET else first
    if isinstance(now.stall, Undefined | Unbacked):
        return None
    if now.violation > (NEARLY_FEASIBLE if feasible else FEASIBLE) and not (now.ran_away and feasible):
        if (x := now.restore(now.start.x if now.ran_away else now.last.x)) is None:
            return now.restoration.proof
        if ending := now.attempt(first, WarmStart(x, np.zeros(now.form.m)), "a feasible point"):
            return ending
    while not now.ran_away:
        ending = now.attempt(other, now.last.warm_start, "where it stopped")
        if ending or not isinstance(now.stall, Diverged):  # a huge objective may yet have a minimum
            return ending
    return None


def as_a_cold_solve(now: Situation) -> Ending | None:
    """A warm start must not make a model look infeasible that a cold one solves."""
    if not (now.start.has_multipliers and now.restoration.looks_infeasible):
        return None
    problem = now.form.problem
    now.progress.note("no feasible point is near the warm start: starting from the model's own start")
    return search(problem, now.progress, WarmStart(np.clip(problem.x0, problem.x_lower, problem.x_upper)))


def feasible_points_elsewhere(now: Situation) -> Ending | None:
    """Minimising the violation is cheaper than an attempt, and it says more if it fails."""
    for start in () if now.restoration.known_feasible else _other_starts(now):
        if now.restoration.proof or not now.may_start_afresh():
            break
        if (x := now.restore(start)) is not None:
            return _afresh(now, now.methods[0], x, "a feasible point")
    return now.restoration.proof


def without_the_sizes(now: Situation) -> Ending | None:
    return _in_its_own_units(now, now.methods[0]) if now.may_start_afresh() else None


def the_other_methods(now: Situation) -> Ending | None:
    first, *others = now.methods
    methods = [first] * now.start.has_multipliers + others[::-1]
    return next(filter(None, (_afresh(now, method, now.start.x, "the start") for method in methods)), None)


def scattered_starts(now: Situation) -> Ending | None:
    for seed in range(FRESH_STARTS if now.may_start_afresh() and not now.restoration.looks_infeasible else 0):
        x = scattered(now.form, now.start.x, seed)
        if ending := _afresh(now, now.methods[-(seed % 2)], x, "a point scattered around the start"):
            return ending
    return None


PLAN: tuple[Callable[[Situation], Ending | None], ...] = (
    as_equations,
    from_the_start,
    with_kinks_rounded,
    onward,
    as_a_cold_solve,
    feasible_points_elsewhere,
    without_the_sizes,
    the_other_methods,
    scattered_starts,
)


def _in_its_own_units(now: Situation, method: Method) -> Ending | None:
    """The sizes are guesses from the start, and the units that the model was written in may be better."""
    if now.form is not now.estimated:
        return None
    return now.attempt(method, WarmStart(now.start.x), "the start, in the model's own units", form=unscaled(now.form))


def _afresh(now: Situation, method: Method, x: Vector, origin: str) -> Ending | None:
    return (now.attempt(method, WarmStart(x), origin) or onward(now, method)) if now.may_start_afresh() else None


def _other_starts(now: Situation) -> Iterator[Vector]:
    form, x = now.form, now.start.x
    if (boxed := now.restoration.start_in_a_box(x)) is not None:
        yield boxed
    if (x == 0).any():  # no start is no hint, and the quantities in most models are positive
        yield np.clip(np.where(x == 0, 1 / form.first.variables, x), form.problem.x_lower, form.problem.x_upper)
    yield from (scattered(form, x, seed) for seed in range(FEASIBILITY_STARTS))
