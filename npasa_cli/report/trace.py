"""The trace: a table with a row for each step of Algorithm 3, and for each pass of Algorithm 2's loops."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

from npasa_cli.attempt.trace import MOST_NAMED
from npasa_cli.formats.tables.writer import write_table
from npasa_cli.model.listing import Listing
from npasa_cli.model.result import Pass

_NUMBERS = ("objective", "E_0", "E_1", "E_c", "E_m1", "q", "p_i", "alpha_i", "s_i")
_OURS = ("k", "step", "i", "accepted", *_NUMBERS)


def write_trace(path: Path, listing: Listing, passes: list[Pass]) -> None:
    variables, rows = listing.variables, listing.constraints
    if max(len(variables), len(rows)) > MOST_NAMED:
        variables, rows = [], []
    duals = [f"lambda({name})" for name in rows]
    named = [f"{name} (model)" if name in (*_OURS, *duals) else name for name in variables]
    write_table(path, [*_OURS, *named, *duals], _rows(passes, len(variables), len(rows)))


def _rows(passes: list[Pass], n: int, m: int) -> Iterator[list[str | float | None]]:
    """A model that was rewritten has its own variables and rows first."""
    k = 0
    for step, accepted, cells, x, duals in passes:
        numbers = [float(cells.get(name, math.nan)) for name in _NUMBERS]
        yield [k, step, cells.get("i"), "yes" if accepted else "no", *numbers, *x[:n].tolist(), *duals[:m].tolist()]
        k += accepted and step in ("global", "local")
