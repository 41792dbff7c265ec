"""`npasa sweep`."""

from __future__ import annotations

import contextlib
import copy
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

import click

from npasa_cli.analysis.sweep import COUNTS, Point, sweep_option
from npasa_cli.analysis.sweep import sweep as solve_along
from npasa_cli.cli.changes import set_flag
from npasa_cli.cli.flags import solver_flags
from npasa_cli.cli.job import Job
from npasa_cli.cli.signals import StopOnSignal
from npasa_cli.cli.vary import numeric_option, option_values, varied
from npasa_cli.driver import best_result, choose_start
from npasa_cli.exceptions import InputError
from npasa_cli.formats.models import find_model, input_files, recipe_of, warnings_of
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.options.checks import make_options, suggestion
from npasa_cli.options.run_options import DECLARATIONS, OUTPUTS
from npasa_cli.report.outputs import check_outputs
from npasa_cli.report.sweep import sweep_heading, sweep_line, write_sweep_plot, write_sweep_table
from npasa_cli.report.terminal import print_lines, print_warnings
from npasa_cli.solver import KeptSolver
from npasa_cli.watch import Interrupted, OutOfTime, Watch

_SHARE_FOR_WRITING = 0.1  # of the time, at most


@click.command()
@click.argument("model")
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="NAME=VALUES",
    help="A parameter or a numeric option, and FIRST:LAST:COUNT or a,b,c. Or a table, and its files.",
)
@set_flag
@solver_flags
def sweep(model: str, vary: tuple[str, ...], changes: dict[str, str], settings: dict[str, object]) -> int:
    """Solve MODEL for each value of a spec's parameter, or of a numeric option.

    Along a parameter each solve starts from the last answer, and along an option from the same start.
    --table gets a row for each value, and --plot draws them. A value that fails costs only its own row, and Ctrl-C
    keeps what is finished. The exit status is 0 if every value was solved.
    """
    path = find_model(model)
    given = make_options(settings)
    for kind in OUTPUTS:
        if kind not in ("table", "plot") and getattr(given, kind):
            raise InputError(f"--{kind.replace('_', '-')} is for one solve. A sweep writes --table and --plot")
    name, values = varied(vary)
    job = _first_job(lambda change: Job(path, settings, changes=changes | change), name, values)
    outputs = [(kind, file) for kind in ("table", "plot") if (file := getattr(given, kind))]
    option = _option_meant(job, name)
    tables = [] if option else _table_files(job, name, values)
    check_outputs(outputs, [*input_files(job.problem), *tables], job.options.warm_start)

    def say(*lines: str) -> None:
        print_lines(sys.stdout, () if job.options.quiet or job.options.print_level == 0 else lines)

    with StopOnSignal() as observer:
        coming = _along_option(job, option, values, observer) if option else _points(job, name, values, observer)
        say(sweep_heading(name, COUNTS if option else ()))
        points = _collect(coming, given.table, name, say)
    if given.plot and points:
        write_sweep_plot(given.plot, name, points, extra(job.problem, "name"))
    solved = sum(point.status == "solved" for point in points)
    say("", f"Solved {solved} of {len(values)}.", *(f"Wrote {file}" for _, file in outputs if points))
    if len(points) < len(values):
        print_lines(sys.stderr, [f"npasa: interrupted after {len(points)} of {len(values)} values."])
    return 0 if solved == len(values) else 1


def _option_meant(job: Job, name: str) -> str | None:
    """None if the name is one of the spec's own, which wins."""
    option = numeric_option(name)
    try:
        if (recipe := recipe_of(job.problem)) is None:
            hint = suggestion(name, filter(numeric_option, DECLARATIONS))
            raise InputError(
                f"--vary {name}: an .nl file has no named parameters, and no numeric option is so named.{hint}"
            )
        recipe.require(name)
    except InputError:
        if option:
            return option
        raise
    return None


def _along_option(job: Job, option: str, values: list[float | str], observer: Observer) -> Iterator[Point]:
    """Raises InputError at once for a value that the option cannot take."""
    checked, start = option_values(option, values), choose_start(job.problem, job.options)
    print_warnings(warnings_of(job.problem))

    def solve(value: float) -> Result:
        changed: dict[str, Any] = {option: value, "whole_time_limit": math.inf}  # which then follows time_limit
        return best_result(job.problem, replace(job.options, **changed), start, observer)

    return sweep_option(takewhile(lambda _: not observer.interrupted(), checked), job.problem, solve)


def _table_files(job: Job, name: str, values: list[float | str]) -> list[str]:
    """Raises InputError unless the values suit the name."""
    recipe, files = recipe_of(job.problem), [os.path.expanduser(value) for value in values if isinstance(value, str)]
    target = recipe.require(name)
    is_table = target.is_whole and target.name in recipe.tables
    if len(files) != len(values) * is_table or not (is_table or len(recipe.numbers(name)) == 1):
        raise InputError(f"--vary {name}: one number can be varied over numbers, or a table over files")
    return files


def _points(job: Job, name: str, values: list[float | str], observer: Observer) -> Iterator[Point]:
    warned: set[str] = set()
    solver = KeptSolver()

    def build(value: float | str) -> Problem:
        # A build that runs out of time must leave the model whole for the next value.
        problem = job.problem if math.isinf(job.options.time_limit) else copy.copy(job.problem)
        try:
            with Watch(job.options.time_limit):
                recipe_of(problem).change(problem, {name: value})
        except OutOfTime:
            raise InputError(f"time limit of {job.options.time_limit:g} s reached while it was being built") from None
        job.problem = problem
        print_warnings(warning for warning in warnings_of(problem) if warning not in warned)
        warned.update(warnings_of(problem))
        return problem

    def solve(problem: Problem, start: WarmStart | None) -> Result:
        return best_result(problem, job.options, start, observer, solver)

    wanted = takewhile(lambda _: not observer.interrupted(), values)
    with contextlib.suppress(Interrupted):
        yield from solve_along(wanted, build, solve, choose_start(job.problem, job.options))


def _collect(coming: Iterator[Point], table: Path | None, name: str, say: Callable[[str], None]) -> list[Point]:
    """The table is written along the way, so that even a kill loses little."""
    points: list[Point] = []
    due = 0.0
    try:
        for point in coming:
            points.append(point)
            say(sweep_line(point))
            if table and (began := time.monotonic()) >= due:
                write_sweep_table(table, name, points)
                due = began + (time.monotonic() - began) / _SHARE_FOR_WRITING
    finally:
        if table and points:
            write_sweep_table(table, name, points)
    return points


def _first_job(read: Callable[[dict[str, Any]], Job], name: str, values: Iterable[float | str]) -> Job:
    """The spec's own value need not work, as when its table is only a placeholder."""
    try:
        return read({})
    except InputError:
        for value in islice(values, 2):
            with contextlib.suppress(InputError):
                return read({name: value})
        raise
