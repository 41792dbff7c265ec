"""Shifts W until the system has the inertia of a minimum."""

from __future__ import annotations

from collections.abc import Iterator

from npasa_cli.arrays import Vector
from npasa_cli.linalg.system import ACCURACY, Blocks, KktSystem, Solution
from npasa_cli.tune import T

FIRST_SHIFT = 1e-4
LEAST_SHIFT = 1e-25
LARGEST_SHIFT = 1e30
UNSOLVED = T("unsolved", 1e-3)  # a residual this large means a singular matrix, which a shift may cure


class InertiaCorrection:
    """Remembers the last shift, since the next matrix usually needs a similar one."""

    def __init__(self, system: KktSystem) -> None:
        self.system = system
        self._last = 0.0
        self._streak = 0  # solves in a row that needed a shift

    def solve(
        self, blocks: Blocks, top: Vector, bottom: Vector, least: float = 0.0, accuracy: float = ACCURACY
    ) -> Solution | None:
        """The solution under the first shift, from `least` up, that convexifies the system."""
        singular = 0
        for shift in self._shifts(least):
            if not self.system.factor(blocks, shift):
                continue
            solution = self.system.solve(top, bottom, accuracy)
            if solution is None:
                continue
            if not solution.error <= UNSOLVED and (singular := singular + 1) < 3:
                continue
            self._streak = self._streak + 1 if shift else 0
            self._last = shift or self._last
            return solution
        return None

    def _shifts(self, least: float) -> Iterator[float]:
        # During a streak the unshifted matrix nearly always fails, so it is tried only now and then.
        if least or self._streak < 2 or self._streak % int(T("streak", 3)) == 0:
            yield least
        shift = max(self._last / 3, LEAST_SHIFT, 4 * least) if self._last else max(FIRST_SHIFT, 4 * least)
        tries = 0
        while shift <= LARGEST_SHIFT:
            yield shift
            tries += 1
            shift *= 8 if self._last and tries < 4 else 100
