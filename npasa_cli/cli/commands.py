"""The subcommands as one click group, each imported when it is called."""

from __future__ import annotations

from importlib import import_module

import click

from npasa_cli.cli import COMMANDS, process
from npasa_cli.exceptions import InputError

_HELP = """Solve smooth nonlinear programs with NPASA.

\b
As a solver for AMPL, Pyomo and JuMP:
  npasa [-s] [-e] [-i LIBRARY] [-o FILE] STUB[.nl] [-AMPL] [key=value ...]
  npasa -=    list the keywords
  npasa -v    show the version
"""
_EPILOG = "Exit status: 0 solved, 1 ended otherwise, 2 bad usage or input."


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        with process.importing():
            command: click.Command = getattr(import_module(f"npasa_cli.cli.{cmd_name}"), cmd_name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


def run_command(arguments: list[str]) -> int:
    settings = {
        "help_option_names": ["-h", "-?", "--help"],
        "token_normalize_func": lambda flag: flag.replace("_", "-"),
        "max_content_width": 110,
    }
    group = _LazyGroup("npasa", help=_HELP, epilog=_EPILOG, context_settings=settings)
    try:
        status = group.main(arguments, prog_name="npasa", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else f"npasa {arguments[0]}"
        raise InputError(f"{error.format_message()} See `{command} --help`.") from None
    except click.ClickException as error:
        raise InputError(error.format_message()) from None
    except click.Abort:
        raise KeyboardInterrupt from None
    return status if isinstance(status, int) else 0
