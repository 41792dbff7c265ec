"""Rows that complement a variable or another row."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Indices, Vector


class Complements(NamedTuple):
    """Each row is zero, unless its partner is on a bound: at least zero on the lower one, at most zero on the upper."""

    rows: Indices
    partners: Indices  # j for variable j, and -1 - i for row i


def implied_bounds(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Of the rows whose partners have these bounds."""
    return np.where(np.isfinite(upper), -np.inf, 0.0), np.where(np.isfinite(lower), np.inf, 0.0)
