"""`read` and `solve`: npasa from Python."""

from __future__ import annotations

import copy
import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from npasa_cli.formats.models import Libraries, find_model, read_model, warnings_of
from npasa_cli.model.checked import checked_problem, checked_start
from npasa_cli.model.listing import Listing, system_of
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem, has_hessian
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.options.checks import make_options, option_name
from npasa_cli.options.run_options import STDOUT, Options
from npasa_cli.views.with_hessian import for_no_hessian, with_hessian

if TYPE_CHECKING:
    from npasa_cli.formats.nl import NlProblem

_SPEC_SETTINGS = "spec_settings"  # the attribute in which a problem carries its spec's options from `read` to `solve`


def read(
    path: str | os.PathLike[str],
    *,
    relax_integers: bool = False,
    libraries: Libraries = (),
    parameters: Mapping[str, object] | None = None,
) -> NlProblem:
    """Read a model from an .nl file, or from a YAML or JSON spec.

    Its `x0` and its bounds may be changed between solves, and a spec's data with its method `set`. It can be
    pickled. A spec's options apply when it is solved.
    `parameters` gives other values to a spec's parameters and sets, and other files to its tables.
    `libraries` hold an .nl file's imported functions. `relax_integers` makes every variable continuous.

    Raises:
        InputError: the file is missing or malformed.
        UnsupportedModel: it has a feature that npasa refuses, such as logical constraints.
    """
    problem, settings = read_model(
        find_model(path), relax_integers, libraries=libraries, changes=parameters, picklable=True
    )
    for warning in warnings_of(problem):
        warnings.warn(warning, stacklevel=2)
    if settings:
        setattr(problem, _SPEC_SETTINGS, settings)
    return problem


def solve(
    problem: Problem,
    *,
    warm_start: Result | WarmStart | str | os.PathLike[str] | None = None,
    observer: Observer | None = None,
    sensitivity: str | Iterable[str] = (),
    profile: str | Iterable[str] = (),
    **options: Any,
) -> Result:
    """Find a local optimum of `problem`. Safe to call from several threads.

    Args:
        problem: from `read`, or any object that implements `Problem`.
        warm_start: an earlier result, a `WarmStart`, or the name of a .sol file.
        observer: hears of each step, and can stop the run.
        sensitivity: the parameters of a spec in which the result is to have slopes.
        profile: the variables of a fit that are to have profile intervals.
        options: as in `npasa -=`, such as `tol=1e-6`. Nothing is printed without `print_level` or `quiet=False`.

    Returns:
        The result, whatever its `status`.

    Raises:
        InputError: an option or one of the problem's arrays is wrong. What the problem's own functions raise,
            and KeyboardInterrupt, pass through.
    """
    own = copy.copy(problem) if system_of(problem) else problem  # a solve changes its mesh
    solver = Solver(own, **options)
    solver._kept.once = True
    return solver.solve(warm_start=warm_start, observer=observer, sensitivity=sensitivity, profile=profile)


class Solver:
    """Solves one problem again and again, as its start, its bounds or its data change. It serves one thread at a time.

    `options` are those of `solve`.
    """

    def __init__(self, problem: Problem, **options: Any) -> None:
        from npasa_cli.solver import KeptSolver

        self.problem, self._kept = problem, KeptSolver()
        self._settings, self._options = options, self._merged(options)
        self._last: WarmStart | None = None
        self._roundoff = 0.0  # of the callbacks, once it is known
        self._shape: tuple[int, int] | None = None  # a spec's data may change its size

    def solve(
        self,
        *,
        warm_start: Result | WarmStart | str | os.PathLike[str] | None = None,
        observer: Observer | None = None,
        sensitivity: str | Iterable[str] = (),
        profile: str | Iterable[str] = (),
        **options: Any,
    ) -> Result:
        """As `solve`, but by default from the last point that was solved. `options` hold for this solve alone."""
        from npasa_cli.driver import solve_and_report
        from npasa_cli.report.outputs import Outputs

        merged = self._merged(self._settings | options) if options else self._options
        checked, start = checked_problem(self.problem, self._shape), None
        shape, self._shape = self._shape, (len(checked.x0), len(checked.c_lower))
        self._last = self._last if shape == self._shape else None
        if not hasattr(self.problem, "header"):  # a model from a file has one, and is evaluated by npasa
            checked, merged = self._at_its_precision(checked, merged)
        if not has_hessian(checked):
            checked = with_hessian(checked, merged.hessian)
        if isinstance(warm_start, Result):
            self._kept.recall(warm_start.sizes)
        if isinstance(warm_start, Result | WarmStart):
            start = checked_start(warm_start, checked)
        elif warm_start is not None:
            merged = replace(merged, warm_start=make_options({"warm_start": warm_start}).warm_start)
        else:
            start = self._last
        console = sys.stderr if merged.json == STDOUT else sys.stdout
        slopes, profiled = ((names,) if isinstance(names, str) else tuple(names) for names in (sensitivity, profile))
        if slopes or profiled:
            merged = replace(merged, sensitivity=slopes, profile=profiled)
        outputs = Outputs(merged, problem=checked)
        result = solve_and_report(checked, merged, outputs, start, observer, console, self._kept)
        result.listing = Listing(checked)
        if result.status == "solved":
            self._last = WarmStart(result.x.copy(), result.duals.copy(), result.bound_duals.copy())
            self._shape = len(result.x), len(result.duals)  # a solve may have refined its mesh
        return result

    def _at_its_precision(self, problem: Problem, options: Options) -> tuple[Problem, Options]:
        from npasa_cli.views.precision import SINGLE, in_single_precision, measured_roundoff

        self._roundoff = self._roundoff or measured_roundoff(problem)
        return in_single_precision(problem, options) if self._roundoff == SINGLE else (problem, options)

    def _merged(self, settings: Mapping[str, object]) -> Options:
        silent = "print_level" not in map(option_name, settings)
        if not has_hessian(self.problem):
            settings = for_no_hessian(settings)
        merged = make_options(getattr(self.problem, _SPEC_SETTINGS, {}), {"quiet": silent}, settings)
        if merged.ignored:
            warnings.warn(f"ignoring options that only apply to Ipopt: {', '.join(merged.ignored)}", stacklevel=4)
        return merged
