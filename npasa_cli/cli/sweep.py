"""`npasa sweep`."""

from __future__ import annotations

import contextlib
import math
import os
import sys
import time
from collections.abc import Callable, Iterable
from decimal import Decimal
from itertools import islice
from typing import Any

import click

from npasa_cli.analysis.sweep import Point
from npasa_cli.analysis.sweep import sweep as solve_along
from npasa_cli.cli.changes import set_flag
from npasa_cli.cli.flags import solver_flags
from npasa_cli.cli.job import Job
from npasa_cli.cli.signals import StopOnSignal
from npasa_cli.driver import best_result, choose_start
from npasa_cli.exceptions import InputError
from npasa_cli.formats.models import SPEC_SUFFIXES, find_model, input_files, recipe_of, warnings_of
from npasa_cli.formats.spec.changes import Target, target_of
from npasa_cli.model.problem import Problem, extra
from npasa_cli.options.checks import make_options
from npasa_cli.options.run_options import OUTPUTS
from npasa_cli.report.outputs import check_outputs
from npasa_cli.report.sweep import HEADING, sweep_line, write_sweep_plot, write_sweep_table
from npasa_cli.report.terminal import print_lines, print_warnings

MOST_VALUES = 1_000_000
_SHARE_FOR_WRITING = 0.1  # of the time, at most


@click.command()
@click.argument("spec")
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="NAME=VALUES",
    help="A parameter, and FIRST:LAST:COUNT or a,b,c. Or a table, and its files.",
)
@set_flag
@solver_flags
def sweep(spec: str, vary: tuple[str, ...], changes: dict[str, str], settings: dict[str, object]) -> int:
    """Solve SPEC for each value of a parameter, each time from the last answer.

    --table gets a row for each value, and --plot draws them. A value that fails costs only its own row, and Ctrl-C
    keeps what is finished. The exit status is 0 if every value was solved.
    """
    path = find_model(spec)
    if path.suffix.lower() not in SPEC_SUFFIXES:
        raise InputError(f"{path}: a sweep needs a spec, whose parameters have names")
    for kind in OUTPUTS:
        if kind not in ("table", "plot") and getattr(make_options(settings), kind):
            raise InputError(f"--{kind.replace('_', '-')} is for one solve. A sweep writes --table and --plot")
    name, values = _varied(vary)
    target = target_of(name)
    job = _first_job(lambda change: Job(path, settings, changes=changes | change), name, values)
    recipe, options, given = recipe_of(job.problem), job.options, make_options(settings)
    files = [value for value in values if isinstance(value, str)]
    is_table = recipe.require(target).is_whole and target.name in recipe.tables
    if len(files) != len(values) * is_table or not (is_table or len(recipe.numbers(name)) == 1):
        raise InputError(f"--vary {name}: one number can be varied over numbers, or a table over files")
    outputs = [(kind, file) for kind in ("table", "plot") if (file := getattr(given, kind))]
    check_outputs(outputs, [*input_files(job.problem), *files], options.warm_start)
    warned: set[str] = set()
    silent = options.quiet or options.print_level == 0

    def say(*lines: str) -> None:
        print_lines(sys.stdout, () if silent else lines)

    def build(change: dict[Target, object]) -> Problem:
        problem: Problem = recipe.rebuild(change)
        print_warnings(warning for warning in warnings_of(problem) if warning not in warned)
        warned.update(warnings_of(problem))
        return problem

    points: list[Point] = []
    say(HEADING.format(name[-16:]))
    with StopOnSignal() as observer:
        try:
            due = 0.0
            for point in solve_along(
                build,
                target,
                values,
                lambda problem, start: best_result(problem, options, start, observer),
                choose_start(job.problem, options),
            ):
                points.append(point)
                say(sweep_line(point))
                if given.table and (began := time.monotonic()) >= due:  # so that even a kill loses little
                    write_sweep_table(given.table, name, points)
                    due = began + (time.monotonic() - began) / _SHARE_FOR_WRITING
                if observer.interrupted():
                    break
        finally:
            if given.table and points:
                write_sweep_table(given.table, name, points)
    if given.plot and points:
        write_sweep_plot(given.plot, name, points, extra(job.problem, "name"))
    solved = sum(point.status == "solved" for point in points)
    say("", f"Solved {solved} of {len(values)}.", *(f"Wrote {file}" for _, file in outputs if points))
    if len(points) < len(values):
        print_lines(sys.stderr, [f"npasa: interrupted after {len(points)} of {len(values)} values."])
    return 0 if solved == len(values) else 1


def _first_job(read: Callable[[dict[str, Any]], Job], name: str, values: Iterable[float | str]) -> Job:
    """The spec's own value need not work, as when its table is only a placeholder."""
    try:
        return read({})
    except InputError:
        for value in islice(values, 2):
            with contextlib.suppress(InputError):
                return read({name: value})
        raise


def _varied(vary: tuple[str, ...]) -> tuple[str, list[float | str]]:
    name, _, text = (part.strip() for part in vary[0].replace("−", "-").partition("="))
    if len(vary) > 1 or not name or not text:
        raise InputError("--vary takes one parameter, as in freight=80:100:21 or freight=80,90,95")
    if ":" not in text or any(letter in text for letter in "/\\"):
        words = [word.strip() for word in text.removeprefix("[").removesuffix("]").split(",")]
        values = [word if (number := _number(word)) is None else number for word in words]
        for value in values:
            if isinstance(value, str) and not os.path.isfile(os.path.expanduser(value)):
                raise InputError(f"--vary {name}: {value!r} is neither a number nor a table's file")
        return name, values
    first, last, count = (*map(_number, text.split(":")), None, None)[:3]
    if text.count(":") != 2 or first is None or last is None or count is None or not math.isfinite(last - first):
        raise InputError(f"--vary {name}: a range is FIRST:LAST:COUNT, as in 80:100:21, not {text!r}")
    if not count.is_integer() or not (1 if first == last else 2) <= count <= MOST_VALUES:
        raise InputError(f"--vary {name}: a range ends in its count of values, from 2 to {MOST_VALUES:,}, not a step")
    start, span = Decimal(repr(first)), Decimal(repr(last)) - Decimal(repr(first))  # so that 0.1:0.5:5 has 0.3
    return name, [float(start + span * k / max(int(count) - 1, 1)) for k in range(int(count))]


def _number(word: str) -> float | None:
    try:
        return None if math.isnan(number := float(word)) else number
    except ValueError:
        return None
