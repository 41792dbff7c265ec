"""What `npasa MODEL.nl -AMPL ...` does, without the process."""

from __future__ import annotations

import io
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TextIO

from npasa_cli.clients.keywords import Keywords
from npasa_cli.clients.replies import echo, refuse, say
from npasa_cli.driver import solve_and_report
from npasa_cli.exceptions import InputError, UnsupportedModel
from npasa_cli.formats.nl import NlProblem, read_header, read_nl
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.options.checks import make_options
from npasa_cli.options.run_options import Options
from npasa_cli.report.log import write_through
from npasa_cli.report.outputs import Outputs
from npasa_cli.solver import KeptSolver

BAD_INPUT = 2  # the command's exit status


class Ran(NamedTuple):
    status: int  # what the command would have exited with
    log: str
    result: Result | None
    problem: NlProblem | None


class Again(NamedTuple):
    """A problem that needs no reading."""

    problem: NlProblem
    start: Callable[[Options], WarmStart | None]
    solver: KeptSolver


class _Transcript(io.StringIO):
    """Keeps the log, and passes it on as it comes."""

    def __init__(self, streams: Sequence[TextIO]) -> None:
        super().__init__()
        self._streams = streams

    def write(self, text: str) -> int:
        for stream in self._streams:
            write_through(stream, text)
        return super().write(text)


def run(
    program: str,
    model: str,
    arguments: Sequence[str],
    environment: Mapping[str, str],
    streams: Sequence[TextIO],
    time_limit: float | None,
    again: Again | None = None,
) -> Ran:
    """Solve the .nl file `model`, or else the problem in `again`, and write the .sol beside that file.

    KeyboardInterrupt passes through.
    """
    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
    log = _Transcript(streams)
    try:
        keywords = Keywords.of_run(program, environment, arguments)
        result, problem = _solve(Path(model), keywords, environment, log, deadline, again)
    except InputError as error:
        say(log, f"npasa: {error}")
        return Ran(BAD_INPUT, log.getvalue(), None, None)
    return Ran(0, log.getvalue(), result, problem)


def _solve(
    model: Path, keywords: Keywords, environment: Mapping[str, str], log: TextIO, deadline: float, again: Again | None
) -> tuple[Result | None, NlProblem | None]:
    options, sol = make_options(keywords.settings), model.with_suffix(".sol")
    echo(keywords, options, log)
    say(log, *keywords.answers)
    try:
        if again:
            problem, start = again.problem, again.start(options)
        else:
            problem, start = read_nl(model, relax_integers=options.relax_integers, environment=environment), None
        seconds = min(options.time_limit, max(0.0, deadline - time.monotonic()))
        options = replace(options, client=keywords.client, time_limit=seconds)
        outputs, solver = Outputs(options, sol, problem), again.solver if again else None
        return solve_and_report(problem, options, outputs, start, console=log, solver=solver), problem
    except UnsupportedModel as error:
        refuse(again.problem.header if again else read_header(model), sol, str(error), keywords, log)
        return None, None
