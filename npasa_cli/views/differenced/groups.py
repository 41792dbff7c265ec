"""Groups of columns that one difference serves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Indices


class Group(NamedTuple):
    """Columns that share no row, so that one difference along all of them gives each of their entries."""

    columns: Indices
    entries: Indices  # places in the pattern


def group_columns(rows: Indices, columns: Indices) -> list[Group]:
    """Curtis, Powell and Reid's grouping: each column joins the first group that has none of its rows."""
    if len(rows) == 0:
        return []
    groups_in_row = [0] * (int(rows.max()) + 1)  # a bit for each group
    group_of_entry = np.empty(len(rows), dtype=np.intp)
    for entries in _places_by_value(columns):
        own_rows = rows[entries].tolist()
        taken = 0
        for row in own_rows:
            taken |= groups_in_row[row]
        first_free = ~taken & (taken + 1)
        for row in own_rows:
            groups_in_row[row] |= first_free
        group_of_entry[entries] = first_free.bit_length()
    return [Group(np.unique(columns[entries]), entries) for entries in _places_by_value(group_of_entry)]


def each_column(columns: Indices) -> list[Group]:
    """Each column in a group of its own."""
    return [Group(columns[entries[:1]], entries) for entries in _places_by_value(columns) if len(entries)]


def _places_by_value(values: Indices) -> list[Indices]:
    order = np.argsort(values, kind="stable")
    return list(np.split(order, np.flatnonzero(np.diff(values[order])) + 1))
