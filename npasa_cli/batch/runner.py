"""One batch from start to end: what is left to do, doing it, and recording each result as it comes."""

from __future__ import annotations

import contextlib
import json
import os
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any

from npasa_cli.batch.baseline import Baseline
from npasa_cli.batch.discovery import Model
from npasa_cli.batch.journal import Journal, fingerprint
from npasa_cli.batch.summary import Row, Summary
from npasa_cli.batch.task import Outcome, Task
from npasa_cli.exceptions import InputError
from npasa_cli.formats.files import write_atomically

Executor = Callable[[Sequence[Task]], Generator[tuple[int, Outcome], None, None]]


class Batch:
    def __init__(
        self, models: Sequence[Model], out: str, options: Mapping[str, Any], resume: bool, baseline: Baseline | None
    ) -> None:
        self._began = time.monotonic()
        self._out = out
        self._baseline = baseline
        self._tasks = {model: _task(model, out, options) for model in models}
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
        _refuse_overwriting_warm_start(tasks)
        make_folder(self._out)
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
        return Summary(rows, self.unfinished, time.monotonic() - self._began)

    def _add(self, model: Model, outcome: Outcome, resumed: bool) -> Row:
        change = self._baseline.compare(model, outcome) if self._baseline else None
        self._rows[model] = Row(model, outcome, change, resumed)
        return self._rows[model]


def make_folder(path: str) -> None:
    try:
        os.makedirs(path or os.curdir, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot make this folder: {error.strerror}") from None


def _task(model: Model, out: str, options: Mapping[str, Any]) -> Task:
    stem = os.path.join(out, model.stem)
    outputs = {kind: f"{stem}.{kind}" for kind in ("sol", "log", "json")}
    options = dict(options)
    if plot := options.pop("plot", None):
        outputs["plot"] = stem + os.path.splitext(plot)[1]
    return Task(model.path, outputs, options)


def _has_outputs(task: Task, outcome: Outcome) -> bool:
    expected = task.outputs if outcome.answered else ("log", "json")
    return all(os.path.isfile(task.outputs[kind]) for kind in expected)


def _refuse_overwriting_warm_start(tasks: Sequence[Task]) -> None:
    for task in tasks:
        start = task.options.get("warm_start")
        if start and os.path.realpath(start) == os.path.realpath(task.outputs["sol"]):
            raise InputError(f"{start}: the batch would replace its own --warm-start file. Copy it out of --out first")


def _clear_outputs(tasks: Sequence[Task]) -> None:
    """So that a model which now fails is not left with an earlier run's answer."""
    for folder in {os.path.dirname(task.outputs["sol"]) for task in tasks}:
        make_folder(folder)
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
        ending = f"{outcome.status}: {outcome.message}\n"
        write_atomically(task.outputs["log"], log + ending.encode(errors="backslashreplace"))
        write_atomically(task.outputs["json"], json.dumps({**report, "seconds": outcome.seconds}) + "\n")
