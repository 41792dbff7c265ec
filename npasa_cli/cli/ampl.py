"""`npasa STUB -AMPL key=value`: the command line of a solver for AMPL, Pyomo and JuMP."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import NamedTuple, TextIO

from npasa_cli.cli import COMMANDS
from npasa_cli.cli.job import Job
from npasa_cli.cli.keywords import Keywords
from npasa_cli.cli.signals import StopOnSignal
from npasa_cli.exceptions import InputError, UnsupportedModel
from npasa_cli.formats.models import find_model
from npasa_cli.formats.sol.writer import write_sol
from npasa_cli.model.problem import Problem, constraint_name, variable_name
from npasa_cli.model.result import Result
from npasa_cli.options.checks import make_options, suggestion
from npasa_cli.options.run_options import STDOUT, Options
from npasa_cli.report.answer import refusal, solve_message
from npasa_cli.report.log import printable, write_through

WRITE_SOL, PRINT_PRIMALS, PRINT_DUALS, HIDE_MESSAGE = 1, 2, 4, 8  # the bits of wantsol

_FLAGS = ("-AMPL", "-s", "-e", "-=")


class CommandLine(NamedTuple):
    flags: set[str]
    stub: str | None
    keywords: list[str]


def run_as_ampl_solver(arguments: list[str]) -> int:
    flags, stub, words = _split(arguments)
    if "-=" in flags:
        from npasa_cli.cli.manual import keyword_list

        print(keyword_list())
        return 0
    path = _find_stub(stub)
    keywords = Keywords()
    keywords.read(os.environ.get("npasa_options", ""), "$npasa_options")  # noqa: SIM112
    keywords.read_arguments(words)
    if "-AMPL" not in flags:
        result = _solve(path, keywords, keywords.wantsol | WRITE_SOL * ("-s" in flags), echo="-e" not in flags)
        return 0 if result.status == "solved" else 1
    try:
        _solve(path, keywords, WRITE_SOL | HIDE_MESSAGE, echo="-e" not in flags)
    except UnsupportedModel as error:
        if path.suffix.lower() != ".nl":
            raise
        _refuse(path, str(error), _console(make_options(keywords.settings)))
    return 0


def _solve(path: Path, keywords: Keywords, wantsol: int, echo: bool) -> Result:
    with StopOnSignal() as observer:
        job = Job(path, keywords.settings)
        console = _console(job.options)
        if echo and job.options.print_level > 0 and not job.options.quiet:
            _say(console, *(f"{name}={value}" for name, value in keywords.settings.items()))
        _say(console, *keywords.answers)
        result = job.solve(observer, console, also_sol=path.with_suffix(".sol") if wantsol & WRITE_SOL else None)
    _print_answer(console, job.problem, result, wantsol | HIDE_MESSAGE * job.options.quiet)
    return result


def _split(arguments: list[str]) -> CommandLine:
    end = arguments.index("--") if "--" in arguments else len(arguments)
    flags: set[str] = set()
    words: list[str] = []
    for position, argument in enumerate(arguments):
        if argument == "-AMPL" or (position < end and argument in _FLAGS):
            flags.add(argument)
        elif position < end and (argument.startswith("--") or (argument.startswith("-") and not words)):
            raise InputError(f"unknown flag {argument}. Flags follow `npasa solve MODEL`; this form takes key=value.")
        elif position != end:
            words.append(argument)
    return CommandLine(flags, words[0] if words else None, words[1:])


def _find_stub(stub: str | None) -> Path:
    if stub is None:
        raise InputError("no model was named. See `npasa --help`.")
    try:
        return find_model(stub)
    except InputError:
        if stub.isalpha() and stub not in COMMANDS and not os.path.exists(stub):
            hint = suggestion(stub.lower(), COMMANDS) or " See `npasa --help`."
            raise InputError(f"there is no command {stub}, and no file {stub}.nl.{hint}") from None
        raise


def _refuse(path: Path, reason: str, console: TextIO) -> None:
    """A client shows its user the message in the .sol, and no .sol at all if the exit status is not 0."""
    from npasa_cli.formats.nl import read_header

    solution = refusal(reason, read_header(path))
    write_sol(path.with_suffix(".sol"), solution)
    _say(console, f"Status: failed (code {solution.code}): {reason}")


def _print_answer(console: TextIO, problem: Problem, result: Result, wantsol: int) -> None:
    if not wantsol & HIDE_MESSAGE:
        _say(console, solve_message(problem, result))
    tables = [
        (PRINT_PRIMALS, "variable", "value", variable_name, result.x),
        (PRINT_DUALS, "constraint", "dual", constraint_name, result.duals),
    ]
    for bit, kind, quantity, name_of, values in tables:
        if wantsol & bit and len(values):
            names = [kind, *(name_of(problem, index) for index in range(len(values)))]
            width = max(map(len, names))
            rows = zip(names, [quantity, *values.tolist()], strict=True)
            _say(console, "", *(f"{name:<{width}}  {value}" for name, value in rows))


def _console(options: Options) -> TextIO:
    return sys.stderr if options.json == STDOUT else sys.stdout


def _say(console: TextIO, *lines: str) -> None:
    if lines:
        write_through(console, printable("\n".join(lines)))
