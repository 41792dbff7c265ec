"""Mehrotra's predictor and corrector, with Gondzio's further corrections, for both barrier methods."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from npasa_cli.arrays import Vector
from npasa_cli.native._kernels import Barrier, BoundStep

PREDICTOR_ACCURACY = 1e-3  # a predictor only chooses κ, so three digits serve
BLOCKED = 0.1  # a predictor that the bounds cut this short foretells little
MOST_RECENTRINGS, LONG_ENOUGH = 2, 0.7  # each costs a solve, which a long step cannot repay


class Target(NamedTuple):
    """What each gap times its multiplier is asked to be."""

    kappa: float
    offsets: Vector | None = None


class Direction(NamedTuple):
    dz: Vector
    dy: Vector
    bounds: BoundStep
    target: Target
    top: Vector  # of the right-hand side that gave it


class Corrector(NamedTuple):
    """Each of its steps is None if the factors have failed."""

    barrier: Barrier
    towards: Callable[[Target], Direction | None]  # Newton's step, by the factors that gave the predictor
    is_sound: Callable[[Direction], bool] = lambda _: True

    def shrinkage(self, predictor: BoundStep) -> float:
        """Mehrotra's σ, from how much of the mean product a step towards κ = 0 would leave."""
        return min(1.0, self.barrier.mean_product(predictor) / max(self.barrier.mean_product(), 1e-300)) ** 3

    def corrected(self, predictor: BoundStep, kappa: float) -> Direction | None:
        """For the predictor's second-order term, unless that harms."""
        lengths = predictor.longest, predictor.longest_dual
        weight = 1.0 if min(lengths) > BLOCKED else lengths[0] * lengths[1]
        direction = self.towards(Target(kappa, self.barrier.second_order(predictor, weight)))
        if direction and not (self.is_sound(direction) and direction.bounds.longest >= 0.9 * predictor.longest):
            direction = self.towards(Target(kappa))
        return self.recentred(direction)

    def recentred(self, direction: Direction | None) -> Direction | None:
        """Products that would stray far from κ on a longer step are drawn back, while that lengthens a short step."""
        for _ in range(MOST_RECENTRINGS):
            if not direction or min(lengths := (direction.bounds.longest, direction.bounds.longest_dual)) > LONG_ENOUGH:
                break
            primal, dual = (min(1.0, 1.5 * length + 0.1) for length in lengths)
            trial = self.towards(Target(direction.target.kappa, self.barrier.recentred(direction.bounds, primal, dual)))
            if trial and not (
                trial.bounds.longest + trial.bounds.longest_dual > 1.05 * sum(lengths) and self.is_sound(trial)
            ):
                break
            direction = trial
        return direction
