"""A linear program with integers, which HiGHS solves in steps that can be left off at any time."""

from __future__ import annotations

import math
import queue
import threading
from collections.abc import Callable, Generator, Iterable
from typing import Any, NamedTuple

import highspy
import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.integer.lifting import HUGE, ONE, Form, Row

NEGLIGIBLE = 1e-9  # of a row's largest weight: HiGHS would drop a smaller one without making up for it
WIDEST = 1e7  # the ratio of two weights in a row, or of two costs, up to which HiGHS's tolerances leave its bound sound
POLL_SECONDS = 0.05
CALLS_PER_STEP = 10  # HiGHS asks whether to stop far more often than a turn is worth
# Seconds, roughly, for each entry and row: of setting a solve up, and of a step, which costs as if it had more.
PER_SOLVE, PER_STEP, PER_ROOT_STEP, USUAL_SIZE = 5e-5, 3e-6, 1e-5, 2000


class Step(NamedTuple):
    """What has happened since the last one."""

    work: float
    nodes: int
    bound: float
    point: Vector | None = None
    is_last: bool = False  # the solve has reached its gap or its cutoff


class Master:
    def __init__(self, objective: Form, lower: list[float], upper: list[float], whole: list[bool]) -> None:
        self._lower, self._upper, self._whole = lower, upper, whole
        self._constant, costs = objective.get(ONE, 0.0), np.zeros(len(lower))
        for column, cost in objective.items():
            if column != ONE:
                costs[column] = cost
        sizes = abs(costs[costs != 0]) if costs.any() else np.ones(1)
        self._unit = _power_of_two(sizes.min(), sizes.max())
        self._costs = costs / self._unit
        self.is_sound = bool(sizes.max() <= WIDEST * sizes.min())  # whether its bounds count as proved
        self._starts, self._columns, self._weights = [0], list[int](), list[float]()
        self._row_lower, self._row_upper = list[float](), list[float]()

    @property
    def size(self) -> int:
        return len(self._weights) + len(self._starts)

    def can_start_from(self, x: Vector) -> bool:
        """HiGHS would complete a start that leaves integers open by a search, and report that search's bounds too."""
        return not any(self._whole[len(x) :])

    def add(self, rows: Iterable[Row], is_optional: bool = False) -> int:
        """How many were added. An optional row is left out if it would make the bound unsound."""
        before = len(self._starts)
        for form, lower, upper in rows:
            weights = {j: w for j, w in form.items() if w and j != ONE}
            lower, upper = lower - form.get(ONE, 0.0), upper - form.get(ONE, 0.0)
            largest = max(map(abs, weights.values()), default=1.0)
            for j in [j for j, w in weights.items() if abs(w) * WIDEST < largest]:
                ends = weights[j] * self._lower[j], weights[j] * self._upper[j]
                if is_optional or abs(weights[j]) < NEGLIGIBLE * largest:
                    lower, upper = lower - max(ends), upper - min(ends)
                    del weights[j]
                else:
                    self.is_sound = False
            if not (lower > -math.inf or upper < math.inf) or not math.isfinite(sum(weights.values())):
                continue
            unit = _power_of_two(min(map(abs, weights.values()), default=1.0), largest)
            self._columns += weights
            self._weights += [w / unit for w in weights.values()]
            self._starts.append(len(self._columns))
            self._row_lower.append(lower / unit)
            self._row_upper.append(upper / unit)
            self.is_sound &= all(abs(end) < HUGE * HUGE * unit for end in (lower, upper) if math.isfinite(end))
        return len(self._starts) - before

    def solve(
        self, cutoff: float, start: Vector | None, gap: float, check_clock: Callable[[], None]
    ) -> Generator[Step, None, None]:
        """Looks for points that beat the `start`, or else the `cutoff`. HiGHS waits while the caller has the turn."""
        yield Step(PER_SOLVE * self.size, 0, -math.inf)  # paid first, as a large program's root takes seconds
        run = _Run(self._highs(cutoff, start, gap))
        run.start()
        nodes = 0
        try:
            while True:
                try:
                    news = run.news.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    check_clock()
                    continue
                if news is None:
                    return
                work = (PER_STEP if news.nodes else PER_ROOT_STEP) * (self.size + USUAL_SIZE)
                bound = min(cutoff if start is None else math.inf, news.bound * self._unit + self._constant)
                yield Step(work, max(0, news.nodes - nodes), bound, news.point, news.is_last)
                nodes = max(nodes, news.nodes)
                run.turn.release()
        finally:
            run.is_cancelled = True
            run.turn.release()

    def _highs(self, cutoff: float, start: Vector | None, gap: float) -> Any:
        """A new one for each solve, so that nothing depends on when the last one noticed that it was cancelled."""
        highs, program = highspy.Highs(), highspy.HighsLp()
        settings = {"output_flag": False, "mip_rel_gap": gap, "mip_abs_gap": 0.0, "threads": 1}
        for name, value in settings.items():
            highs.setOptionValue(name, value)
        program.num_col_, program.num_row_ = len(self._lower), len(self._row_lower)
        program.col_cost_, program.col_lower_, program.col_upper_ = self._costs, self._lower, self._upper
        program.row_lower_, program.row_upper_ = self._row_lower, self._row_upper
        matrix = program.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_, matrix.index_, matrix.value_ = self._starts, self._columns, self._weights
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        program.integrality_ = [kinds[is_whole] for is_whole in self._whole]
        highs.passModel(program)
        if start is not None:
            columns = np.flatnonzero(self._whole[: len(start)]).astype(np.int32)
            highs.setSolution(len(columns), columns, np.round(start[columns]))
        elif cutoff < math.inf:
            columns = np.flatnonzero(self._costs).astype(np.int32)
            highs.addRow(-math.inf, (cutoff - self._constant) / self._unit, len(columns), columns, self._costs[columns])
        return highs


