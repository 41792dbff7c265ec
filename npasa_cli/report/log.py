"""The iteration log."""

from __future__ import annotations

import time
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple, TextIO

from npasa_cli.arrays import Vector
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import Result, Stage, Step
from npasa_cli.report import summary
from npasa_cli.report.terminal import escaped
from npasa_cli.version import __version__

PATIENCE = 1.0  # seconds without a row, after which a step's inner iterations are shown
_ROWS_PER_HEADING = 40
_HEADING = f"{'phase':<6} {'iter':>6} {'objective':>17} {'E_1':>9} {'E_c':>9} {'E_m1':>9} {'q':>8}"
_SEARCH_HEADING = f"{'search':<6} {'seconds':>8} {'nodes':>9} {'best':>17} {'bound':>17} {'gap':>9}  found by"


class Level(IntEnum):
    """The least print_level at which each part is shown."""

    STATUS = 1
    SUMMARY = 3
    STEPS = 5
    ITERATIONS = 6


class Sink(NamedTuple):
    stream: TextIO
    level: int


class Log(Observer):
    """Writes a run to its sinks, and passes every event on to the caller's own observer."""

    def __init__(self, sinks: Iterable[Sink], caller: Observer | None = None) -> None:
        self.sinks = [sink for sink in sinks if sink.level > 0]
        self.caller = caller or Observer()
        self.wants_duals = getattr(caller, "wants_duals", False)
        self._rows = self._stages = 0
        self._last_row = time.monotonic()

    def begin(self, problem: Problem, notices: Iterable[str] = ()) -> None:
        if self._shows(Level.SUMMARY):
            self._write(Level.SUMMARY, f"npasa {__version__}", *summary.describe_model(problem))
        for notice in notices:
            self._write(Level.STATUS, f"Note: {notice}")

    def duals(self, duals: Vector) -> None:
        self.caller.duals(duals)

    def iteration(self, number: int, x: Vector, objective: float, violation: float) -> None:
        overdue = time.monotonic() - self._last_row >= PATIENCE
        level = Level.STEPS if overdue else Level.ITERATIONS
        if self._shows(level):
            self._row(level, f"{' inner':<6} {number:6d} {objective:17.9e}  violation {violation:.2e}")
        self.caller.iteration(number, x, objective, violation)

    def step(self, step: Step) -> None:
        if self._shows(Level.STEPS):
            phase = "global" if step.phase == 1 else "local"
            numbers = f"{step.objective:17.9e} {step.e1:9.2e} {step.ec:9.2e} {step.em1:9.2e} {step.q:8.1e}"
            remark = step.note if step.accepted else f"rejected: {step.note}".removesuffix(": ")
            self._row(Level.STEPS, f"{phase:<6} {step.iterations:6d} {numbers}  {remark}".rstrip())
        self.caller.step(step)

    def stage(self, stage: Stage) -> None:
        cells = zip((stage.best, stage.bound, stage.gap), (".9e", ".9e", ".2%"), strict=True)
        best, bound, gap = ("-" if value is None else format(value, form) for value, form in cells)
        numbers = f"{stage.seconds:8.2f} {stage.nodes:9d} {best:>17} {bound:>17} {gap:>9}"
        if self._stages % _ROWS_PER_HEADING == 0:
            self._write(Level.STEPS, "", _SEARCH_HEADING)
        self._write(Level.STEPS, f"{'better' if stage.origin else 'so far'} {numbers}  {stage.origin}".rstrip())
        self._stages += 1
        self.caller.stage(stage)

    def note(self, text: str) -> None:
        self._write(Level.STEPS, f"Note: {text}")
        self.caller.note(text)

    def interrupted(self) -> bool:
        return self.caller.interrupted()

    def end(self, problem: Problem, result: Result, written: Iterable[object] = ()) -> None:
        if self._shows(Level.SUMMARY):
            self._write(Level.SUMMARY, *summary.describe_point(problem, result), "")
            self._write(Level.SUMMARY, *summary.describe_outcome(result), *(f"Wrote {path}" for path in written))
        if self.sinks:
            self._write(Level.STATUS, summary.describe_status(result))

    def _shows(self, level: Level) -> bool:
        return bool(self.sinks) and any(sink.level >= level for sink in self.sinks)

    def _row(self, level: Level, row: str) -> None:
        if self._rows % _ROWS_PER_HEADING == 0:
            self._write(Level.STEPS, "", _HEADING)
        self._write(level, row)
        self._rows += 1
        self._last_row = time.monotonic()

    def _write(self, level: Level, *lines: str) -> None:
        if self.sinks:
            self._write_verbatim(level, printable("\n".join(lines)))

    def _write_verbatim(self, level: Level, text: str) -> None:
        for sink in [sink for sink in self.sinks if sink.level >= level]:
            if not write_through(sink.stream, text):
                self.sinks.remove(sink)


def make_log(sinks: Iterable[Sink], caller: Observer | None, client: str) -> Log:
    if client != "ipopt":
        return Log(sinks, caller)
    from npasa_cli.report.ipopt_log import IpoptLog

    return IpoptLog(sinks, caller)


def printable(text: str) -> str:
    """Whole lines, none of which starts with a digit: Pyomo would take it for one of Ipopt's rows, and fail on it."""
    lines = map(escaped, text.split("\n"))
    return "".join(f"> {line}\n" if line.lstrip()[:1].isdigit() else f"{line}\n" for line in lines)


def write_through(stream: TextIO, text: str) -> bool:
    """False if the stream is gone. A closed pipe or a full disk under the log must not cost the answer."""
    try:
        try:
            stream.write(text)
        except UnicodeEncodeError:
            stream.write(text.encode(stream.encoding, "backslashreplace").decode(stream.encoding))
        stream.flush()
    except (OSError, ValueError):
        return False
    return True
