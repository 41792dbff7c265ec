"""Learns how much branching on each variable raises the objective, and chooses by that."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Mask, Vector

LEAST = 1e-6  # of the largest gain: a branch that gains nothing must not hide what its sibling gains


class Pseudocosts:
    def __init__(self, priority: Vector) -> None:
        self._priority = priority
        self._totals, self._counts = np.zeros((2, 2, len(priority)))  # downwards and upwards

    def record(self, k: int, upwards: bool, gain_per_step: float) -> None:
        self._totals[int(upwards), k] += max(gain_per_step, 0.0)
        self._counts[int(upwards), k] += 1

    def choose(self, shares: Vector, candidates: Mask) -> int:
        """The largest product of the two gains. A variable that has not been tried counts as an average one."""
        tried = self._counts > 0
        rates = self._totals / np.maximum(self._counts, 1)
        usual = rates.sum() / max(1, np.count_nonzero(tried)) or 1.0
        gains = np.where(tried, rates, usual) * (shares, 1 - shares)
        scores = np.maximum(gains, LEAST * gains[:, candidates].max()).prod(axis=0)
        candidates = candidates & (self._priority == self._priority[candidates].max())
        return int(np.argmax(np.where(candidates, scores, -1.0)))
