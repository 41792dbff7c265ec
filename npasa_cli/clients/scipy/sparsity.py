"""Fixed patterns for matrices whose nonzeros a user's function only shows when it is called."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from npasa_cli.arrays import Indices, Pattern, Vector


class PatternGrew(Exception):
    """A matrix had an entry outside its pattern. The pattern now includes it, and the solve must be set up again."""


class Entries(NamedTuple):
    rows: Indices
    columns: Indices
    values: Vector

    def lower_triangle(self) -> Entries:
        kept = self.rows >= self.columns
        return Entries(self.rows[kept], self.columns[kept], self.values[kept])


def entries_of(matrix: Any) -> Entries:
    """What a sparse matrix stores, or the nonzeros of a dense one."""
    if sparse.issparse(matrix):
        stored = matrix.tocoo()
        return Entries(stored.row, stored.col, stored.data.astype(float))
    rows, columns = np.nonzero(matrix)
    return Entries(rows, columns, matrix[rows, columns])


class Layout:
    """The positions that samples of a matrix have used, in row-major order."""

    def __init__(self, width: int, samples: Iterable[Entries]) -> None:
        self._width = max(width, 1)
        self._keys = np.unique(np.concatenate([self._keys_of(sample) for sample in samples]))

    @property
    def pattern(self) -> Pattern:
        return np.divmod(self._keys, self._width)

    def place(self, entries: Entries) -> Vector:
        """The entries' values in the order of `pattern`."""
        stored = entries.values != 0
        keys = self._keys_of(entries)[stored]
        places = np.searchsorted(self._keys, keys)
        known = places < len(self._keys)
        known[known] = self._keys[places[known]] == keys[known]
        values = entries.values[stored]
        if not known.all() and np.isfinite(values).all():  # an undefined point says nothing about the pattern
            self._keys = np.union1d(self._keys, keys)
            raise PatternGrew
        placed = np.bincount(places[known], values[known], len(self._keys)).astype(float, copy=False)
        return placed if known.all() else np.full_like(placed, np.nan)

    def _keys_of(self, entries: Entries) -> Indices:
        return entries.rows.astype(np.int64) * self._width + entries.columns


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


def _places_by_value(values: Indices) -> list[Indices]:
    order = np.argsort(values, kind="stable")
    return list(np.split(order, np.flatnonzero(np.diff(values[order])) + 1))
