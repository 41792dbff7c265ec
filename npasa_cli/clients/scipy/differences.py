"""First derivatives by differences that stay inside the bounds."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from npasa_cli.arrays import Pattern, Vector
from npasa_cli.clients.scipy.sparsity import Entries
from npasa_cli.views.differenced.box import Box
from npasa_cli.views.differenced.groups import group_columns

Values = Callable[[Vector], Vector]


def _slope(rise_a: Any, rise_b: Any, a: Any, b: Any) -> Any:
    """The slope at 0 of the parabola through (0, 0), (a, rise_a) and (b, rise_b)."""
    with np.errstate(all="ignore"):
        return (rise_a * (b / a) - rise_b * (a / b)) / (b - a)


def jacobian_by_columns(values: Values, x: Vector, box: Box) -> Entries:
    """Two evaluations for each variable. Only the nonzeros are kept."""
    base = values(x)
    near, far = box.stencil(x)

    def rise(j: int, offset: float) -> Vector:
        shifted = values(box.moved(x, j, offset))
        with np.errstate(invalid="ignore"):
            return shifted - base

    def column(j: int) -> Vector:
        a, b = near[j], far[j]
        rise_a, rise_b = rise(j, a), rise(j, b)
        slopes = _slope(rise_a, rise_b, a, b)
        if not np.isfinite(slopes).all() and a * b < 0:  # the domain may end where no bound does
            side, rise_side = (a, rise_a) if np.isfinite(rise_a).all() else (b, rise_b)
            slopes = _slope(rise(j, side / 2), rise_side, side / 2, side)
        return slopes

    parts = [Entries(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
    for j in np.flatnonzero((near != 0) & (near != far)).tolist():
        slopes = column(j)
        rows = slopes.nonzero()[0]
        parts.append(Entries(rows, np.full(len(rows), j), slopes[rows]))
    return Entries(*map(np.concatenate, zip(*parts, strict=True)))


class GroupedJacobian:
    """For a Jacobian whose pattern the user gave: two evaluations for each group of columns."""

    def __init__(self, values: Values, pattern: Pattern, box: Box) -> None:
        kept = box.free[pattern[1]]
        self.values, self.box = values, box
        self.rows, self.columns = pattern[0][kept], pattern[1][kept]
        self.groups = group_columns(self.rows, self.columns)

    def __call__(self, x: Vector) -> Entries:
        base = self.values(x)
        offsets = self.box.stencil(x)
        slopes = np.zeros(len(self.rows))
        for group, entries in self.groups:
            rows, columns = self.rows[entries], self.columns[entries]
            rises = [self.values(self.box.moved(x, group, offset[group]))[rows] - base[rows] for offset in offsets]
            slopes[entries] = _slope(rises[0], rises[1], offsets[0][columns], offsets[1][columns])
        return Entries(self.rows, self.columns, slopes)
