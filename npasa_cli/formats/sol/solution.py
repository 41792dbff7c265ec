"""The content of a .sol file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Indices, Vector

VARIABLES, CONSTRAINTS, OBJECTIVES, PROBLEM = range(4)  # what a suffix is on
REAL = 4  # added to that if its values are not integers
USUAL_OPTIONS = (1, 1, 0)
STOPPED_AT = "npasa_stopped_at"  # on the variables their values, and on the rows their duals
MESH = "npasa_mesh"  # on the first variables: the points of the mesh, as shares of the horizon
VBTOL_FOLLOWS = 3  # as the second option integer

_BOUND_DUAL_SUFFIXES = (
    ("ipopt_zL_out", "ipopt_zU_out"),
    ("lower_bound_duals", "upper_bound_duals"),
    ("rc",),
)


class Suffix(NamedTuple):
    name: str
    target: int
    indices: Indices
    values: Vector | Indices
    table: Sequence[str] = ()  # lines of a value, its name and its meaning


class Solution(NamedTuple):
    """The content of a .sol file. What the solver left out is None."""

    message: str
    code: int | None
    n: int
    m: int
    x: Vector | None = None
    duals: Vector | None = None
    suffixes: Sequence[Suffix] = ()
    options: Sequence[int] = USUAL_OPTIONS  # the integers on the first line of the .nl file
    vbtol: float | None = None

    def suffix(self, name: str, target: int = VARIABLES) -> Vector | None:
        """A suffix on the variables or the constraints, with a value for each."""
        for suffix in self.suffixes:
            if (suffix.name, suffix.target) == (name, target):
                dense = np.zeros(self.n if target == VARIABLES else self.m)
                dense[suffix.indices] = suffix.values
                return dense
        return None

    @property
    def bound_duals(self) -> Vector | None:
        """zL + zU, under whichever names the solver gave them."""
        for names in _BOUND_DUAL_SUFFIXES:
            if sides := [values for name in names if (values := self.suffix(name)) is not None]:
                return np.sum(sides, axis=0)
        return None
