"""`npasa batch`: solve many models. NumPy is imported by the workers alone, so that they can start at once."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import click

from npasa_cli.batch.baseline import MISSING, Baseline
from npasa_cli.batch.discovery import find_models
from npasa_cli.batch.display import Progress, closing_line, progress_for, table
from npasa_cli.batch.local import run_locally, usable_cores
from npasa_cli.batch.lock import locked
from npasa_cli.batch.planning import plan, refuse_overwriting
from npasa_cli.batch.runner import Batch, make_folder
from npasa_cli.batch.summary import Summary, summary_json, summary_junit
from npasa_cli.cli import WORKER_MODULE
from npasa_cli.cli.changes import set_flag
from npasa_cli.cli.flags import solver_flags
from npasa_cli.cli.library_flag import library_flag
from npasa_cli.exceptions import InputError
from npasa_cli.formats.files import require_writable, tells_of_full_disk, write_atomically, write_standard_output
from npasa_cli.options.checks import make_options, option_name
from npasa_cli.options.run_options import OUTPUTS, STDOUT, Options
from npasa_cli.report.kinds import require_kind
from npasa_cli.report.terminal import print_lines


@click.command()
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option("-j", "--jobs", type=click.IntRange(min=1), metavar="N", help="Models at a time. [default: the cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster that has this scheduler.")
@click.option(
    "--out",
    default="npasa-results",
    show_default=True,
    metavar="DIR",
    help="For each model's .sol, log and report, and summary.json.",
)
@click.option("--junit", metavar="FILE", help="Write JUnit XML here, with a test case for each model.")
@click.option("--baseline", metavar="SUMMARY", help="Exit 1 only for what is worse than in this summary.json.")
@click.option(
    "--fail-on",
    type=click.Choice(["regression", "change"]),
    help="What fails against --baseline. A change is any other answer, or other models. [default: regression]",
)
@click.option("--resume", is_flag=True, help="Keep the results in --out whose model and options have not changed.")
@set_flag
@library_flag
@solver_flags
def batch(
    paths: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
    out: str,
    junit: str | None,
    baseline: str | None,
    fail_on: str | None,
    resume: bool,
    changes: dict[str, str],
    libraries: tuple[str, ...],
    settings: dict[str, Any],
) -> int:
    """Solve files and folders of .nl files and specs.

    The solver's options apply to each model. --json gets a copy of the summary, and --plot, --plot-solution,
    --table and --trace write a file for each model under --out, in their FILE's format.
    The exit status is 0 if all are solved, or none is worse than --baseline, and none misses what its spec expects.
    """
    options = make_options(settings)
    _check_options(options)
    if fail_on and baseline is None:
        raise click.UsageError("--fail-on needs a --baseline to compare with.")
    models = find_models(paths, out)
    tasks = plan(models, out, _model_options(settings, options), changes, libraries)
    files = {"out": os.path.join(out, "summary.json"), "junit": junit, "json": options.json}
    summaries = {flag: os.fspath(path) for flag, path in files.items() if path and (flag, path) != ("json", STDOUT)}
    refuse_overwriting(tasks.values(), summaries, baseline)
    earlier = None if baseline is None else Baseline(baseline, models, fail_on == "change")
    silent = options.quiet or options.print_level == 0
    stream = sys.stderr if options.json == STDOUT else sys.stdout

    with contextlib.ExitStack() as stack:
        client = None
        if scheduler is not None:
            from npasa_cli.batch.cluster import connect

            client = stack.enter_context(contextlib.closing(connect(scheduler)))
        for path in reversed(summaries.values()):
            make_folder(os.path.dirname(path))
            require_writable(path)
        stack.enter_context(locked(out))
        work = Batch(tasks, out, resume, earlier)
        stack.enter_context(_stopping_once())
        progress = Progress() if silent else progress_for(stream, len(work.unfinished))
        with contextlib.closing(progress):
            stopped = _run(work, client, jobs, progress)
        summary = work.summary()
        _write_summaries(summary, out, junit, options)

    if silent:
        errors = (row for row in summary.rows if not row.outcome.answered)
        print_lines(sys.stderr, (f"npasa: no answer for {row.model.path}: {row.outcome.message}" for row in errors))
        print_lines(sys.stderr, (f"npasa: {miss}" for row in summary.rows for miss in row.outcome.misses))
    else:
        print_lines(stream, _closing_lines(summary, earlier, out))
    if stopped:
        print_lines(sys.stderr, [f"npasa: {stopped}. Add --resume to solve only the rest."])
    for row in summary.rows:
        if not row.outcome.answered and tells_of_full_disk(row.outcome.message):
            raise InputError(row.outcome.message)
    return 0 if summary.passed else 1


def _run(work: Batch, client: Any, jobs: int | None, progress: Progress) -> str | None:
    """Why the batch stopped early, if it did."""
    if client is None:
        execute = partial(run_locally, module=WORKER_MODULE, jobs=jobs or usable_cores())
    else:
        from npasa_cli.batch.cluster import run_on_cluster

        execute = partial(run_on_cluster, module=WORKER_MODULE, client=client, jobs=jobs, notify=progress.notify)
    try:
        work.run(execute, progress.advance)
    except KeyboardInterrupt:
        return "interrupted"
    except ConnectionError as error:
        return str(error)
    return None


@contextlib.contextmanager
def _stopping_once() -> Iterator[None]:
    """SIGTERM acts as Ctrl-C does. Later signals are ignored, so that the summary gets written."""
    numbers = (signal.SIGINT, signal.SIGTERM)

    def stop(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    previous = [signal.signal(number, stop) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler)


def _check_options(options: Options) -> None:
    for name in ("sol", "log"):
        if getattr(options, name) is not None:
            raise InputError(f"--{name} names one file, but a batch writes one for each model. Use --out DIR")
    if options.warm_start is not None and not options.warm_start.is_file():
        raise InputError(f"{options.warm_start}: no such file")
    for name in OUTPUTS:
        if path := getattr(options, name):
            require_kind(name, path)


def _model_options(settings: dict[str, Any], options: Options) -> dict[str, Any]:
    """Those that were given, checked, so that --resume sees 1e-6 and 0.000001 as the same."""
    given = set(map(option_name, settings)) - {"json", "quiet"}
    return {name: value for name, value in asdict(options).items() if name in given}


def _write_summaries(summary: Summary, out: str, junit: str | None, options: Options) -> None:
    text = summary_json(summary)
    write_atomically(os.path.join(out, "summary.json"), text)
    if junit:
        write_atomically(junit, summary_junit(summary))
    if options.json == STDOUT:
        write_standard_output(text)
    elif options.json is not None:
        write_atomically(options.json, text)


def _closing_lines(summary: Summary, earlier: Baseline | None, out: str) -> Iterator[str]:
    for path in earlier.dropped if earlier else ():
        yield f"{'REGRESSION: ' + MISSING if summary.missing else MISSING.capitalize()}: {path}"
    if summary.rows:
        yield ""
        yield from table(summary.rows)
    yield ""
    yield f"{closing_line(summary, compared=earlier is not None)} The results are in {out}."
