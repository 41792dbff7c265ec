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
