"""Runs the listings once from the start, and says truthfully where they ended."""

from __future__ import annotations

import math

from npasa_cli.algorithm.errors import estimate
from npasa_cli.algorithm.listed import Listed
from npasa_cli.attempt import endings
from npasa_cli.attempt.endings import Ending
from npasa_cli.attempt.ledger import LimitReached, out_of_memory
from npasa_cli.attempt.progress import Doubted, Progress
from npasa_cli.attempt.start import as_the_user_scales
from npasa_cli.methods.active_set.minimisations import into_omega
from npasa_cli.methods.workspace import Stalled, Workspace
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import WarmStart
from npasa_cli.model.standard_form import Iterate
from npasa_cli.model.status import Code
from npasa_cli.verdict.candidate import Candidate, candidate_at, scaled_form
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.judge import Doubt, judge
from npasa_cli.verdict.newton_step import NewtonStep
from npasa_cli.verdict.rows import shows_a_miss
from npasa_cli.verdict.tolerances import Tolerances
from npasa_cli.verdict.wording import worst_row

GAIN, MOST_IDLE_STEPS = 0.99, 30  # so many steps that take E_1 no lower than this share of its least end a run


class _Watch:
    """The stopping test is the verdict."""

    def __init__(self, work: Workspace, progress: Progress) -> None:
        self._work, self._form, self._progress = work, work.form, progress
        self._wanted = Tolerances.wanted(progress.ledger.parameters)
        self._acceptable = Tolerances.acceptable(progress.ledger.parameters)
        self._tested: Iterate | None = None
        self._passed = False
        self._least, self._idle = math.inf, 0
        self._nearest: FirstOrder | None = None  # to the KKT conditions
        self.ending: Ending | None = None  # at the last point that met them

    def is_solution(self, iterate: Iterate) -> bool:
        if iterate is not self._tested:
            self._tested, self._passed = iterate, self._test(FirstOrder(self._form, iterate, self._wanted))
        return self._passed

    def _test(self, first: FirstOrder) -> bool:
        """The tolerances may be met some way short of the minimum, or of a row with large terms. Then it fails."""
        if self._nearest is None or first.error < self._nearest.error:
            self._nearest = first
        if not first.holds:
            return False
        found = Candidate(self._form, first.iterate)
        verdict = judge(NewtonStep(self._work, first), first)
        if verdict.doubt:
            self.ending = endings.in_doubt(Doubted(found, verdict))
        elif shows_a_miss(self._form, first.iterate.point, self._wanted):
            self.ending = Ending(Code.NEARLY_SOLVED, f"the KKT conditions hold, but {worst_row(found)}", found)
            return False
        elif first.error > self._acceptable.optimality:  # nothing here looks for a neighbour with less rounding
            message = f"the KKT conditions hold only as far as rounding allows, to {first.error:.1e}"
            self.ending = Ending(Code.NEARLY_SOLVED, message, found)
        else:
            self.ending = endings.solved(found)
        return verdict.doubt is not Doubt.LOWER_NEARBY

    def nearly_solved(self) -> Ending | None:
        nearly = self._nearest and FirstOrder(self._form, self._nearest.iterate, self._acceptable)
        if not (nearly and nearly.holds) or judge(NewtonStep(self._work, nearly), nearly).doubt:
            return None
        return endings.nearly_solved(Candidate(self._form, nearly.iterate), self._wanted)

    def record(self, phase: int, iterate: Iterate, q: float, rejection: str = "") -> None:
        error = estimate(self._form, iterate)
        self._progress.step(phase, Candidate(self._form, iterate), error, q, rejection)
        self._least, self._idle = (error.e1, 0) if error.e1 < GAIN * self._least else (self._least, self._idle + 1)
        if self._idle >= MOST_IDLE_STEPS:
            raise Stalled(f"{MOST_IDLE_STEPS} steps have not lowered E_1")
        self._progress.check_clock()


def run_as_listed(problem: Problem, progress: Progress, start: WarmStart) -> Ending:
    ledger = progress.ledger
    form = as_the_user_scales(scaled_form(problem, start.x, ledger.counts), ledger.parameters)
    if (first := candidate_at(form, start)) is None:
        return endings.undefined(problem, start.x)
    progress.remember(first)
    try:
        return _ending(Workspace(form, progress), progress, first.iterate)
    except LimitReached as limit:
        return Ending(limit.code, str(limit), progress.best)
    except MemoryError as error:
        return Ending(Code.MEMORY_LIMIT, out_of_memory(error), progress.best)


def _ending(work: Workspace, progress: Progress, start: Iterate) -> Ending:
    watch = _Watch(work, progress)
    try:
        Listed(work, progress.ledger.parameters, watch).npasa(start._replace(point=into_omega(work, start.point)))
    except Stalled as stall:
        return watch.ending or watch.nearly_solved() or endings.stalled(progress, str(stall))
    assert watch.ending is not None
    return watch.ending
