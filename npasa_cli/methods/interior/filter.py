"""Wächter and Biegler's filter test: a step must lower the violation or the objective, against all earlier points."""

from __future__ import annotations

import math

VIOLATION_MARGIN = 1e-5  # Wächter and Biegler's γ_θ
OBJECTIVE_MARGIN = 1e-8  # their γ_φ, as Ipopt sets it
ARMIJO = 1e-4  # any less would let a bounded objective pass a step of 1e8 sizes
SLOPE_POWER, VIOLATION_POWER = 2.3, 1.1  # a step whose slope outweighs the violation must lower the objective
MAX_RISE = 100.0  # of the violation in one step, however much the objective gains
HUGE = 1e100  # its powers do not overflow
ROUNDING = 2e-15  # ten units in the objective's last place
MAX_BLOCKED_SEARCHES = 5  # in a row, after which the old points are only in the way


class Filter:
    def __init__(self, first_violation: float) -> None:
        self._ceiling = self._most_violation = 1e4 * max(1.0, first_violation)
        self._small_violation = 1e-4 * max(1.0, first_violation)
        self._corners: list[tuple[float, float]] = []
        self._violation = self._objective = self._slope = self._noise = 0.0
        self._blocked = False  # an earlier point, not the present one, refused a trial of this search
        self._blocked_searches = 0

    def clear(self) -> None:
        self._corners.clear()

    def begin_search(self, violation: float, objective: float, slope: float, noise: float) -> None:
        self._blocked_searches = self._blocked_searches + 1 if self._blocked else 0
        if self._blocked_searches >= MAX_BLOCKED_SEARCHES:
            self.clear()
        self._violation, self._objective, self._slope = min(violation, HUGE), objective, max(slope, -HUGE)
        self._blocked, self._noise = False, noise
        self._ceiling = min(self._most_violation, MAX_RISE * max(violation, 10 * self._small_violation))

    def shortest_step(self) -> float:
        """Below this length no trial could pass."""
        shortest = VIOLATION_MARGIN
        if self._slope < 0:
            shortest = min(shortest, OBJECTIVE_MARGIN * self._violation / -self._slope)
            if self._violation <= self._small_violation and self._slope < -1e-100:
                shortest = min(shortest, self._violation**VIOLATION_POWER / (-self._slope) ** SLOPE_POWER)
        return max(0.05 * shortest, 1e-16)

    def accepts(self, length: float, violation: float, objective: float) -> bool:
        """Judges a trial, and remembers the point that it leaves if that is needed to prevent cycles."""
        if not (violation <= self._ceiling and math.isfinite(objective)):
            return False
        change = objective - self._objective - ROUNDING * abs(self._objective) - self._noise
        if change > 1e5 * max(10.0, abs(self._objective)):
            return False
        descends = self._slope < 0 and length * (-self._slope) ** SLOPE_POWER > self._violation**VIOLATION_POWER
        armijo = change <= ARMIJO * length * self._slope
        if descends and self._violation <= self._small_violation:
            better = armijo
        else:
            less_violation = violation < (1 - VIOLATION_MARGIN) * self._violation
            better = less_violation or change <= -OBJECTIVE_MARGIN * self._violation
        if not better:
            return False
        if any(violation >= worst and objective - self._noise > highest for worst, highest in self._corners):
            self._blocked = True
            return False
        if not (descends and armijo):
            corner = ((1 - VIOLATION_MARGIN) * self._violation, self._objective - OBJECTIVE_MARGIN * self._violation)
            self._corners = [old for old in self._corners if old[0] < corner[0] or old[1] < corner[1]] + [corner]
        return True
