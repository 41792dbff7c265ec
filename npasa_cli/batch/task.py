"""What a worker is given, and what it gives back."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

OWN = "own "  # in `Task.outputs`, before the name of a table that the spec lays out


class Task(NamedTuple):
    model: str
    outputs: dict[str, str]  # the path for each option that names an output, and for each own table
    options: dict[str, Any]  # only those that the user set, so that a spec's own still count
    changes: Mapping[str, str] = {}  # from --set
    tables: Mapping[str, str] = {}  # the file of each of a spec's tables
    libraries: tuple[str, ...] = ()  # of imported functions. They are code, and do not travel to a cluster

    @property
    def own_tables(self) -> dict[str, str]:
        return {key.removeprefix(OWN): path for key, path in self.outputs.items() if key.startswith(OWN)}

    def inputs(self) -> dict[str, str]:
        """The files that the answer depends on, by role."""
        files = {"model": self.model}
        stem, extension = os.path.splitext(self.model)
        if extension.lower() == ".nl":
            for names in (".row", ".col"):
                for spelling in (names, names.upper()):
                    if os.path.isfile(stem + spelling):
                        files.setdefault(names, stem + spelling)
        if self.options.get("warm_start"):
            files["warm_start"] = os.fspath(self.options["warm_start"])
        return files | {f"table {name}": path for name, path in self.tables.items()}


class Outcome(NamedTuple):
    status: str
    code: int
    message: str
    seconds: float
    objective: float | None = None
    maximize: bool = False
    iterations: int | None = None
    answered: bool = False  # the solver ended, and wrote every output
    redo: bool = False  # the same model and options may end otherwise, so --resume solves it again
    misses: Sequence[str] = ()  # of the spec's expectations
    is_status_expected: bool = False
    sizes: Sequence[int] = ()  # the variables and the rows
    point: Sequence[float] = ()  # a digest of the variables' values, if it is solved

    @property
    def ends_well(self) -> bool:
        return (self.status == "solved" or self.is_status_expected) and not self.misses


def failure(message: str, seconds: float = 0.0, *, code: int = 500, redo: bool = False) -> Outcome:
    return Outcome("failed", code, message, seconds, redo=redo)
