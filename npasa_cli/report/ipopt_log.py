"""The log in the shape that Ipopt's clients parse: one row for each iteration, and then the closing lines."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import Result, Step
from npasa_cli.report import summary
from npasa_cli.report.ipopt_words import SIGNATURE, log_ending
from npasa_cli.report.log import Level, Log, Sink

_HEADING = "iter    objective    inf_pr   inf_du lg(mu)  ||d||  lg(rg) alpha_du alpha_pr  ls"
_ROWS_PER_HEADING = 10


class IpoptLog(Log):
    """Parsers take every line of the table for a row, so notes wait until the end. A column not reported has a -."""

    def __init__(self, sinks: Iterable[Sink], caller: Observer | None = None) -> None:
        super().__init__(sinks, caller)
        self._notes: list[str] = []
        self._x: Vector | None = None

    def begin(self, problem: Problem, notices: Iterable[str] = ()) -> None:
        if self._shows(Level.SUMMARY):
            banner = f"This is {SIGNATURE}, running with linear solvers of its own."
            self._write(Level.SUMMARY, banner, "", *summary.describe_model(problem))
        for notice in notices:
            self._write(Level.STATUS, f"Note: {notice}")
        if self._shows(Level.STEPS):
            self._write(Level.STEPS, "")
            x = np.minimum(np.maximum(problem.x0, problem.x_lower), problem.x_upper)
            with np.errstate(all="ignore"):
                violation = _excess(problem.constraints(x), problem.c_lower, problem.c_upper)
                self._add_row(x, problem.objective(x), violation)

    def iteration(self, number: int, x: Vector, objective: float, violation: float) -> None:
        if self._shows(Level.STEPS) and number >= self._rows:
            self._skip_to(number)
            self._add_row(x, objective, violation)
        self.caller.iteration(number, x, objective, violation)

    def step(self, step: Step) -> None:
        self.caller.step(step)

    def note(self, text: str) -> None:
        self._notes.append(f"Note: {text}")
        self.caller.note(text)

    def end(self, problem: Problem, result: Result, written: Iterable[object] = ()) -> None:
        if self._shows(Level.STEPS) and self._rows <= result.counts.iterations and not result.stages:
            self._skip_to(result.counts.iterations)
            self._add_row(result.x, result.objective, result.errors.feasibility)
        if self._shows(Level.SUMMARY):
            self._write(Level.SUMMARY, *_closing_lines(problem, result))
            if self._notes:
                self._write(Level.STEPS, *self._notes, "")
            if result.conflict is not None or result.minima:
                self._write(Level.SUMMARY, *list(summary.describe_point(problem, result))[1:], "")
        self._write(Level.STATUS, f"npasa: {summary.describe_status(result)}", log_ending(result.code))

    def _skip_to(self, number: int) -> None:
        """Some iterations, such as those that look for a feasible point, are counted and not reported."""
        while self._rows < number:
            self._add_row(None, math.nan, math.nan)

    def _add_row(self, x: Vector | None, objective: float, violation: float) -> None:
        with np.errstate(all="ignore"):
            moved = math.nan if x is None or self._x is None else float(np.abs(x - self._x).max(initial=0))
        self._x = None if x is None else np.array(x)
        known = f"{_cell(objective, 14, 7)} {_cell(violation, 8, 2)} {'-':>8} {'-':>5} {_cell(moved, 8, 2)}"
        row = f"{self._rows:4d} {known} {'-':>4}  {'-':>8} {'-':>8} {'-':>3}\n"
        self._write_verbatim(Level.STEPS, f"{_HEADING}\n" * (self._rows % _ROWS_PER_HEADING == 0) + row)
        self._rows += 1


def _cell(value: float, width: int, digits: int) -> str:
    return f"{value:{width}.{digits}e}" if math.isfinite(value) else "-".rjust(width)


def _excess(values: Vector, lower: Vector, upper: Vector) -> float:
    return float(np.maximum(lower - values, values - upper).max(initial=0))


def _closing_lines(problem: Problem, result: Result) -> Iterator[str]:
    errors = result.errors
    measures = {
        "Objective": result.objective,
        "Dual infeasibility": errors.stationarity,
        "Constraint violation": errors.feasibility,
        "Variable bound violation": _excess(result.x, problem.x_lower, problem.x_upper),
        "Complementarity": errors.complementarity,
        "Overall NLP error": max(errors),
    }
    yield from ("", f"Number of Iterations....: {result.counts.iterations}", "", f"{'(scaled)':>43}{'(unscaled)':>27}")
    yield from (f"{label:.<24}: {value:24.16e}  {value:24.16e}" for label, value in measures.items())
    yield ""
    yield f"{'Number of objective function evaluations':<53}= {result.counts.evaluations}"
    yield f"{'Total seconds in IPOPT':<53}= {result.seconds:.3f}"
    yield ""
