"""Works through the plan until something settles the run."""

from __future__ import annotations

from npasa_cli.attempt import endings
from npasa_cli.attempt.endings import Ending, Settled
from npasa_cli.attempt.ledger import LimitReached, out_of_memory
from npasa_cli.attempt.progress import Progress
from npasa_cli.attempt.rounds import GoodEnough, attempt
from npasa_cli.attempt.start import measured_again
from npasa_cli.methods.workspace import Stalled
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import WarmStart
from npasa_cli.model.status import Code
from npasa_cli.rescue.plan import PLAN, Try
from npasa_cli.rescue.shut_off import is_shut_off
from npasa_cli.rescue.situation import Situation
from npasa_cli.verdict.judge import Doubt
from npasa_cli.verdict.tolerances import Tolerances
from npasa_cli.verdict.unbounded import find_runaway


def search(problem: Problem, progress: Progress, start: WarmStart) -> Ending:
    now = Situation(problem, progress, start)
    try:
        for stage in PLAN:
            for proposal in stage(now):
                _try(now, proposal)
    except Settled as settled:
        return settled.ending
    except LimitReached as limit:
        earned = limit.code != Code.INTERRUPTED and _earned(now)
        return earned or Ending(limit.code, str(limit), progress.best)
    except MemoryError as error:
        return Ending(Code.MEMORY_LIMIT, out_of_memory(error), progress.best)
    return _earned(now) or endings.stalled(progress, str(now.stall))


def _try(now: Situation, proposal: Try) -> None:
    """Raises `Settled`, or leaves in `now` why it stalled."""
    (method, start, origin, budget), progress = proposal, now.progress
    if now.stall and origin:
        progress.note(f"stalled, as {now.stall}: trying {method.value} from {origin}")
    form = now.form if start.x is now.start.x else measured_again(now.form, start.x)
    try:
        found = attempt(form, progress, method, start, min(budget, now.budget))
    except Stalled as stall:
        if progress.best is None:
            raise Settled(endings.undefined(now.form.problem, now.start.x)) from None
        now.record(stall, method)
    else:
        if now.stall or now.shut_off or start.has_multipliers or method.is_newton or not is_shut_off(found, start.x):
            raise Settled(endings.solved(found))
        now.shut_off = found
        return
    hopeless = progress.doubted and progress.doubted.verdict.doubt is Doubt.STEPS
    if (hopeless or isinstance(now.stall, GoodEnough)) and (ending := _earned(now)):
        raise Settled(ending)
    if now.form.linear.all() and not now.restoration.known_feasible:  # a proof costs less than a search for a ray
        now.restore(now.start.x)
    runaway = find_runaway(now.estimated, now.last, now.best, now.start.x, progress.aside())
    # Far out, rounding hides a violation, so a point that plainly meets the rows must exist too.
    if runaway and (now.restoration.known_feasible or now.restore(now.start.x) is not None):
        raise Settled(endings.unbounded(runaway, now.last))


def _earned(now: Situation) -> Ending | None:
    """The best that can be said of a run that has not reached a minimum."""
    progress = now.progress
    if now.shut_off and not progress.has_beaten(now.shut_off):
        return endings.solved(now.shut_off)
    if progress.acceptable and not progress.has_beaten(progress.acceptable):
        return endings.nearly_solved(progress.acceptable, Tolerances.wanted(progress.ledger.parameters))
    if progress.doubted and not progress.has_beaten(progress.doubted.candidate):
        return endings.in_doubt(progress.doubted)
    return now.restoration.local_infeasibility()
