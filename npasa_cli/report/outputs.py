"""The files that a solve writes: checked before it starts, and written when it ends."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from npasa_cli.exceptions import InputError
from npasa_cli.formats.files import write_atomically
from npasa_cli.formats.sol.writer import write_sol
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Result
from npasa_cli.options.run_options import OUTPUTS, STDOUT, Options
from npasa_cli.report.answer import answer
from npasa_cli.report.log import write_through


class Outputs:
    """Making one raises InputError for a file that could not be written, so that no solve is wasted."""

    def __init__(self, options: Options, model_path: Path | None = None, also_sol: Path | None = None) -> None:
        self.options = options
        self.files: list[tuple[str, Path]] = [(kind, path) for kind in OUTPUTS if (path := getattr(options, kind))]
        if also_sol is not None and also_sol != options.sol:
            self.files.insert(0, ("sol", also_sol))
        self.written: list[Path] = []
        self.failures: list[str] = []
        on_disk = [(kind, path) for kind, path in self.files if path != STDOUT]
        for _, path in on_disk:
            _check_writable(path)
        _check_distinct(on_disk, model_path, options.warm_start)
        if options.plot is not None:
            from npasa_cli.report.plot import require_plotting

            require_plotting(options.plot)

    def open_log(self) -> TextIO | None:
        if self.options.log is None:
            return None
        try:
            return open(self.options.log, "w", encoding="utf-8", errors="backslashreplace")
        except OSError as error:
            raise InputError(f"{self.options.log}: cannot write: {error.strerror}") from None

    def write(self, problem: Problem, result: Result) -> None:
        """Write all but the log. One file's failure goes into `failures`, and does not cost the others."""
        for kind, path in self.files:
            if kind == "log":
                continue
            try:
                self._write_one(kind, path, problem, result)
            except InputError as error:
                self.failures.append(str(error))
            else:
                self.written += [path] * (path != STDOUT)

    def _write_one(self, kind: str, path: Path, problem: Problem, result: Result) -> None:
        if kind == "sol":
            write_sol(path, answer(problem, result))
        elif kind == "json":
            from npasa_cli.report.json_report import json_report

            report = json_report(problem, result, self.options)
            if path != STDOUT:
                write_atomically(path, report)
            elif not write_through(sys.stdout, report):
                raise InputError("cannot write the report to standard output")
        else:
            from npasa_cli.report.plot import write_plot

            write_plot(path, result, extra(problem, "name"))


def _check_writable(path: Path) -> None:
    folder = path.parent
    if os.path.isdir(path):
        reason = "it is a folder"
    elif not os.path.isdir(folder):
        reason = f"there is no folder {folder}"
    elif not os.access(path if os.path.exists(path) else folder, os.W_OK):
        reason = "permission denied"
    else:
        return
    raise InputError(f"{path}: cannot write: {reason}")


def _check_distinct(files: Iterable[tuple[str, Path]], model_path: Path | None, warm_start: Path | None) -> None:
    """Only a .sol may replace the warm start, and nothing may replace the model or another output."""
    roles = {os.path.realpath(path): role for role, path in (("model", model_path), ("sol", warm_start)) if path}
    for kind, path in files:
        role = roles.setdefault(os.path.realpath(path), kind)
        if role != kind and (os.path.isfile(path) or not os.path.exists(path)):
            raise InputError(f"{path} is the {role} file, so option {kind} must name another")
