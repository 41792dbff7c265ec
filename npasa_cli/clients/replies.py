"""What a client of AMPL's protocol is told besides the log, whether it has started the command or is in process."""

from __future__ import annotations

from pathlib import Path
from typing import TextIO

from npasa_cli.clients.keywords import Keywords
from npasa_cli.formats.nl import Header
from npasa_cli.formats.sol.writer import write_sol
from npasa_cli.model.status import Code
from npasa_cli.options.run_options import Options
from npasa_cli.report.answer import refusal
from npasa_cli.report.log import printable, write_through


def echo(keywords: Keywords, options: Options, console: TextIO) -> None:
    if options.print_level > 0 and not options.quiet:
        say(console, *(f"{name}={value}" for name, value in keywords.settings.items()))


def refuse(header: Header, sol: Path, reason: str, keywords: Keywords, console: TextIO) -> None:
    """A client shows its user the message in the .sol, and no .sol at all if the exit status is not 0."""
    write_sol(sol, refusal(reason, header, keywords.client))
    say(console, f"Status: failed (code {Code.REFUSED:d}): {reason}")


def say(console: TextIO, *lines: str) -> None:
    if lines:
        write_through(console, printable("\n".join(lines)))
