"""Where a search stands: its best answer, its bound, what it has spent, and whether it must stop."""

from __future__ import annotations

import math
import time

from npasa_cli.attempt.ledger import LimitReached
from npasa_cli.model.observer import Observer
from npasa_cli.model.result import Counts, Result, Stage
from npasa_cli.model.standard_form import Scale
from npasa_cli.model.status import Code
from npasa_cli.options.run_options import Options

ROW_SECONDS = 2.0  # at most, between two rows of the log
MOST_STAGES = 2000  # for the plot: beyond this, every other one is dropped
ROUNDING = 1e-9  # of the objective: the solves are no more exact than this, whatever `gap` asks for
ALMOST = 0.999  # of the gap, so that rounding cannot put the one that is reported above it
CONTRADICTION = 1e-5  # of an answer's objective, or of 1: a bound that it beats by more was no bound


class Standing:
    """Its values are those of a minimisation."""

    def __init__(self, options: Options, observer: Observer, sense: int) -> None:
        self.options, self.observer, self.sense = options, observer, sense
        self.answer: Result | None = None
        self.value, self.bound = math.inf, -math.inf
        self.trusts_master = True
        self.scale: Scale | None = None  # the inverse sizes, as the first solve of a relaxation measured them
        self.counts, self.stages = Counts(), list[Stage]()
        # An estimate of the seconds spent, from counts alone. Turns are taken by it, so that a run repeats exactly.
        self.work = self.work_at_answer = 0.0
        self._began = self._last_row = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def absolute_gap(self) -> float:
        if self.options.absolute_gap is not None:
            return self.options.absolute_gap
        return ROUNDING * min(1.0, 1 / abs(self.scale.objective)) if self.scale else 0.0

    @property
    def cutoff(self) -> float:
        """What has a bound of this or more is not worth searching."""
        if self.answer is None:
            return math.inf
        gap = max(self.absolute_gap, max(self.options.gap, ROUNDING) * abs(self.value))
        return self.value - ALMOST * gap

    @property
    def is_settled(self) -> bool:
        return self.bound >= self.cutoff

    @property
    def stage(self) -> Stage:
        bound = min(self.bound, self.value)
        best, proved = (self.sense * each + 0.0 if math.isfinite(each) else None for each in (self.value, bound))
        gap = None
        if best is not None and proved is not None:
            gap = 0.0 if self.value - bound <= self.absolute_gap else (self.value - bound) / max(abs(best), abs(proved))
        return Stage(self.seconds, self.counts.nodes, best, proved, gap)

    def offer(self, answer: Result, origin: str) -> None:
        if (value := self.sense * answer.objective) < self.value - ROUNDING * abs(value):
            self.answer, self.value, self.work_at_answer = answer, value, self.work
            if self.beats(self.bound):
                self.bound, self.trusts_master = -math.inf, False
            self.report(origin)

    def beats(self, bound: float) -> bool:
        return self.value + CONTRADICTION * max(1, abs(self.value)) < bound

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def report(self, origin: str = "") -> None:
        if len(self.stages) >= MOST_STAGES:
            del self.stages[1::2]
        self.stages.append(self.stage._replace(origin=origin))
        self._last_row = time.monotonic()
        self.observer.stage(self.stages[-1])

    def limit(self) -> LimitReached | None:
        """Also writes the row that is due."""
        if self.observer.interrupted():
            return LimitReached(Code.INTERRUPTED, "interrupted")
        if self.seconds >= self.options.time_limit:
            return LimitReached(Code.TIME_LIMIT, f"time limit of {self.options.whole_time_limit:g} s reached")
        if time.monotonic() - self._last_row >= ROW_SECONDS:
            self.report()
        return None

    def check_clock(self) -> None:
        if limit := self.limit():
            raise limit

    def count_nodes(self, count: int = 1) -> None:
        if (most := self.options.max_nodes) is not None and self.counts.nodes + count > most:
            self.counts.nodes = most
            raise LimitReached(Code.NODE_LIMIT, f"node limit of {most} reached")
        self.counts.nodes += count
