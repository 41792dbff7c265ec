"""A fit's losses on numbers: residuals whose squares they are, and the scatter that they imply."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from npasa_cli.arrays import Vector

# ρ(z), ρ′(z) and ρ″(z), where z is the square of a residual over its scale.
_RULES: dict[str, Callable[[Any], tuple[Any, Any, Any]]] = {
    "linear": lambda z: (z, np.ones_like(z), np.zeros_like(z)),
    "huber": lambda z: (np.where(z > 1, 2 * z**0.5 - 1, z), np.minimum(1, z**-0.5), np.where(z > 1, -(z**-1.5) / 2, 0)),
    "soft_l1": lambda z: (2 * z / ((1 + z) ** 0.5 + 1), (1 + z) ** -0.5, -((1 + z) ** -1.5) / 2),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z**2), -2 * z / (1 + z**2) ** 2),
}


def _losses(series: Sequence[Any], residuals: Vector) -> Vector:
    """Three rows: each residual's loss, and half of its first and second derivatives, ψ and ψ′."""
    parts = []
    for each, own in zip(series, np.split(residuals, np.cumsum([len(s.residuals) for s in series])), strict=False):
        name, scale = each.loss
        value, slope, bend = _RULES[name](z := (own / scale) ** 2)
        parts.append([value * scale**2, own * slope, slope + 2 * z * bend])
    return np.concatenate(parts, axis=1)


class RootsOfLosses:
    """A model of residuals, each shrunk so that its square is its loss."""

    def __init__(self, model: Any, series: Sequence[Any]) -> None:
        self._model, self._series = model, series
        self.jacobian_pattern, self.c_lower = model.jacobian_pattern, model.c_lower

    def constraints(self, x: Vector) -> Vector:
        residuals = self._model.constraints(x)
        return np.sign(residuals) * np.sqrt(_losses(self._series, residuals)[0])

    def jacobian(self, x: Vector) -> Vector:
        losses, pulls, _ = _losses(self._series, self._model.constraints(x))
        factors = np.where(losses > 0, abs(pulls) / np.sqrt(losses), 1.0)
        return self._model.jacobian(x) * factors[self.jacobian_pattern[0]]


def robust_scatter(series: Sequence[Any], residuals: Vector, rank: int) -> tuple[float, float]:
    """The s of the covariance s²·(JᵀJ)⁻¹, and the mean of ψ′ (Huber, Robust Statistics, 1981, chapter 7).

    The s is NaN if so many residuals lie far out that the mean is not positive.
    """
    _, pulls, bends = _losses(series, residuals)
    count, mean = len(residuals), float(bends.mean())
    if count <= rank or not mean > 0:
        return math.nan, mean
    correction = 1 + rank / count * float(bends.var()) / mean**2
    return correction * math.hypot(*pulls) / math.sqrt(count - rank) / mean, mean
