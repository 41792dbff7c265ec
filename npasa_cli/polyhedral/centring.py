"""The barrier parameter κ: predicted anew at each step while that works, and otherwise held for a global step."""

from __future__ import annotations

from collections import deque

from npasa_cli.tune import T

FIRST_KAPPA = T("k0", 0.1)
LARGEST_KAPPA = T("kmax", 1)
MEMORY = int(T("nref", 8))  # an adaptive step must beat the worst error of this many before it
MAX_SETBACKS = T("maxfix", 3)


class Centring:
    def __init__(self, kappa: float, least: float, adaptive: bool) -> None:
        self.kappa, self.least, self.adaptive = kappa, least, adaptive
        self.goal = kappa  # a global step ends at ten times this error
        self._setbacks_left = MAX_SETBACKS if adaptive else 0
        self._errors: deque[float] = deque(maxlen=MEMORY)

    def predict(self, mean: float, predicted_mean: float, error: float, violation: float, shifted: bool, escaping: bool) -> None:
        """Mehrotra's rule, from the mean of gap times multiplier now and after a step towards κ = 0."""
        kappa = mean * min(1.0, predicted_mean / mean) ** 3
        # Far from the central path, or where the model is not convex, the prediction is too hopeful.
        cautious = max(min(T("kfrac", 0.1) * mean, T("kerr", 1e-2) * error ** T("kpow", 1.5)), T("shsig", 0.5) * mean * shifted, mean * escaping, min(mean * T('vfrac', 0.3), T('kviol', 1e-3) * violation ** T('vpow', 1)))
        self.kappa = max(self.least, min(max(kappa, cautious), LARGEST_KAPPA))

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
        self.goal = max(self.least, min(error / 50, (error / 10) ** 1.25))

    def lower(self, floor: float) -> None:
        self.goal = self.kappa = max(self.least, floor, min(self.kappa / 5, self.kappa**1.5))
