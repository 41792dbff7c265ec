"""Shifts W until the system has the inertia of a minimum."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.linalg.system import ACCURACY, Blocks, KktSystem, Solution
from npasa_cli.native._kernels import Products, largest

FIRST_SHIFT = 1e-4
LEAST_SHIFT = 1e-25
LARGEST_SHIFT = 1e30
LEAST_SHARE = 1e-2  # of the shift, for a variable whose own curvature is blameless
UNSOLVED = 1e-3  # a residual this large means a singular matrix, which a shift may cure
MOST_GAIN = 1e18  # and so does a step this much larger than its right-hand side: a pivot was only rounding
RETRY_UNSHIFTED = 4  # in a streak of shifts the plain matrix nearly always fails, so it is tried this rarely


def _shows_singular(solution: Solution, top: Vector, bottom: Vector) -> bool:
    return not solution.error <= UNSOLVED or largest(solution.dz) > MOST_GAIN * max(largest(top), largest(bottom))


class InertiaCorrection:
    """Remembers the last shift, since the next matrix usually needs a similar one."""

    def __init__(self, system: KktSystem, products: Products, weights: Vector | float = 1.0) -> None:
        self.system, self._products, self._weights = system, products, weights
        self.shift = 0.0  # what the last solve needed
        self.added: Vector | float = 0.0  # to D in all, the damping included
        self._last = 0.0
        self._fall = 3.0  # by which the next shift is first tried lower
        self._streak = 0
        self._stiffness: Vector | float = 0.0

    def solve(
        self,
        blocks: Blocks,
        top: Vector,
        bottom: Vector,
        damping: Vector | float = 0.0,
        accuracy: float = ACCURACY,
        curvature: Callable[[bool], Vector] | None = None,
    ) -> Solution | None:
        """The solution with `damping` added to D, and the first shift on top of that which convexifies the system.

        `curvature` gives W in place of `blocks`, and is told whether it will be shifted.
        """
        shares, singular, failures = None, 0, 0
        for shift in self._shifts():
            if curvature and shares is None:
                blocks = blocks._replace(hessian=curvature(shift > 0))
            if shift and shares is None:
                shares = self._shares(blocks) * self._weights
            added = damping if shares is None else damping + shift * shares
            damped = (
                blocks._replace(diagonal=blocks.diagonal + added) if isinstance(added, np.ndarray) or added else blocks
            )
            solution = self.system.solve(top, bottom, accuracy) if self.system.factor(damped) else None
            if solution is None or (_shows_singular(solution, top, bottom) and (singular := singular + 1) < 3):
                failures += shift > 0
                continue
            self.shift, self.added = shift, added
            self._streak = self._streak + 1 if shift else 0
            if shift:
                self._last, self._fall = shift, 1.5 if failures else min(4, 1.5 * self._fall)
            return solution
        return None

    def _shares(self, blocks: Blocks) -> Vector:
        """Without rows, Moré's scaling: a variable whose curvature fades is not let loose for it.

        With rows they are equal, since W alone does not show which variables are to blame.
        """
        assert blocks.hessian is not None
        ones = np.ones(len(blocks.held))
        if len(blocks.relaxation):
            return ones
        self._stiffness = np.maximum(self._stiffness, self._products.hessian_times_absolute(blocks.hessian, ones))
        return LEAST_SHARE + self._stiffness / worst if (worst := largest(self._stiffness)) else ones

    def _shifts(self) -> Iterator[float]:
        if self._streak < 2 or self._streak % RETRY_UNSHIFTED == 0:
            yield 0.0
        shift = max(self._last / self._fall, LEAST_SHIFT) if self._last else FIRST_SHIFT
        growth = 3 if self._last else 100.0
        while shift <= LARGEST_SHIFT:
            yield shift
            shift, growth = shift * growth, min(100.0, 2 * growth)
