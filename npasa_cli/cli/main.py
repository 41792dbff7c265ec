"""The entry point. It decides which form of the command was meant, and imports only what that form needs."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence

from npasa_cli.cli import COMMANDS, WORKER_MODULE, numpy_core, process
from npasa_cli.exceptions import InputError
from npasa_cli.report import ipopt_words
from npasa_cli.version import __version__
from npasa_cli.watch import NotBuilt

BAD_INPUT = 2
ABORTED = 130
IPOPT_PROGRAMS = ("ipopt", "ipopt_sens")


def run() -> None:
    """The command as a process of its own."""
    numpy_core.import_the_core_first()
    process.watch_output()
    process.leave(main())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    process.use_one_blas_thread()
    process.prepare_streams()
    try:
        status = _dispatch(list(sys.argv[1:] if arguments is None else arguments))
        if lost := process.lost_output():
            from npasa_cli.formats.files import STANDARD_OUTPUT, cannot_write

            raise cannot_write(STANDARD_OUTPUT, lost)
        return status
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except NotBuilt as error:
        process.leave_to_the_system(error)
        return _fail(str(error), 1)
    except KeyboardInterrupt as error:
        process.leave_to_the_system(error)
        return _fail("interrupted", ABORTED)
    except MemoryError:
        return _fail("out of memory", 1)
    except BrokenPipeError:
        return 1
    finally:
        process.finish_streams()


def _dispatch(arguments: list[str]) -> int:
    if arguments[:1] == ["batch"] and "-AMPL" not in arguments:
        with process.importing():
            from npasa_cli.batch.worker import started_ahead
        with started_ahead(WORKER_MODULE):
            return _run_command(arguments)
    if not arguments or (arguments[0] in COMMANDS and "-AMPL" not in arguments):
        return _run_command(arguments)
    flags = set(arguments[: arguments.index("--")] if "--" in arguments else arguments)
    if flags & {"-v", "--version"}:
        print(f"npasa {__version__}" if _program() == "npasa" else ipopt_words.VERSION_LINE)
        return 0
    if flags & {"--help", "-h", "-?"}:
        return _run_command(["--help"])
    with process.importing():
        from npasa_cli.cli.ampl import run_as_ampl_solver
    process.use_one_heap()
    return run_as_ampl_solver(arguments, _program())


def _program() -> str:
    """One of Ipopt's names if the command was started through a link or a copy of that name, and else npasa."""
    name = os.path.basename(sys.argv[0]).lower().removesuffix(".exe")
    return name if name in IPOPT_PROGRAMS else "npasa"


def _run_command(arguments: list[str]) -> int:
    with process.importing():
        from npasa_cli.cli.commands import run_command
    process.use_one_heap()
    return run_command(arguments)


def _fail(message: str, status: int) -> int:
    from npasa_cli.report.terminal import print_lines

    print_lines(sys.stderr, f"npasa: {message}".split("\n"))
    return status
