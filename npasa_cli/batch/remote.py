"""The part of a batch that runs on a Dask worker."""

from __future__ import annotations

import json
import os
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path

from npasa_cli.batch.task import Outcome, Task, failure
from npasa_cli.batch.worker import Worker
from npasa_cli.version import __version__

_this_thread = threading.local()


@dataclass
class Parcel:
    """A task with the content of its input files."""

    task: Task
    files: dict[str, bytes]
    version: str


def pack(task: Task) -> Parcel:
    return Parcel(task, {role: Path(path).read_bytes() for role, path in task.inputs().items()}, __version__)


def solve_parcel(parcel: Parcel, module: str) -> tuple[Outcome, dict[str, bytes]]:
    """The outcome and the content of each output.

    Each Dask thread keeps a solver process of its own, which can be killed or crash without the Dask worker.
    """
    if parcel.version != __version__:
        return failure(f"the cluster has npasa {__version__}, and this machine {parcel.version}", redo=True), {}
    if not hasattr(_this_thread, "worker"):
        _this_thread.worker = Worker(module)
    with tempfile.TemporaryDirectory(prefix="npasa-") as folder:
        task = _unpack(parcel, Path(folder))
        outcome = _this_thread.worker.solve(task)
        files = {option: Path(path).read_bytes() for option, path in task.outputs.items() if os.path.isfile(path)}
    message = outcome.message
    for there, here in zip(_paths(task), _paths(parcel.task), strict=True):
        message = message.replace(there, here)
        for option in files.keys() & {"log", "json"}:
            files[option] = _rename(files[option], there, here, option)
    return outcome._replace(message=message), files


def _unpack(parcel: Parcel, folder: Path) -> Task:
    (folder / "in").mkdir()
    model = folder / "in" / os.path.basename(parcel.task.model)
    places = {"model": model, "warm_start": folder / "start.sol"}
    originals = enumerate(parcel.task.tables.items())
    tables = {name: str(folder / f"table-{k}{os.path.splitext(path)[1]}") for k, (name, path) in originals}
    places |= {f"table {name}": Path(path) for name, path in tables.items()}
    for role, content in parcel.files.items():
        (places.get(role) or model.with_suffix(role)).write_bytes(content)
    options = dict(parcel.task.options)
    if "warm_start" in parcel.files:
        options["warm_start"] = str(places["warm_start"])
    outputs = {
        option: str(folder / f"answer-{option}{os.path.splitext(path)[1]}")
        for option, path in parcel.task.outputs.items()
    }
    return Task(str(model), outputs, options, {**parcel.task.changes, **tables}, tables, parcel.task.libraries)


def _paths(task: Task) -> list[str]:
    start = task.options.get("warm_start")
    return [task.model, *task.outputs.values(), *task.tables.values(), *([os.fspath(start)] if start else [])]


def _rename(content: bytes, there: str, here: str, option: str) -> bytes:
    """Logs and reports should name the user's files, not their temporary copies."""
    if option == "json":
        there, here = (json.dumps(path)[1:-1] for path in (there, here))
    return content.replace(there.encode(errors="backslashreplace"), here.encode(errors="backslashreplace"))
