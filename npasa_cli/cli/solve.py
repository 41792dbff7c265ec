"""`npasa solve`."""

from __future__ import annotations

import sys
from dataclasses import replace

import click

from npasa_cli.cli.changes import set_flag
from npasa_cli.cli.flags import solver_flags
from npasa_cli.cli.job import Job
from npasa_cli.cli.library_flag import library_flag
from npasa_cli.cli.signals import StopOnSignal
from npasa_cli.formats.models import find_model
from npasa_cli.model.check import ends_well, misses
from npasa_cli.options.run_options import STDOUT
from npasa_cli.report.terminal import print_lines


@click.command()
@click.argument("model")
@set_flag
@library_flag
@click.option(
    "--sensitivity",
    multiple=True,
    metavar="NAME",
    help="Give the slopes of the objective and the variables in this parameter of a spec. May be repeated.",
)
@click.option(
    "--profile",
    multiple=True,
    metavar="NAME",
    help="Give this variable of a fit an interval from fits with it held at other values. May be repeated.",
)
@solver_flags
def solve(
    model: str,
    changes: dict[str, str],
    libraries: tuple[str, ...],
    sensitivity: tuple[str, ...],
    profile: tuple[str, ...],
    settings: dict[str, object],
) -> int:
    """Solve MODEL, an .nl file or a YAML or JSON spec, and write its .sol beside it.

    Flags beat a spec's own options. Ctrl-C ends the run at its best point so far.
    The exit status is 0 if the model was solved, 1 if not or if it missed an expectation, and 2 for bad input.
    """
    with StopOnSignal() as observer:
        path = find_model(model)
        job = Job(path, settings, defaults={"sol": path.with_suffix(".sol")}, libraries=libraries, changes=changes)
        job.options = replace(job.options, sensitivity=sensitivity, profile=profile)
        result = job.solve(observer, console=sys.stderr if job.options.json == STDOUT else sys.stdout)
    print_lines(sys.stderr, (f"npasa: {miss}" for miss in misses(result.expectations)))
    return 0 if ends_well(result.status, result.expectations) else 1
