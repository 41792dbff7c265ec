"""`npasa STUB -AMPL key=value`: the command line of a solver for AMPL, Pyomo, JuMP and CasADi."""

from __future__ import annotations

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TextIO

from npasa_cli.cli import COMMANDS
from npasa_cli.cli.job import Job
from npasa_cli.cli.signals import StopOnSignal
from npasa_cli.clients.keywords import Keywords
from npasa_cli.clients.replies import echo, refuse, say
from npasa_cli.exceptions import InputError, UnsupportedModel
from npasa_cli.formats.models import find_model
from npasa_cli.formats.nl import read_header
from npasa_cli.model.problem import Problem, constraint_name, variable_name
from npasa_cli.model.result import Result
from npasa_cli.options.checks import make_options, suggestion
from npasa_cli.options.run_options import STDOUT, Options
from npasa_cli.report.answer import solve_message

WRITE_SOL, PRINT_PRIMALS, PRINT_DUALS, HIDE_MESSAGE = 1, 2, 4, 8  # the bits of wantsol

_FLAGS = ("-AMPL", "-s", "-e", "-=")


class CommandLine(NamedTuple):
    flags: set[str]
    stub: str | None
    keywords: list[str]
    libraries: list[str]  # from -i
    sol: Path | None  # from -o


def run_as_ampl_solver(arguments: list[str], program: str = "npasa") -> int:
    line = _split(arguments)
    if "-=" in line.flags:
        from npasa_cli.cli.manual import keyword_list

        print(keyword_list())
        return 0
    path = _find_stub(line.stub)
    keywords = Keywords.of_run(program, os.environ, line.keywords)
    sol = line.sol or path.with_suffix(".sol")
    if "-AMPL" not in line.flags:
        writes = "-s" in line.flags or line.sol is not None
        result = _solve(path, line, keywords, keywords.wantsol | WRITE_SOL * writes, sol)
        return 0 if result.status == "solved" or line.sol else 1  # CasADi takes any other status for a crash
    try:
        _solve(path, line, keywords, WRITE_SOL | HIDE_MESSAGE, sol)
    except UnsupportedModel as error:
        if path.suffix.lower() != ".nl":
            raise
        refuse(read_header(path), sol, str(error), keywords, _console(make_options(keywords.settings)))
    return 0


def _solve(path: Path, line: CommandLine, keywords: Keywords, wantsol: int, sol: Path) -> Result:
    with StopOnSignal() as observer:
        job = Job(path, keywords.settings, libraries=line.libraries)
        job.options = replace(job.options, client=keywords.client)
        console = _console(job.options)
        if "-e" not in line.flags:
            echo(keywords, job.options, console)
        say(console, *keywords.answers)
        result = job.solve(observer, console, also_sol=sol if wantsol & WRITE_SOL else None)
    _print_answer(console, job.problem, result, wantsol | HIDE_MESSAGE * job.options.quiet)
    return result


def _split(arguments: list[str]) -> CommandLine:
    flags: set[str] = set()
    words: list[str] = []
    values: dict[str, list[str]] = {"-i": [], "-o": []}
    rest = iter(arguments)
    for argument in rest:
        if argument == "--":
            words += rest
        elif argument in _FLAGS:
            flags.add(argument)
        elif argument[:2] in values and argument != "-inf":  # which is the value of a keyword
            if not (value := argument[2:] or next(rest, "")) or value in _FLAGS:
                raise InputError(f"the flag {argument} needs the name of a file.")
            values[argument[:2]].append(value)
        elif argument.startswith("--") or (argument.startswith("-") and not words):
            raise InputError(f"unknown flag {argument}. Flags follow `npasa solve MODEL`; this form takes key=value.")
        else:
            words.append(argument)
    flags |= {"-AMPL"} & set(words)
    words = [word for word in words if word != "-AMPL"]
    sol = Path(values["-o"][-1]) if values["-o"] else None
    return CommandLine(flags, words[0] if words else None, words[1:], values["-i"], sol)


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


def _print_answer(console: TextIO, problem: Problem, result: Result, wantsol: int) -> None:
    if not wantsol & HIDE_MESSAGE:
        say(console, solve_message(problem, result))
    tables = [
        (PRINT_PRIMALS, "variable", "value", variable_name, result.x),
        (PRINT_DUALS, "constraint", "dual", constraint_name, result.duals),
    ]
    for bit, kind, quantity, name_of, values in tables:
        if wantsol & bit and len(values):
            names = [kind, *(name_of(problem, index) for index in range(len(values)))]
            width = max(map(len, names))
            rows = zip(names, [quantity, *values.tolist()], strict=True)
            say(console, "", *(f"{name:<{width}}  {value}" for name, value in rows))


def _console(options: Options) -> TextIO:
    return sys.stderr if options.json == STDOUT else sys.stdout
