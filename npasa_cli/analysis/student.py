"""Student's t. Importing SciPy's would take longer than the rest of a small fit."""

from __future__ import annotations

import math
from collections.abc import Callable

_MANY = 1000  # degrees of freedom, from which the series about the normal quantile has eight digits
_MOST_STEPS = 100
_SUREST = 1 - 1e-12  # beyond this, the finite sum is all rounding


def half_width(confidence: float, freedom: float) -> float:
    """The q for which |T| ≤ q has this probability. `freedom` is whole, or infinite for the normal distribution."""
    if not freedom >= 1:
        return math.nan
    confidence = min(confidence, _SUREST)
    if freedom < _MANY:
        n = int(freedom)
        peak = 2 * math.exp(math.lgamma((n + 1) / 2) - math.lgamma(n / 2)) / math.sqrt(math.pi)
        angle = _root(lambda a: confidence - _within(a, n), lambda a: peak * math.cos(a) ** (n - 1))
        return math.sqrt(n) * math.tan(angle)
    z = math.sqrt(2) * _root(lambda a: math.erfc(a) - (1 - confidence), lambda a: 2 * math.exp(-a * a) / math.pi**0.5)
    s = z * z  # Fisher's expansion
    terms = 1, (s + 1) / 4, ((5 * s + 16) * s + 3) / 96, (((3 * s + 19) * s + 17) * s - 15) / 384
    return z * sum(term / freedom**order for order, term in enumerate(terms))


def _within(angle: float, n: int) -> float:
    """The probability that |T| ≤ √n·tan(angle), as the finite sum that whole degrees of freedom have."""
    cosine = math.cos(angle)
    total, term = 0.0, cosine if n % 2 else 1.0
    for k in range(n % 2 + 1, n, 2):
        total, term = total + term, term * cosine * cosine * k / (k + 1)
    return 2 / math.pi * (angle + math.sin(angle) * total) if n % 2 else math.sin(angle) * total


def _root(shortfall: Callable[[float], float], slope: Callable[[float], float]) -> float:
    """Where a concave probability has risen far enough. Newton's steps from 0 never pass it."""
    at = 0.0
    for _ in range(_MOST_STEPS):
        if not (following := at + shortfall(at) / slope(at)) > at:
            break
        at = following
    return at
