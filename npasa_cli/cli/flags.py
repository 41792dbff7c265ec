"""The options as click flags."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from npasa_cli.options.checks import make_options, show_value
from npasa_cli.options.declaration import Declaration
from npasa_cli.options.ipopt_names import TIME_LIMITS
from npasa_cli.options.run_options import DECLARATIONS, DEFAULTS

_METAVARS = {float: "X", int: "N", Path: "FILE"}
_EVERYDAY = (
    *("sol", "json", "table", "log", "plot", "plot_solution", "trace", "quiet", "print_level"),
    *("time_limit", "max_iter", "tol", "constr_viol_tol", "warm_start", "starts", "seed"),
    *("gap", "max_nodes", "relax_integers"),
)
_SHORT = {"quiet": ["-q"]}


def solver_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add a flag for every option. The command gets those that were given, checked, as the dict `settings`."""

    flags = _flags()

    @functools.wraps(command)
    def with_settings(*arguments: Any, **keywords: Any) -> Any:
        settings = {name: value for name in flags if (value := keywords.pop(name, None)) is not None}
        make_options(settings)
        return command(*arguments, settings=settings, **keywords)

    flagged: Callable[..., Any] = with_settings
    for name, declared in reversed(flags.items()):
        flagged = _flag(name, declared)(flagged)
    return flagged


def _flags() -> dict[str, Declaration]:
    """The everyday ones first. Ipopt's time limits are flags of their own, since both may hold at once."""
    flags = {name: DECLARATIONS[name] for name in (*_EVERYDAY, *DECLARATIONS)}
    limit = flags["time_limit"] = flags["time_limit"]._replace(aliases=())
    return flags | dict.fromkeys(TIME_LIMITS, limit._replace(help="Ipopt's name for --time-limit. The smaller holds."))


def _flag(name: str, declared: Declaration) -> Callable[..., Any]:
    words = [word.replace("_", "-") for word in (name, *declared.aliases)]
    if declared.kind is bool:
        switches = [f"--{word}/--no-{word}" for word in words]
        return click.option(*_SHORT.get(name, []), *switches, name, default=None, help=declared.help)
    default = getattr(DEFAULTS, name, None)
    return click.option(
        *(f"--{word}" for word in words),
        name,
        metavar="|".join(declared.choices) or _METAVARS[declared.kind],
        help=declared.help + ("" if default is None else f" [default: {show_value(default)}]"),
    )
