"""From a model's file to its outputs: the work that `solve`, `-AMPL` and each model of a batch share."""

from __future__ import annotations

import contextlib
import gc
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TextIO

from npasa_cli.cli.numpy_core import import_the_rest
from npasa_cli.collector import collector_paused
from npasa_cli.driver import solve_and_report
from npasa_cli.exceptions import InputError
from npasa_cli.formats.files import identity, write_atomically, write_standard_output
from npasa_cli.formats.models import SPEC_SUFFIXES, read_model, warnings_of
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import Result
from npasa_cli.model.status import Code
from npasa_cli.options.checks import make_options, option_name
from npasa_cli.options.run_options import STDOUT, Options
from npasa_cli.report.outputs import Outputs
from npasa_cli.report.terminal import print_warnings
from npasa_cli.watch import Abandoned, NotBuilt, OutOfTime, Watch


def _report_limit(message: str, model: Path, target: Path | None) -> None:
    """The short report that a batch writes for a model with no answer."""
    import json

    report = {"format": 1, "status": "limit", "code": int(Code.TIME_LIMIT), "message": message, "objective": None}
    if target == STDOUT:
        write_standard_output(json.dumps(report) + "\n")
    # The spec's tables are not known yet, so a file of another kind may be one of them.
    elif target and target.suffix.lower() == ".json" and identity(target) != identity(model):
        write_atomically(target, json.dumps(report) + "\n")


@contextlib.contextmanager
def _within_limits(path: Path, given: Options, settings: Mapping[str, object]) -> Iterator[None]:
    def limit_under(spec_options: Mapping[str, object]) -> float:
        try:
            own = {key: value for key, value in spec_options.items() if option_name(key) == "time_limit"}
            return make_options(own, settings).time_limit
        except InputError:  # which is reported with its place once the spec is built
            return given.time_limit

    watch = Watch(given.time_limit, limit_under)
    import_module("npasa_cli.formats.spec.recipe")  # a library whose import is cut short may be left broken
    import_the_rest()
    with collector_paused():
        try:
            with watch:
                yield
        except Abandoned as reason:
            gc.freeze()  # or the collector would now go through all that was built
            if isinstance(reason, OutOfTime):
                message = f"time limit of {watch.seconds:g} s reached while {path} was being built"
                _report_limit(message, path, given.json)
                raise NotBuilt(message) from reason
            raise


class Job:
    """A model that has been read, with its options: `settings` beat a spec's own, which beat `defaults`."""

    def __init__(
        self,
        path: Path,
        settings: Mapping[str, object],
        defaults: Mapping[str, object] = {},
        libraries: Sequence[str] = (),
        *,
        changes: Mapping[str, object] | None = None,
    ) -> None:
        began = time.monotonic()
        self.path = path
        self.problem: Problem
        given = make_options(settings)
        with (
            _within_limits(path, given, settings) if path.suffix.lower() in SPEC_SUFFIXES else contextlib.nullcontext()
        ):
            self.problem, spec_settings = read_model(path, given.relax_integers, libraries=libraries, changes=changes)
        self.options: Options = make_options(defaults, spec_settings, settings)
        self._reading_seconds = round(time.monotonic() - began, 1)

    def solve(
        self,
        observer: Observer | None = None,
        console: TextIO | None = None,
        also_sol: Path | None = None,
        own_paths: Mapping[str, str] = {},
    ) -> Result:
        """Solve it, and write the files that the options name. Nothing is printed without a `console`."""
        outputs = Outputs(self.options, also_sol, self.problem, own_paths)
        if console is not None:
            print_warnings(warnings_of(self.problem))
        # Reading counts against the limit, because Pyomo kills a solver that overruns it by a second.
        options = replace(self.options, time_limit=max(0.0, self.options.time_limit - self._reading_seconds))
        return solve_and_report(self.problem, options, outputs, None, observer, console)
