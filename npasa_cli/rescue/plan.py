"""What a run tries, in order. Each try is only drawn up when all before it have stalled."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from npasa_cli.attempt.endings import Settled, solved
from npasa_cli.attempt.equations import is_square
from npasa_cli.attempt.progress import Diverged, Idle, Slow
from npasa_cli.attempt.rounds import Method, Unbacked, Undefined
from npasa_cli.attempt.start import scattered
from npasa_cli.model.problem import has_kinks
from npasa_cli.model.result import WarmStart
from npasa_cli.rescue.shut_off import switched_on
from npasa_cli.rescue.situation import Situation
from npasa_cli.rescue.valley import strides
from npasa_cli.verdict.tolerances import FEASIBLE

SCATTERED_STARTS, FEASIBILITY_STARTS = 4, 16
SWITCHING_BUDGET = 100  # factorisations, on top of three times those of the first answer
STRIDE_BUDGET = 30
NEARLY_FEASIBLE = 1e-4
MAX_DIVERGENCES = 12  # each lets the objective grow by 1e20


class Try(NamedTuple):
    method: Method
    start: WarmStart
    origin: str  # for the log, which says nothing if this is empty
    budget: float = math.inf  # of factorisations


def as_equations(now: Situation) -> Iterator[Try]:
    if is_square(now.form) and now.progress.ledger.parameters.subsolver == "auto":
        yield Try(Method.NEWTON, now.start, "the start")
        if not isinstance(now.stall, Undefined | Unbacked):
            yield Try(Method.NEWTON_IN_TURN, now.start, "the start")


def the_first_method(now: Situation) -> Iterator[Try]:
    yield Try(now.methods[0], now.start, "the start")


def with_everything_switched_on(now: Situation) -> Iterator[Try]:
    if now.shut_off:
        now.progress.note("much of the model is still at zero, where it started: trying it switched on")
        budget = SWITCHING_BUDGET + 3 * now.progress.ledger.counts.factorizations
        if working := switched_on(now.shut_off, now.start.x, now.progress, now.methods[0], budget):
            yield Try(now.methods[0], working, "there")
        if not now.progress.has_beaten(now.shut_off):
            raise Settled(solved(now.shut_off))


def with_kinks_rounded(now: Situation) -> Iterator[Try]:
    if has_kinks(now.form.problem):
        from npasa_cli.rescue.kinks import across_kinks

        now.progress.note(f"stalled, as {now.stall}: rounding the model's kinks")
        for method in now.methods:
            if ending := across_kinks(now.form, now.progress, method, now.start.x, 4 * now.budget):
                raise Settled(ending)
    yield from ()


def along_the_valley(now: Situation) -> Iterator[Try]:
    if (
        isinstance(now.stall, Slow | Idle)
        and now.progress.best_feasible
        and now.progress.violation(now.last) <= FEASIBLE
    ):
        now.progress.note(f"stalled, as {now.stall}: striding along the valley")
        for start in strides(now.progress):
            yield Try(now.methods[0], start, "", STRIDE_BUDGET)


def onward_from_the_stall(now: Situation, method: Method | None = None) -> Iterator[Try]:
    """From a feasible point if the attempt ended outside the rows, and then with the other subsolver."""
    feasible, first, doubted = now.restoration.known_feasible, now.methods[0], now.progress.doubted
    other = Method.ACTIVE_SET if Method.ACTIVE_SET in now.methods and method is not Method.ACTIVE_SET else first
    if isinstance(now.stall, Unbacked) and doubted and now.progress.has_beaten(doubted.candidate):
        yield Try(other, now.best.warm_start, "the best point")
    if isinstance(now.stall, Undefined | Unbacked):
        return
    missed = now.progress.violation(now.last) > (NEARLY_FEASIBLE if feasible else FEASIBLE)
    if missed and not (now.ran_away and feasible):
        if (x := now.restore(now.start.x if now.ran_away else now.last.x)) is None:
            return
        yield Try(first, WarmStart(x, np.zeros(now.form.m)), "a feasible point")
    for _ in range(MAX_DIVERGENCES):
        if now.ran_away:
            return
        yield Try(other, now.last.warm_start, "where it stopped")
        if not isinstance(now.stall, Diverged):  # a huge objective may yet have a minimum
            return


def feasible_points_elsewhere(now: Situation) -> Iterator[Try]:
    """Minimising the violation is the cheaper test, and if several starts lead to one minimum, that settles it."""
    for seed in range(FEASIBILITY_STARTS):
        if not (now.restoration.looks_infeasible and now.may_start_afresh()):
            return
        if (x := now.restore(scattered(now.form, now.start.x, seed))) is not None:
            yield from _afresh(now, Try(now.methods[0], WarmStart(x), "a feasible point"))


def the_other_methods(now: Situation) -> Iterator[Try]:
    first, *others = now.methods
    for method in [first] * now.start.has_multipliers + others[::-1]:
        yield from _afresh(now, Try(method, WarmStart(now.start.x), "the start"))


def scattered_starts(now: Situation) -> Iterator[Try]:
    for seed in range(0 if now.restoration.looks_infeasible else SCATTERED_STARTS):
        x = scattered(now.form, now.start.x, seed)
        yield from _afresh(now, Try(now.methods[-(seed % 2)], WarmStart(x), "a point scattered around the start"))


def the_slow_way(now: Situation) -> Iterator[Try]:
    """With nothing better to try, a slow but steady attempt may have the iterations that are left."""
    now.budget, go_on = math.inf, now.was_slow
    while go_on and now.restoration.known_feasible and not now.progress.acceptable:
        yield Try(now.methods[0], now.best.warm_start, "the best point")
        go_on = isinstance(now.stall, Slow)
        yield from along_the_valley(now)


PLAN: tuple[Callable[[Situation], Iterator[Try]], ...] = (
    as_equations,
    the_first_method,
    with_everything_switched_on,
    with_kinks_rounded,
    along_the_valley,
    onward_from_the_stall,
    feasible_points_elsewhere,
    the_other_methods,
    scattered_starts,
    the_slow_way,
)


def _afresh(now: Situation, fresh: Try) -> Iterator[Try]:
    if now.may_start_afresh():
        yield fresh
        yield from onward_from_the_stall(now, fresh.method)
