"""The task for each model, and the checks on their files that come before any is solved."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from npasa_cli.batch.discovery import Model
from npasa_cli.batch.task import OWN, Task
from npasa_cli.exceptions import InputError
from npasa_cli.formats.files import identity
from npasa_cli.formats.tables import limits

# Before the extension that was asked for.
_PER_MODEL = {"plot": "", "plot_solution": ".solution", "table": ".table", "trace": ".trace"}
_ROLES = {"model": "one of the models", "warm_start": "the warm start"}
_OTHER_INPUT = "an input of one of the models"


def plan(
    models: Sequence[Model],
    out: str,
    options: Mapping[str, Any],
    changes: Mapping[str, str],
    libraries: Sequence[str] = (),
) -> dict[Model, Task]:
    """A change applies to the specs that have its name, and some spec must."""
    found = tuple(os.path.abspath(library) if os.path.isfile(library) else library for library in libraries)
    tasks = {model: _with_data(_task(model, out, options)._replace(libraries=found), changes) for model in models}
    for name in changes:
        if not any(name in task.changes for task in tasks.values()):
            raise InputError(f"--set {name}: no spec in this batch has such a parameter, set or table")
    return _apart(tasks)


def _apart(tasks: dict[Model, Task]) -> dict[Model, Task]:
    """Own tables that would meet another output take their model's stem in front. Some file systems fold case."""
    wanted = Counter(path.casefold() for task in tasks.values() for path in task.outputs.values())
    for task in tasks.values():
        stem = task.outputs["sol"].removesuffix(".sol")
        met = [name for name, path in task.own_tables.items() if wanted[path.casefold()] > 1]
        task.outputs.update({OWN + name: f"{stem}.{name}" for name in met})
    return tasks


def _task(model: Model, out: str, options: Mapping[str, Any]) -> Task:
    stem = os.path.join(out, model.stem)
    outputs = {kind: f"{stem}.{kind}" for kind in ("sol", "log", "json")}
    outputs |= {
        kind: stem + tag + os.path.splitext(options[kind])[1] for kind, tag in _PER_MODEL.items() if kind in options
    }
    return Task(model.path, outputs, {name: value for name, value in options.items() if name not in _PER_MODEL})


def _with_data(task: Task, changes: Mapping[str, str]) -> Task:
    if task.model.lower().endswith(".nl"):
        return task
    from npasa_cli.formats.spec.changes import Target, target_of
    from npasa_cli.formats.spec.inputs import spec_inputs

    inputs = spec_inputs(task.model, with_names=bool(changes))
    if inputs is None:
        return task._replace(changes=dict(changes))
    own = {name: value for name, value in changes.items() if target_of(name).name in inputs.names}
    files = {target_of(name): os.path.expanduser(value) for name, value in own.items()}
    tables = {name: files.get(Target(name), path) for name, path in inputs.tables.items()}
    # The worker reports a table that cannot be read, with its place in the spec.
    readable = {
        n: path for n, path in tables.items() if os.path.isfile(path) and os.path.getsize(path) <= limits.FILE_BYTES
    }
    beside = {OWN + name: os.path.join(os.path.dirname(task.outputs["sol"]), name) for name in inputs.outputs}
    return task._replace(outputs=task.outputs | beside, changes=own, tables=readable)


def refuse_overwriting(tasks: Iterable[Task], summaries: Mapping[str, str], baseline: str | None) -> None:
    """`summaries` has the batch's own files by their flags. Only a summary may replace the baseline."""
    tasks = list(tasks)
    roles = {identity(path): _ROLES.get(role, _OTHER_INPUT) for task in tasks for role, path in task.inputs().items()}
    if baseline is not None:
        roles.setdefault(identity(baseline), "summary.json")
    outputs = [(path, f"an output of {task.model}") for task in tasks for path in task.outputs.values()]
    outputs += [(path, "the --junit file" if flag == "junit" else "summary.json") for flag, path in summaries.items()]
    for path, role in outputs:
        taken = roles.setdefault(identity(path), role)
        if taken == _ROLES["warm_start"]:
            raise InputError(f"{path}: the batch would replace its own --warm-start file. Copy it out of --out first")
        if taken != role and (os.path.isfile(path) or not os.path.exists(path)):
            raise InputError(f"{path}: cannot write: it is {taken}")