class _News(NamedTuple):
    nodes: int
    bound: float
    point: Vector | None = None
    is_last: bool = False


class _Run(threading.Thread):
    """HiGHS may go for seconds without a callback. In a thread, that does not hold up a limit or the log."""

    def __init__(self, highs: Any) -> None:
        super().__init__()
        self._highs, self._calls, self.is_cancelled = highs, 0, False
        self.news, self.turn = queue.SimpleQueue[_News | None](), threading.Semaphore(0)

    def run(self) -> None:
        highs, status = self._highs, highspy.HighsModelStatus
        highs.cbMipInterrupt.subscribe(self._on_call)
        highs.cbMipImprovingSolution.subscribe(
            lambda event: self._tell(event.data_out, np.array(event.data_out.mip_solution))
        )
        try:
            highs.run()
            info, outcome = highs.getInfo(), highs.getModelStatus()
            if outcome == status.kOptimal:
                point = np.array(highs.getSolution().col_value)
                self.news.put(_News(info.mip_node_count, info.mip_dual_bound, point, True))
            elif outcome == status.kInfeasible:
                self.news.put(_News(info.mip_node_count, math.inf, None, True))
        finally:
            self.news.put(None)
            highs.clearCallbacks()

    def _on_call(self, event: Any) -> None:
        self._calls += 1
        if self._calls % CALLS_PER_STEP == 0:
            self._tell(event.data_out, None)
        if self.is_cancelled:
            event.interrupt()

    def _tell(self, state: Any, point: Vector | None) -> None:
        if not self.is_cancelled:
            bound = state.mip_dual_bound if point is None else -math.inf
            self.news.put(_News(state.mip_node_count, bound, point))
            self.turn.acquire()


def _power_of_two(least: float, largest: float) -> float:
    """Near their geometric mean."""
    return 2.0 ** round((math.log2(least) + math.log2(largest)) / 2)
