"""Pyomo's solver classes, which solve in this process. `npasa_cli.pyomo_solver` registers them."""

from npasa_cli.report.ipopt_words import IPOPT_VERSION
from npasa_cli.version import __version__


def version_of(program: str) -> tuple[int, ...]:
    """The first number that the command prints for `--version` under that name."""
    return tuple(map(int, (__version__ if program == "npasa" else IPOPT_VERSION).split(".")[:3]))
