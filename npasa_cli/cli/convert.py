"""`npasa convert`: a spec as the files that any AMPL solver reads."""

from __future__ import annotations

from pathlib import Path

import click

from npasa_cli.formats.files import write_atomically
from npasa_cli.formats.spec.compiler import collector_paused, compile_spec
from npasa_cli.formats.spec.export import export
from npasa_cli.formats.spec.source import from_file


@click.command()
@click.argument("spec", type=click.Path(path_type=Path))
@click.argument("out", metavar="OUT.nl", type=click.Path(path_type=Path))
def convert(spec: Path, out: Path) -> None:
    """Write a YAML or JSON SPEC as OUT.nl, with its names in OUT.row and OUT.col."""
    if spec.suffix.lower() == ".nl":
        raise click.UsageError(f"SPEC must be a YAML or JSON file, but {spec} is already an .nl file.")
    if out.suffix.lower() != ".nl":
        raise click.UsageError(f"The output's name must end in .nl, but it is {out}.")
    with collector_paused():
        compiled = compile_spec(from_file(spec))
        files = export(compiled.model)
    row, col = out.with_suffix(".row"), out.with_suffix(".col")
    for path, content in ((out, files.nl), (row, files.row), (col, files.col)):
        write_atomically(path, content)
    click.echo(f"Wrote {out}, {row.name} and {col.name}.")
    if compiled.options:
        click.echo(f"An .nl file holds no options, so these are left out: {', '.join(compiled.options)}.", err=True)
