"""The functions of statistics on plain numbers, accurate in the tails, and their operators on the tape."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

LOG1P, EXPM1, ERF, ERFC, NORMCDF, LGAMMA, HUBER, LOGSUMEXP = (f"o{code}\n" for code in range(203, 211))


def logistic(a: float) -> float:
    return 1 / (1 + math.exp(-a)) if a >= 0 else math.exp(a) / (1 + math.exp(a))


def normcdf(a: float) -> float:
    return math.erfc(-a / math.sqrt(2)) / 2


def logsumexp(numbers: Sequence[float]) -> float:
    *rest, top = sorted(numbers)
    return top + math.log1p(math.fsum(math.exp(number - top) for number in rest)) if math.isfinite(top) else top


def _log_normcdf(a: float) -> float:
    from scipy.special import log_ndtr

    return float(log_ndtr(a))


# log(f(a)), for each f that underflows long before its logarithm is large. The tape does the same for variables.
LOGS_OF_TAILS: dict[str, Callable[[float], float]] = {
    "normcdf": _log_normcdf,
    "erfc": lambda a: math.log(2) + _log_normcdf(-math.sqrt(2) * a),
    "logistic": lambda a: -logsumexp([0.0, -a]),
}
SYMMETRIC = ("normcdf", "logistic")  # 1 − f(a) is f(−a)
