"""The barrier parameter κ. It is predicted at each step, until one falters. Then it is held for that global step."""

from __future__ import annotations

FIRST_KAPPA = 0.1  # as in Ipopt, for slopes of about 1
LARGEST_KAPPA = 1.0  # in sizes, a larger barrier would hide the objective


class Centring:
    def __init__(self, kappa: float, least: float) -> None:
        self.kappa, self.least, self.is_held = kappa, least, False
        self.goal = kappa  # a global step ends at ten times this error

    def predict(self, shrinkage: float, mean: float, error: float, violation: float, pull: float | None) -> None:
        """Mehrotra's `shrinkage` of the mean product is made for linear programs. Here κ must not run far ahead of
        the other errors, or the iterates are pinned to bounds that they have yet to leave.

        `pull` is the objective's weight for each bound, if the Newton matrix is indefinite. The barrier's curvature
        is then a help, and κ only falls quickly while the barrier outweighs the objective.
        """
        behind_error = min(0.1 * mean, 1e-2 * min(error, 1e10) ** 1.5)
        behind_violation = min(0.3 * mean, 1e-3 * violation)
        curving = 0.0 if pull is None else min(max(pull, 0.5 * mean), 0.9 * mean)
        self._set(max(shrinkage * mean, behind_error, behind_violation, curving))

    def hold(self, kappa: float) -> None:
        self.is_held, self.goal = True, self._set(kappa)

    def release(self, error: float) -> None:
        # The stopping test is usually met a little above the least error, so one global step ends there.
        floor = 10 * self.least if error > 100 * self.least else self.least
        self.is_held, self.goal = False, max(floor, min(error / 50, min(error / 10, 1e100) ** 1.25))

    def lower(self, floor: float) -> None:
        self.hold(max(floor, min(self.kappa / 5, self.kappa**1.5)))

    def _set(self, kappa: float) -> float:
        self.kappa = max(self.least, min(kappa, LARGEST_KAPPA))
        return self.kappa
