"""What a worker is given, and what it gives back."""

from __future__ import annotations

import os
from typing import Any, NamedTuple


class Task(NamedTuple):
    model: str
    outputs: dict[str, str]  # the path for each of the options sol, log, json and plot
    options: dict[str, Any]  # only those that the user set, so that a spec's own still count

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
        return files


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


def failure(message: str, seconds: float = 0.0, *, code: int = 500, redo: bool = False) -> Outcome:
    return Outcome("failed", code, message, seconds, redo=redo)
