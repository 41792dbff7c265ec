"""One batch from start to end: what is left to do, doing it, and recording each result as it comes."""

from __future__ import annotations

import contextlib
import json
import os
import time
from collections.abc import Callable, Generator, Mapping, Sequence

from npasa_cli.batch.baseline import Baseline
from npasa_cli.batch.discovery import Model
from npasa_cli.batch.journal import Journal, fingerprint
from npasa_cli.batch.summary import Row, Summary
from npasa_cli.batch.task import Outcome, Task
from npasa_cli.exceptions import InputError
from npasa_cli.formats.files import require_writable, write_atomically
from npasa_cli.formats.text import escaped_lines

Executor = Callable[[Sequence[Task]], Generator[tuple[int, Outcome], None, None]]


class Batch:
    def __init__(self, tasks: Mapping[Model, Task], out: str, resume: bool, baseline: Baseline | None) -> None:
        self._began = time.monotonic()
        self._baseline = baseline
        self._tasks = tasks
        self._fingerprints = {model: fingerprint(task) for model, task in self._tasks.items()}
        self._journal = Journal(out, resume)
        self._rows: dict[Model, Row] = {}
        for model, task in self._tasks.items():
            outcome = self._journal.finished(model.stem, self._fingerprints[model])
            if outcome is not None and _has_outputs(task, outcome):
                self._add(model, outcome, resumed=True)

    @property
    def unfinished(self) -> list[Model]:
        return [model for model in self._tasks if model not in self._rows]

    def run(self, execute: Executor, on_row: Callable[[Row], None]) -> None:
        """Solve the unfinished models. After an exception, `summary` still has all that were recorded."""
        models = self.unfinished
        tasks = [self._tasks[model] for model in models]
        _check_outputs(tasks)
        self._journal.begin({model.stem for model in models})
        _clear_outputs(tasks)
        with contextlib.closing(execute(tasks)) as outcomes:
            for index, outcome in outcomes:
                model = models[index]
                if not outcome.answered:
                    _explain_in_outputs(tasks[index], outcome)
                self._journal.record(model.stem, self._fingerprints[model], outcome)
                on_row(self._add(model, outcome, resumed=False))

    def summary(self) -> Summary:
        rows = [self._rows[model] for model in self._tasks if model in self._rows]
        return Summary(
            rows, self.unfinished, time.monotonic() - self._began, self._baseline.missing if self._baseline else ()
        )

    def _add(self, model: Model, outcome: Outcome, resumed: bool) -> Row:
        change = self._baseline.compare(model, outcome) if self._baseline else None
        self._rows[model] = Row(model, outcome, change, resumed)
        return self._rows[model]


def make_folder(path: str) -> None:
    try:
        os.makedirs(path or os.curdir, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot make this folder: {error.strerror}") from None


def _has_outputs(task: Task, outcome: Outcome) -> bool:
    expected = task.outputs if outcome.answered else ("log", "json")
    return all(os.path.isfile(task.outputs[kind]) for kind in expected)


def _check_outputs(tasks: Sequence[Task]) -> None:
    for folder in {os.path.dirname(task.outputs["sol"]) for task in tasks}:
        make_folder(folder)
        require_writable(os.path.join(folder, "*.sol"))


def _clear_outputs(tasks: Sequence[Task]) -> None:
    """So that a model which now fails is not left with an earlier run's answer."""
    for task in tasks:
        for path in task.outputs.values():
            with contextlib.suppress(OSError):
                os.unlink(path)


def _explain_in_outputs(task: Task, outcome: Outcome) -> None:
    """A model that got no answer still has a log, with what it had reached, and a short report."""
    report = {"format": 1, **{key: getattr(outcome, key) for key in ("status", "code", "message", "objective")}}
    log = b""
    with contextlib.suppress(OSError), open(task.outputs["log"], "rb") as file:
        log = file.read()
    with contextlib.suppress(InputError):  # these very files may be what failed, and the summary says so
        ending = f"{outcome.status}: {escaped_lines(outcome.message)}\n"
        write_atomically(task.outputs["log"], log + ending.encode(errors="backslashreplace"))
        write_atomically(task.outputs["json"], json.dumps({**report, "seconds": outcome.seconds}) + "\n")
