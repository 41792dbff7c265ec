"""Piecewise-linear lookups: each is solved in a window of its table, which moves until the answer lies inside it.

An answer whose values lie on their curves, and whose arguments are off the windows' edges, is one of the model itself,
since around it the windows allow all that the curves do.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from npasa_cli.arrays import Indices, Mask, Vector
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.native import _tape
from npasa_cli.nonsmooth.stages import ROUGH, Spent, Stages
from npasa_cli.nonsmooth.views.segments import Segments, Windows
from npasa_cli.nonsmooth.views.tables import Tables
from npasa_cli.nonsmooth.views.wider import Retaped, narrowed, warm

REACH = 8  # segments on each side of a point: a window costs a variable for each
ON_EDGE = 1e-5  # of a segment's width. Too wide a margin costs one more solve, and too narrow a one a wrong verdict
FREE_MOVES = 4  # of one window, before it is hinged and starts to double
GUESS_ITERATIONS = 200  # a guess that needs more has usually strayed to where only the relaxation can go
MOST_ROUNDS = FREE_MOVES + 26  # by when a window holds any table that a spec can have

Solve = Callable[[Retaped, Stages, WarmStart], Result]


def solve_with_lookups(
    problem: Problem, tape: _tape.Evaluator, stages: Stages, start: WarmStart, solve: Solve
) -> Result:
    """`solve` takes a view without lookups, which may have kinks and pairs."""
    tables = Tables(problem, tape)
    start = start._replace(x=np.clip(start.x, problem.x_lower, problem.x_upper))
    are_simple = (tables.bend_one_way() & (tables.highest - tables.lowest <= 2 * REACH)).all()
    if are_simple and (result := _with_whole_tables(tables, stages, start, solve)):
        return result
    if not start.has_multipliers:
        start = _head_start(tables, stages, start, solve)
    search = _Search(tables, stages, solve)
    stages.note("lifting the segments of the lookups around this point")
    at, pressures = tables.reachable_at(tables.positions(start.x)), tables.pressures(start.x, start.duals)
    view = Segments(tables, Windows(*search.stretches(at, pressures), np.zeros(len(at), bool)))
    return search.run(view, solve(view, stages, view.priced(start)))


def _with_whole_tables(tables: Tables, stages: Stages, start: WarmStart, solve: Solve) -> Result | None:
    """Convex or concave lookups, on the guess that the model presses them onto their kinks. None if it does not."""
    stages.note("lifting the segments of the model's lookups")
    view = Segments(tables, Windows(tables.lowest, tables.highest, np.zeros(len(tables.nodes), bool)))
    brief = stages.within(iterations=GUESS_ITERATIONS)
    try:
        result = solve(view, brief, view.priced(start))
    except Spent as spent:
        result = spent.result
    if stages.is_spent(result, brief):
        return narrowed(result, tables.problem)
    if result.code == Code.PROVED_INFEASIBLE:
        return view.undone(result)
    if result.status in ("failed", "limit") or _are_loose(view, result, stages).mean() > 1 / 2:
        return None
    return _Search(tables, stages, solve).run(view, result)


def _are_loose(view: Segments, result: Result, stages: Stages) -> Mask:
    return ~(view.gaps(result.x) <= stages.ledger.parameters.tol * view.tables.spread)


def _head_start(tables: Tables, stages: Stages, start: WarmStart, solve: Solve) -> WarmStart:
    stages.note("rounding the kinks of the model's lookups")
    result = solve(Retaped(tables.problem).use(tables.rounded()), stages.within(ROUGH), start)
    if result.status == "unbounded" or not np.isfinite(result.x).all():
        return start
    return warm(result) if result.status == "solved" else WarmStart(result.x)


class _Search:
    def __init__(self, tables: Tables, stages: Stages, solve: Solve) -> None:
        self._tables, self._stages, self._solve = tables, stages, solve
        self._moves = np.zeros(len(tables.nodes), int)
        self._last_edge = np.full(len(tables.nodes), -1)  # the segment to its right
        self._was_loose = np.zeros(len(tables.nodes), bool)

    def run(self, view: Segments, result: Result) -> Result:
        """Goes on from the result of a first view."""
        tables = self._tables
        for _ in range(MOST_ROUNDS):
            windows, positions = view.windows, view.positions(result.x)
            loose, sides = _are_loose(view, result, self._stages), self._sides(windows, positions)
            is_partial = (windows.first > tables.lowest) | (windows.last < tables.highest)
            is_proof = result.code == Code.PROVED_INFEASIBLE  # of these windows, wherever its point is
            if result.status == "limit" or not (troubled := is_partial if is_proof else loose | (sides != 0)).any():
                return view.undone(result)
            self._stages.note(f"taking other segments for {troubled.sum()} of {len(troubled)} lookups")
            own = narrowed(result, tables.problem)
            start = warm(own) if result.status == "solved" else WarmStart(own.x)
            if result.status == "unbounded" or not np.isfinite(own.x).all():
                start = WarmStart(view.x0[: view.n])
            if is_proof:
                windows = self._hinged(windows, troubled, tables.reachable_at(positions))
            else:
                windows = self._moved(windows, positions, tables.pressures(start.x, start.duals), loose, sides)
            view = Segments(tables, windows)
            start = view.priced(start, np.where(troubled, np.nan, result.duals[view.m :]))
            result = self._solve(view, self._stages, start)
        message = "no progress, as the lookups did not settle on their segments; try another start"
        return replace(view.undone(result), code=Code.STALLED, message=message)

    def stretches(self, at: Indices, pressures: Vector) -> tuple[Indices, Indices]:
        """The segments around these whose kinks the pressures push onto."""
        tables = self._tables
        downward = np.sign(pressures) * (-1 if extra(tables.problem, "maximize") else 1)
        first, last = at.copy(), at.copy()
        for _ in range(REACH):
            first -= (first > tables.lowest) & (downward * tables.bend[first] > 0)
            last += (last < tables.highest) & (downward * tables.bend[np.minimum(last + 1, tables.highest)] > 0)
        return first, last

    def _sides(self, windows: Windows, positions: Vector) -> Indices:
        """−1 or 1 for a lookup on the left or the right edge of its window, if its table goes on there."""
        tables, (first, last, _) = self._tables, windows
        is_left = (first > tables.lowest) & (positions - tables.left[first] <= ON_EDGE * tables.width[first])
        is_right = (last < tables.highest) & (tables.right[last] - positions <= ON_EDGE * tables.width[last])
        return np.where(is_left, -1, is_right)

    def _moved(self, windows: Windows, positions: Vector, pressures: Vector, loose: Mask, sides: Indices) -> Windows:
        """One on an edge crosses it, and a loose one keeps a single segment. Where that has failed, it is hinged."""
        tables, (first, last, hinged), on_edge = self._tables, windows, sides != 0
        at = np.select([sides < 0, sides > 0], [first - 1, last + 1], tables.reachable_at(positions))
        edge = np.where(on_edge, at + (sides < 0), -1)
        is_on_a_kink = self._sides(Windows(at, at, hinged), positions) != 0
        has_failed = (on_edge & (edge == self._last_edge)) | (loose & (self._was_loose | is_on_a_kink))
        has_failed |= (on_edge | loose) & (hinged | (self._moves >= FREE_MOVES))
        self._last_edge, self._was_loose = np.where(on_edge, edge, self._last_edge), self._was_loose | loose
        self._moves += on_edge & ~has_failed
        ends = np.where(on_edge | loose, self.stretches(at, np.where(loose, 0.0, pressures)), [first, last])
        first, last = np.where(hinged, [first, last], ends)
        return self._hinged(Windows(first, last, hinged), has_failed, at)

    def _hinged(self, windows: Windows, chosen: Mask, at: Indices) -> Windows:
        """The chosen windows grow around `at`, to twice their length or more."""
        first, last, hinged = windows
        reach = last - first + 1
        grown = np.maximum(at - reach, self._tables.lowest), np.minimum(at + reach, self._tables.highest)
        first, last = np.where(chosen, grown, [first, last])
        return Windows(first, last, hinged | chosen)
