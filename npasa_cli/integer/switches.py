"""Finds the quantities that a binary variable switches off, such as a flow with x ≤ M·b."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Indices, Vector
from npasa_cli.native._tape import Propagation

MOST_NODES = 2e6  # of the tape, times the probes: a fraction of a second
POINT = 1e-10  # of a range's whole width: what intervals' own rounding leaves of a single value


class Switch(NamedTuple):
    column: int
    off: int  # its value, 0 or 1, at which the quantity is at rest
    rest: float


def find_switches(
    intervals: Propagation,
    bounds: tuple[Vector, Vector],
    binaries: Indices,
    nodes: Mapping[int, int],
    check_clock: Callable[[], None],
) -> dict[int, Switch]:
    """By probing. `nodes` has the tape's node for each column in question. `bounds` are as for `narrow`."""
    intervals.narrow(*bounds)
    nodes = {column: node for column, node in nodes.items() if node < len(intervals.lower)}
    columns, places = np.array(list(nodes), np.intp), np.array(list(nodes.values()), np.intp)
    widths, found = np.minimum((intervals.upper - intervals.lower)[places], 1.0), dict[int, Switch]()
    probes = [(j, off) for off in (0, 1) for j in binaries.tolist()] if nodes else []
    for j, off in probes[: int(MOST_NODES / len(intervals.lower))]:
        check_clock()
        lower, upper = (end.copy() for end in bounds)
        lower[j] = upper[j] = off
        if intervals.narrow(lower, upper):
            low, high = intervals.lower[places], intervals.upper[places]
            for k in np.flatnonzero((high - low < POINT * widths) & (columns != j)):
                found.setdefault(int(columns[k]), Switch(j, off, float(low[k] + high[k]) / 2))
    return found
