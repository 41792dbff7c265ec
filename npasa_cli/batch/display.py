"""What a batch prints: a bar on a terminal or a line for each model in a log, and then a table."""

from __future__ import annotations

import os
import shutil
import threading
import time
from collections.abc import Iterator, Sequence
from typing import TextIO

from npasa_cli.batch.summary import Row, Summary
from npasa_cli.report.terminal import escaped, print_lines

_BAR_WIDTH = 28
_WIDEST_NAME = 48  # a longer one pushes its own row along, not the whole table


class Progress:
    """Shows nothing."""

    def advance(self, row: Row) -> None:
        """A model has finished."""

    def notify(self, text: str) -> None:
        """The user should know this now."""

    def close(self) -> None:
        """No more models will finish."""


class Lines(Progress):
    def __init__(self, stream: TextIO, total: int) -> None:
        self._stream, self._total, self._done = stream, total, 0

    def advance(self, row: Row) -> None:
        self._done += 1
        count = f"[{self._done:{len(str(self._total))}}/{self._total}]"
        self.notify(f"{count} {row.outcome.status:10} {row.outcome.seconds:7.2f} s  {row.model.path}")

    def notify(self, text: str) -> None:
        print_lines(self._stream, [text])


class Bar(Progress):
    def __init__(self, stream: TextIO, total: int) -> None:
        self._stream, self._total = stream, total
        self._done = self._unsolved = 0
        self._began = time.monotonic()
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._draw()
        threading.Thread(target=self._keep_clock_running, daemon=True).start()

    def advance(self, row: Row) -> None:
        self._done += 1
        self._unsolved += row.outcome.status != "solved"
        self._draw()

    def notify(self, text: str) -> None:
        with self._lock:
            print(f"\r\x1b[K{escaped(text)}", file=self._stream)
        self._draw()

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            print("\r\x1b[K", end="", file=self._stream, flush=True)

    def _keep_clock_running(self) -> None:
        while not self._closed.wait(1):
            self._draw()

    def _draw(self) -> None:
        filled = _BAR_WIDTH * self._done // max(1, self._total)
        line = f"[{'#' * filled:-<{_BAR_WIDTH}}] {self._done}/{self._total}, {time.monotonic() - self._began:.0f} s"
        if self._unsolved:
            line += f", {self._unsolved} not solved"
        with self._lock:
            if not self._closed.is_set():
                print(
                    f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K", end="", file=self._stream, flush=True
                )


def progress_for(stream: TextIO, total: int) -> Progress:
    interactive = stream.isatty() and os.environ.get("TERM") != "dumb"
    return Bar(stream, total) if interactive else Lines(stream, total)


def table(rows: Sequence[Row]) -> Iterator[str]:
    """Whatever fails the batch comes last, where a reader of the log looks first."""
    width = min(_WIDEST_NAME, max(len("model"), *(len(escaped(row.model.path)) for row in rows)))
    yield f"{'model':{width}}  {'status':10} {'objective':>17} {'iterations':>10} {'seconds':>8}"
    for row in sorted(rows, key=lambda row: (row.fails_the_batch, row.outcome.status != "solved")):
        outcome = row.outcome
        objective = "-" if outcome.objective is None else f"{outcome.objective:.10g}"
        iterations = "-" if outcome.iterations is None else outcome.iterations
        remark = ("REGRESSION: " if row.change and row.change.regression else "") + " ".join(row.remark.split())
        figures = f"{outcome.status:10} {objective:>17} {iterations:>10} {outcome.seconds:8.2f}"
        yield f"{escaped(row.model.path):{width}}  {figures}  {remark}".rstrip()


def closing_line(summary: Summary, compared: bool) -> str:
    statuses = summary.statuses
    parts = [f"{statuses.pop('solved', 0)} of {len(summary.rows) + len(summary.unfinished)} solved"]
    parts += [f"{count} {status}" for status, count in sorted(statuses.items())]
    if summary.unfinished:
        parts.append(f"{len(summary.unfinished)} unfinished")
    line = f"{', '.join(parts)}, in {summary.seconds:.2f} s."
    if resumed := sum(row.resumed for row in summary.rows):
        line += f" Kept from an earlier run: {resumed}."
    if compared:
        regressions = sum(bool(row.change and row.change.regression) for row in summary.rows) + len(summary.missing)
        line += f" Regressions: {regressions or 'none'}."
    if missed := sum(bool(row.outcome.misses) for row in summary.rows):
        line += f" Not as expected: {missed}."
    return line
