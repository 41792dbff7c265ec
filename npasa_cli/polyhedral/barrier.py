"""The finite bounds as the interior method sees them: a gap and a multiplier for each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.standard_form import StandardForm
from npasa_cli.native._kernels import largest

DAMPING = 1e-5  # a slight pull towards a lone bound, or the barrier would push a costless variable to infinity
MULTIPLIER_SPREAD = 1e10  # how far gap times multiplier may stray from κ


class BoundStep(NamedTuple):
    gaps: Vector
    multipliers: Vector
    longest: float  # the step that keeps the gaps positive
    longest_dual: float


class Barrier:
    def __init__(self, form: StandardForm) -> None:
        has_lower, has_upper = (np.isfinite(bound) & ~form.fixed for bound in (form.lower, form.upper))
        lower, upper = np.flatnonzero(has_lower), np.flatnonzero(has_upper)
        self.size = form.size
        self.index = np.concatenate((lower, upper))
        self.count = len(self.index)
        self.sign = np.concatenate((np.ones(len(lower)), -np.ones(len(upper))))
        self.bound = np.concatenate((form.lower[lower], form.upper[upper]))
        self.least_gap = 2e-16 * np.abs(self.bound) + 1e-100
        self.damping = DAMPING * (has_lower != has_upper)[self.index]
        self.gaps = self.multipliers = np.ones(self.count)

    def gaps_at(self, z: Vector) -> Vector:
        return np.maximum(self.sign * (z[self.index] - self.bound), self.least_gap)

    def value(self, z: Vector) -> float:
        """−Σ log(gap), damped."""
        gaps = self.gaps_at(z)
        return float(self.damping @ gaps - np.log(gaps).sum())

    def scatter(self, values: Vector) -> Vector:
        return np.bincount(self.index, values, self.size).astype(float, copy=False)

    def diagonal(self) -> Vector:
        return self.scatter(self.multipliers / self.gaps)

    def force(self, kappa: float, targets: Vector | None = None) -> Vector:
        return self.scatter(self.sign * ((kappa if targets is None else targets) / self.gaps - kappa * self.damping))

    def signed_multipliers(self) -> Vector:
        return self.scatter(self.sign * self.multipliers)

    def step(self, dz: Vector, targets: Vector | float, fraction: float) -> BoundStep:
        gaps = self.sign * dz[self.index]
        multipliers = (targets - self.multipliers * gaps) / self.gaps - self.multipliers
        shrink = -float((gaps / self.gaps)[self.gaps > self.least_gap].min(initial=0))
        shrink_dual = -float((multipliers / self.multipliers).min(initial=0))
        return BoundStep(gaps, multipliers, fraction / max(shrink, fraction), fraction / max(shrink_dual, fraction))

    def advance(self, z: Vector, step: BoundStep, kappa: float) -> None:
        self.gaps = self.gaps_at(z)
        central = kappa / self.gaps
        moved = self.multipliers + step.longest_dual * step.multipliers
        self.multipliers = np.minimum(np.maximum(moved, central / MULTIPLIER_SPREAD), central * MULTIPLIER_SPREAD)

    def error(self, kappa: float) -> float:
        off = np.abs(self.gaps * self.multipliers - kappa) - 4 * self.least_gap * self.multipliers
        return largest(np.maximum(off, 0))

    def mean_product(self) -> float:
        return float(self.gaps @ self.multipliers) / max(self.count, 1)
