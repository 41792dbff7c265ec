"""`npasa convert`: a spec as the files that any AMPL solver reads."""

from __future__ import annotations

from pathlib import Path

import click

from npasa_cli.cli.changes import set_flag
from npasa_cli.exceptions import InputError
from npasa_cli.formats.files import identity, require_writable, write_atomically
from npasa_cli.formats.spec.changes import target_of
from npasa_cli.formats.spec.compiler import collector_paused, compile_spec
from npasa_cli.formats.spec.export import export
from npasa_cli.formats.spec.source import from_file
from npasa_cli.report.terminal import print_warnings


@click.command()
@click.argument("spec", type=click.Path(path_type=Path))
@click.argument("out", metavar="OUT.nl", type=click.Path(path_type=Path))
@set_flag
def convert(spec: Path, out: Path, changes: dict[str, str]) -> None:
    """Write a YAML or JSON SPEC as OUT.nl, with its names in OUT.row and OUT.col."""
    if spec.suffix.lower() == ".nl":
        raise click.UsageError(f"SPEC must be a YAML or JSON file, but {spec} is already an .nl file.")
    if out.suffix.lower() != ".nl":
        raise click.UsageError(f"The output's name must end in .nl, but it is {out}.")
    row, col = out.with_suffix(".row"), out.with_suffix(".col")
    for path in (out, row, col):
        require_writable(path)
    with collector_paused():
        compiled = compile_spec(from_file(spec), {target_of(name): value for name, value in changes.items()})
        if compiled.system:
            from npasa_cli.dynamics.stored import on_refined_mesh

            compiled = on_refined_mesh(spec, changes)
        try:
            files = export(compiled.model)
        except InputError as error:
            raise InputError(f"{spec}: cannot convert: {error}") from None
    print_warnings(compiled.warnings)
    inputs = [identity(spec), *(identity(table.sheet.path) for table in compiled.tables.values())]
    for path in (out, row, col):
        if identity(path) in inputs:
            raise InputError(f"{path}: cannot write: it is the spec or one of its tables")
    for path, content in ((out, files.nl), (row, files.row), (col, files.col)):
        write_atomically(path, content)
    click.echo(f"Wrote {out}, {row.name} and {col.name}.")
    if compiled.options:
        click.echo(f"An .nl file holds no options, so these are left out: {', '.join(compiled.options)}.", err=True)
