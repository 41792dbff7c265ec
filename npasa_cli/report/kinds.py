"""Whether a plot or a table can be written in the format that its name asks for. A batch asks without NumPy."""

from __future__ import annotations

from pathlib import Path

OWN_TABLE = "output"  # the kind of a file under a spec's `outputs`


def require_kind(option: str, path: Path) -> None:
    if option in ("plot", "plot_solution"):
        from npasa_cli.report.pictures import require_plotting

        require_plotting(path)
    elif option in ("table", "trace", OWN_TABLE):
        from npasa_cli.formats.tables.writer import require_format

        require_format(path)
