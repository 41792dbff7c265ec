"""The barrier parameter κ: predicted anew at each step while that works, and otherwise held for a global step."""

from __future__ import annotations

from collections import deque
from enum import Enum

FIRST_KAPPA = 0.1  # as in Ipopt, for slopes of about 1
LARGEST_KAPPA = 1.0  # in sizes, a larger barrier would hide the objective
MEMORY = 8  # an adaptive step must beat the worst error of this many before it
MAX_SETBACKS = 3  # after which κ is never predicted again


class Terrain(Enum):
    """What the Newton matrix says of the model here. The value is the most that one step may shrink κ to."""

    CONVEX = 0.0
    INDEFINITE = 0.5
    LEAVING_SADDLE = 1.0  # indefinite, and the steps are growing


class Centring:
    def __init__(self, kappa: float, least: float, adaptive: bool) -> None:
        self.kappa, self.least, self.adaptive = kappa, least, adaptive
        self.goal = kappa  # a global step ends at ten times this error
        self._setbacks_left = MAX_SETBACKS if adaptive else 0
        self._errors: deque[float] = deque(maxlen=MEMORY)

    def predict(self, mean: float, predicted_mean: float, error: float, violation: float, terrain: Terrain) -> None:
        """Mehrotra's rule, from the mean of gap times multiplier now and after a step towards κ = 0.

        The rule is made for linear programs. Here κ must not run far ahead of the other errors, or the iterates
        are pinned to bounds that they have yet to leave.
        """
        predicted = mean * min(1.0, predicted_mean / mean) ** 3
        behind_error = min(0.1 * mean, 1e-2 * min(error, 1e10) ** 1.5)
        behind_violation = min(0.3 * mean, 1e-3 * violation)
        kappa = max(predicted, behind_error, behind_violation, terrain.value * mean)
        self.kappa = max(self.least, min(kappa, LARGEST_KAPPA))

    def keeps_improving(self, error: float) -> bool:
        improving = len(self._errors) < MEMORY or error < 0.9999 * max(self._errors)
        self._errors.append(error)
        return improving

    def hold(self, kappa: float) -> None:
        """Keeps κ fixed until the barrier problem is solved."""
        self._setbacks_left -= self.adaptive
        self.adaptive = False
        self.goal = self.kappa = max(self.least, min(kappa, LARGEST_KAPPA))

    def adapt_if_allowed(self) -> None:
        self._errors.clear()
        self.adaptive = self._setbacks_left > 0

    def aim_below(self, error: float) -> None:
        # The stopping test is usually met a little above the least error, so one global step ends there.
        floor = 10 * self.least if error > 100 * self.least else self.least
        self.goal = max(floor, min(error / 50, min(error / 10, 1e100) ** 1.25))

    def lower(self, floor: float) -> None:
        self.goal = self.kappa = max(self.least, floor, min(self.kappa / 5, self.kappa**1.5))
