"""`read` and `solve`: npasa from Python."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from npasa_cli.formats.models import Libraries, find_model, read_model, warnings_of
from npasa_cli.model.checked import checked_problem, checked_start
from npasa_cli.model.listing import Listing
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.options.checks import make_options, option_name
from npasa_cli.options.run_options import STDOUT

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
    `libraries` hold an .nl file's imported functions.

    Raises:
        InputError: the file is missing or malformed.
        UnsupportedModel: it has integer variables (unless `relax_integers`), or another feature that npasa refuses.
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
    **options: Any,
) -> Result:
    """Find a local optimum of `problem`. Safe to call from several threads.

    Args:
        problem: from `read`, or any object that implements `Problem`.
        warm_start: an earlier result, a `WarmStart`, or the name of a .sol file.
        observer: hears of each step, and can stop the run.
        sensitivity: the parameters of a spec in which the result is to have slopes.
        options: as in `npasa -=`, such as `tol=1e-6`. Nothing is printed without `print_level` or `quiet=False`.

    Returns:
        The result, whatever its `status`.

    Raises:
        InputError: an option or one of the problem's arrays is wrong. What the problem's own functions raise,
            and KeyboardInterrupt, pass through.
    """
    from npasa_cli.driver import solve_and_report
    from npasa_cli.report.outputs import Outputs

    checked = checked_problem(problem)
    start, start_file = None, warm_start
    if isinstance(warm_start, Result | WarmStart):
        start, start_file = checked_start(warm_start, checked), None
    spec_settings: Mapping[str, object] = getattr(problem, _SPEC_SETTINGS, {})
    silent = "print_level" not in map(option_name, options)
    merged = make_options(spec_settings, {"quiet": silent, "warm_start": start_file}, options)
    if merged.ignored:
        warnings.warn(f"ignoring options that only apply to Ipopt: {', '.join(merged.ignored)}", stacklevel=2)
    console = sys.stderr if merged.json == STDOUT else sys.stdout
    if slopes := (sensitivity,) if isinstance(sensitivity, str) else tuple(sensitivity):
        merged = replace(merged, sensitivity=slopes)
    result = solve_and_report(checked, merged, Outputs(merged, problem=checked), start, observer, console)
    result.listing = Listing(checked)
    return result
