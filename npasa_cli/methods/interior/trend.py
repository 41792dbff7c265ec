"""Tells the active bounds from the way a barrier method closes in: their gaps change, and their multipliers hardly.

This is Tapia's indicator. Unlike a comparison of multiplier and gap, it holds in any units.
"""

from __future__ import annotations

from collections import deque
from functools import cached_property
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.standard_form import StandardForm

MEMORY = 4  # iterates: older ones may belong to another face
TELLING = 1.0  # the change, in logarithms, from which a bound's side can be read
IDLE, ACTIVE = 0.3, 0.7  # the gap's part in that change
NEAR = 1e-2  # in sizes of the variable


class Sides(NamedTuple):
    active: Mask
    undecided: int


class Trend:
    def __init__(self, form: StandardForm) -> None:
        self._form = form
        self._past: deque[tuple[Vector, Vector]] = deque(maxlen=MEMORY)

    def record(self, z: Vector, mu: Vector) -> None:
        self._past.appendleft((z, mu))
        vars(self).pop("sides", None)

    @cached_property
    def sides(self) -> Sides:
        """Each bound is read from the fewest of the last steps that tell, or else from its multiplier's size."""
        form, ((z, mu), *earlier) = self._form, self._past
        j = np.flatnonzero(mu)
        z, mu, bound = z[j], mu[j], np.where(mu[j] > 0, form.lower[j], form.upper[j])
        gap = np.abs(z - bound)
        part = np.where(np.abs(mu) > gap, 1.0, 0.0)
        for old_z, old_mu in reversed(earlier):
            of_gap, of_mu = np.abs(np.log(gap / np.abs(old_z[j] - bound))), np.abs(np.log(np.abs(mu / old_mu[j])))
            part = np.where(of_gap + of_mu > TELLING, of_gap / (of_gap + of_mu), part)
        on = ((part > ACTIVE) & (gap < NEAR * np.maximum(1, np.abs(z)))) | (gap == 0)
        active = form.fixed.copy()
        active[j[on]] = True
        return Sides(active, int(np.count_nonzero((part > IDLE) & ~on)))
