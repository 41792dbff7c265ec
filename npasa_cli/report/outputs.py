"""The files that a solve writes: checked before it starts, and written when it ends."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from npasa_cli.exceptions import InputError
from npasa_cli.formats.files import cannot_write, identity, require_writable, write_atomically, write_standard_output
from npasa_cli.formats.models import input_files, recipe_of
from npasa_cli.formats.sol.writer import write_sol
from npasa_cli.model.listing import Listing
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Result
from npasa_cli.options.run_options import OUTPUTS, STDOUT, Options
from npasa_cli.report.answer import answer
from npasa_cli.report.findings import estimate_suffixes
from npasa_cli.report.kinds import OWN_TABLE, require_kind


class _LogFile(io.FileIO):
    """The run goes on without a log that fails, and ends with the reason."""

    def __init__(self, path: Path, failures: list[str]) -> None:
        super().__init__(path, "w")
        self._path, self._failures = path, failures

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            failure = str(cannot_write(self._path, error))
            if not isinstance(error, BrokenPipeError) and failure not in self._failures:
                self._failures.append(failure)
            raise


class Outputs:
    """Making one raises InputError for a file that could not be written, so that no solve is wasted."""

    def __init__(
        self,
        options: Options,
        also_sol: Path | None = None,
        problem: Problem | None = None,
        own_paths: Mapping[str, str] = {},
    ) -> None:
        """`own_paths` puts a spec's own tables, by their names, elsewhere than beside the .sol."""
        self.options = options
        self.files: list[tuple[str, Path]] = [(kind, path) for kind in OUTPUTS if (path := getattr(options, kind))]
        if also_sol is not None and also_sol != options.sol:
            self.files.insert(0, ("sol", also_sol))
        self._own = {} if problem is None else _own_tables(problem, options.sol or also_sol, own_paths)
        self.files += [(OWN_TABLE, path) for path in self._own]
        self.written: list[Path] = []
        self.failures: list[str] = []
        if self.files:
            check_outputs(self.files, input_files(problem) if problem else [], options.warm_start)
        for table in self._own.values():
            assert problem is not None
            recipe_of(problem).own_rows(table, np.full(len(problem.x0), np.nan), np.nan)  # for mistakes at any answer
        if options.table is not None and problem is not None:
            from npasa_cli.formats.tables.writer import require_format

            definitions = len(recipe.definitions) if (recipe := recipe_of(problem)) else 0
            require_format(options.table, 1 + len(problem.x0) + len(problem.c_lower) + definitions)

    def open_log(self) -> TextIO | None:
        if self.options.log is None:
            return None
        try:
            file = _LogFile(self.options.log, self.failures)
        except OSError as error:
            raise cannot_write(self.options.log, error) from None
        return io.TextIOWrapper(io.BufferedWriter(file), encoding="utf-8", errors="backslashreplace")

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
            solution = answer(problem, result, self.options.ignored, self.options.client)
            estimates = () if solution.code is None else estimate_suffixes(problem, result)
            write_sol(path, solution._replace(suffixes=[*solution.suffixes, *estimates]))
        elif kind == "json":
            from npasa_cli.report.json_report import json_report

            report = json_report(problem, result, self.options)
            if path != STDOUT:
                write_atomically(path, report)
            else:
                write_standard_output(report)
        elif kind == "table":
            from npasa_cli.formats.tables.writer import write_table

            listing = Listing(problem)
            write_table(path, listing.headings(result), listing.rows(result))
        elif kind == OWN_TABLE:
            from npasa_cli.formats.tables.writer import write_table

            table = self._own[path]
            write_table(path, table.headings, recipe_of(problem).own_rows(table, result.x, result.objective))
        elif kind == "trace":
            from npasa_cli.report.trace import write_trace

            write_trace(path, Listing(problem), result.passes)
        elif kind == "plot_solution":
            from npasa_cli.report.solution_plot import write_solution_plot

            write_solution_plot(path, problem, result)
        else:
            from npasa_cli.report.plot import write_plot

            write_plot(path, result, extra(problem, "name"))


def _own_tables(problem: Problem, sol: Path | None, elsewhere: Mapping[str, str]) -> dict[Path, Any]:
    """By path. A .sol that goes to a device, such as /dev/null, leaves them beside the spec."""
    if sol is None or (recipe := recipe_of(problem)) is None:
        return {}
    is_a_device = sol == STDOUT or os.path.dirname(os.path.abspath(sol)) in ("/dev", "/dev/fd", "/proc/self/fd")
    folder = Path(recipe.source.name).parent if is_a_device else sol.parent
    tables = {Path(elsewhere.get(table.name, folder / table.name)): table for table in recipe.outputs}
    for path in tables:
        if path.is_symlink() or (path.exists() and not path.is_file()):  # it may have come with a stranger's spec
            raise InputError(f"{path}: cannot write: it is a link, a folder or a device, and no plain file")
    return tables


def check_outputs(files: Iterable[tuple[str, Path]], inputs: Sequence[str], warm_start: Path | None) -> None:
    """`inputs` begins with the model. Only a .sol may replace the warm start, and nothing else may be replaced."""
    roles = {identity(warm_start): "the sol file"} if warm_start else {}
    roles |= {identity(path): "an input of the model" if k else "the model file" for k, path in enumerate(inputs)}
    tried: set[str] = set()
    for kind, path in files:
        if path == STDOUT:
            continue
        require_writable(path, kind == "log", tried)
        role = roles.setdefault(identity(path), f"the {kind} file")
        if role != f"the {kind} file" and (os.path.isfile(path) or not os.path.exists(path)):
            who = "the spec's outputs" if kind == OWN_TABLE else f"option {kind}"
            raise InputError(f"{path} is {role}, so {who} must name another")
        require_kind(kind, path)
