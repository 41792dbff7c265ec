"""The flag --set, which several commands share."""

from __future__ import annotations

import click


def _pairs(context: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    changes = {}
    for text in given:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise click.BadParameter(f"write NAME=VALUE, as in freight=95, not {text!r}.")
        changes[name] = value
    return changes


set_flag = click.option(
    "--set",
    "changes",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_pairs,
    help="Give a spec's parameter or set another value, or its table another file. May be repeated.",
)
