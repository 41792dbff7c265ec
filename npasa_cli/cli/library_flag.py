"""The flag that names libraries of imported functions."""

import click

library_flag = click.option(
    "-i",
    "--library",
    "libraries",
    metavar="LIBRARY",
    multiple=True,
    help="Load imported functions from this library, before those in $ampl_funclibs and $AMPLFUNC. May be repeated.",
)
