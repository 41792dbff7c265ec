"""What a run has spent, and the limits on that."""

from __future__ import annotations

import time
from contextlib import AbstractContextManager

from npasa_cli.attempt.kept import Kept
from npasa_cli.linalg.allowance import allowing
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import Counts, Pass, Step
from npasa_cli.model.status import Code
from npasa_cli.options.parameters import Parameters


class LimitReached(Exception):
    def __init__(self, code: Code, message: str) -> None:
        super().__init__(message)
        self.code = code


def out_of_memory(error: MemoryError) -> str:
    """The linear algebra and NumPy say how much they asked for. Other allocations do not."""
    detail = str(error)
    return f"out of memory: {detail[0].lower()}{detail[1:]}" if any(map(str.isdigit, detail)) else "out of memory"


class Ledger:
    """What one call of the solver has spent, the auxiliary problems included."""

    def __init__(self, parameters: Parameters, observer: Observer, kept: Kept | None = None) -> None:
        self.parameters, self.observer, self.kept = parameters, observer, kept or Kept()
        self.counts = Counts()
        self.steps: list[Step] = []
        self.passes: list[Pass] = []
        self.model: Problem | None = None  # whose sizes and factors are worth keeping, unlike those of its views
        self.wants_least_duals = True  # where they are not unique
        self.wants_rescues = True  # after the first attempt and the first search for a feasible point
        self.wants_reduction = False  # for the next attempt
        self.started = time.monotonic()

    def in_force(self) -> AbstractContextManager[None]:
        """Within this, the limits also hold inside an ordering, a factorisation or a solve."""
        return allowing(self.parameters.threads, self.check_clock)

    def check_clock(self) -> None:
        if self.observer.interrupted():
            raise LimitReached(Code.INTERRUPTED, "interrupted")
        if time.monotonic() - self.started >= self.parameters.time_limit:
            raise LimitReached(Code.TIME_LIMIT, f"time limit of {self.parameters.whole_time_limit:g} s reached")

    def check_iterations(self) -> None:
        if self.counts.iterations >= self.parameters.max_iter:
            raise LimitReached(Code.ITERATION_LIMIT, f"iteration limit of {self.parameters.max_iter} reached")
