"""From a model's file to its outputs: the work that `solve`, `-AMPL` and each model of a batch share."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TextIO

from npasa_cli.driver import solve_and_report
from npasa_cli.formats.models import read_model, warnings_of
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import Result
from npasa_cli.options.checks import make_options
from npasa_cli.options.run_options import Options
from npasa_cli.report.outputs import Outputs
from npasa_cli.report.terminal import print_warnings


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
        self.problem, spec_settings = read_model(
            path, make_options(settings).relax_integers, libraries=libraries, changes=changes
        )
        self.options: Options = make_options(defaults, spec_settings, settings)
        self._reading_seconds = round(time.monotonic() - began, 1)

    def solve(
        self, observer: Observer | None = None, console: TextIO | None = None, also_sol: Path | None = None
    ) -> Result:
        """Solve it, and write the files that the options name. Nothing is printed without a `console`."""
        outputs = Outputs(self.options, also_sol, self.problem)
        if console is not None:
            print_warnings(warnings_of(self.problem))
        # Reading counts against the limit, because Pyomo kills a solver that overruns it by a second.
        options = replace(self.options, time_limit=max(0.0, self.options.time_limit - self._reading_seconds))
        return solve_and_report(self.problem, options, outputs, None, observer, console)
