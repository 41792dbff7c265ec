"""The horizon, from 0 to 1, cut into intervals."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Indices, Mask, Vector

FEWEST_INTERVALS = 12  # with fewer, the nodes could step over an input's bump, and a control could miss a switch
NEAR = 1e-12  # places that are closer are one, but for rounding


class Mesh(NamedTuple):
    points: Vector
    breaks: Vector = np.zeros(0)  # the points at which an input jumps or bends, which must stay

    @classmethod
    def even(cls, breaks: Vector, intervals: int = FEWEST_INTERVALS) -> Mesh:
        """No interval is wider than one of so many."""
        return cls(np.concatenate([[0.0], breaks, [1.0]]), breaks).at_least(intervals)

    def at_least(self, intervals: float) -> Mesh:
        return self.split(np.ceil(self.widths * intervals * (1 - NEAR)).astype(int))

    @property
    def intervals(self) -> int:
        return len(self.points) - 1

    @property
    def widths(self) -> Vector:
        return np.diff(self.points)

    @property
    def is_break(self) -> Mask:
        """For each point."""
        return np.isin(self.points, self.breaks)

    def places(self, within: Vector) -> Vector:
        """A row for each interval, with the places at these shares of it."""
        return self.points[:-1, None] * (1 - within) + self.points[1:, None] * within

    def inner_places(self, within: Vector) -> Vector:
        """The same, but clear of the breaks, so that each interval sees its own side of a jump."""
        margins = np.where(self.is_break, NEAR, 0.0)
        margins[[0, -1]] = NEAR * bool(len(self.breaks))  # a periodic input jumps there too
        return np.clip(self.places(within), (self.points + margins)[:-1, None], (self.points - margins)[1:, None])

    def locate(self, places: Vector, from_the_left: bool = False) -> tuple[Indices, Vector]:
        """The interval of each place, and the share of it. A point belongs to the interval that it begins."""
        found = np.searchsorted(self.points[1:-1], places, "left" if from_the_left else "right")
        return found, (places - self.points[found]) / (self.points[found + 1] - self.points[found])

    def split(self, pieces: Indices) -> Mesh:
        """Each interval in so many equal ones."""
        first, width = np.repeat(self.points[:-1], pieces), np.repeat(self.widths / pieces, pieces)
        rank = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
        return self._replace(points=np.append(first + rank * width, 1.0))

    def needless_points(self, widest: Vector) -> Vector:
        """Those between two intervals that are together no wider than the `widest` of each. No two are neighbours."""
        found, last, is_break = [], -2, self.is_break
        for k, (left, right) in enumerate(pairwise(widest), 1):
            is_narrow = self.points[k + 1] - self.points[k - 1] <= min(left, right, (1 + NEAR) / FEWEST_INTERVALS)
            if is_narrow and not is_break[k] and last < k - 1:
                found.append(last := k)
        return self.points[found]

    def without(self, points: Vector) -> Mesh:
        return self._replace(points=np.setdiff1d(self.points, points))

    def with_breaks(self, breaks: Vector) -> Mesh:
        """If there are as many as before, the points move along with them, so that the model changes smoothly."""
        if np.array_equal(breaks, self.breaks):
            return self
        if len(breaks) == len(self.breaks):
            return Mesh(np.interp(self.points, [0, *self.breaks, 1], [0, *breaks, 1]), breaks)
        if not len(breaks):
            return Mesh(self.points)
        after = np.searchsorted(breaks, inner := self.points[1:-1])
        gaps = np.minimum(abs(inner - breaks[after - 1]), abs(inner - breaks[after % len(breaks)]))
        return Mesh(np.union1d([0.0, *inner[gaps > 4 * NEAR], 1.0], breaks), breaks)

    def equals(self, other: Mesh) -> bool:
        return np.array_equal(self.points, other.points)
