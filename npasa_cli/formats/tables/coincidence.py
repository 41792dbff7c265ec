"""How likely it is that a number is the sum, the mean or the like of others by chance."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

SUM_OR_MEAN = ("sum", "mean")
SPREADS = ("standard deviation", "standard error", "variance")
STATISTICS = (*SUM_OR_MEAN, *SPREADS, "count", "minimum", "maximum", "median")
_ROUNDING = 1e-9
_SAMPLE = 50  # numbers that show a column's grain and scatter
_OUTLIER = 0.1  # how often a datum is far above all those before it


class Match(NamedTuple):
    chance: float
    statistic: str


def best_match(value: float, data: Sequence[float], is_suspect: bool, statistics: Collection[str]) -> Match | None:
    """A row that `is_suspect` for other reasons may also be a sum of rounded numbers."""
    if not data or not math.isfinite(total := sum(data)) or not math.isfinite(value):
        return None
    found = [*_as_sum(value, data, total, is_suspect), *_as_mean(value, data, total / len(data))]
    if not {*SUM_OR_MEAN}.issuperset(statistics) and len(data) > 1:
        found += _as_another(value, data, total / len(data))
    return min((Match(min(chance, 1.0), name) for chance, name in found if name in statistics), default=None)


def _as_sum(value: float, data: Sequence[float], total: float, is_suspect: bool) -> Iterator[tuple[float, str]]:
    sample, miss, slack = data[-_SAMPLE:], abs(value - total), _ROUNDING * abs(total)
    if is_suspect and miss > slack:
        unit = min(map(_last_place, sample))
        slack += _last_place(value) / 2 + (unit < 1) * math.sqrt(len(data)) * unit / 2
    if miss > slack:
        return
    largest = max(map(abs, data))
    # A series that doubles is its own sum all along.
    if len(data) - data.count(0) < 2 or (len(data) > 2 and value == 2 * data[-1] == 4 * data[-2]):
        yield 1.0, "sum"
    else:
        chance = max(_grain(sample), 2 * miss) / max(abs(total), largest)
        yield chance * (_OUTLIER if len(data) > 2 and abs(value) > 1.5 * largest else 1), "sum"


def _as_mean(value: float, data: Sequence[float], mean: float) -> Iterator[tuple[float, str]]:
    if _rounds_to(mean, value):
        # An experiment's centre point is the mean of its design.
        is_centre = math.isclose(min(data) + max(data), 2 * mean, rel_tol=_ROUNDING, abs_tol=_ROUNDING * abs(max(data)))
        yield 1.0 if is_centre else _chance_of_hitting(value, data, mean), "mean"


def _as_another(value: float, data: Sequence[float], mean: float) -> Iterator[tuple[float, str]]:
    count, ordered = len(data), sorted(data)
    root = math.hypot(*(each - mean for each in data))
    for name, statistic in (
        ("standard deviation", root / math.sqrt(count - 1)),
        ("standard deviation", root / math.sqrt(count)),
        ("standard error", root / math.sqrt(count * (count - 1))),
        ("variance", root * root / (count - 1)),
        ("count", count),
    ):
        if statistic and _rounds_to(statistic, value):
            yield max(_chance_of_hitting(value, data, mean), _last_place(value) / statistic / 2), name
    median = (ordered[count // 2] + ordered[(count - 1) // 2]) / 2
    for name, statistic in (("minimum", ordered[0]), ("maximum", ordered[-1]), ("median", median)):
        if math.isclose(statistic, value) or (name == "median" and _rounds_to(median, value)):
            yield max(data.count(value) / count, 1 / count, _chance_of_hitting(value, data, mean)), name


def _chance_of_hitting(value: float, data: Sequence[float], mean: float) -> float:
    """For a draw from a bell curve with the data's scatter, written as coarsely as they and the value are."""
    sample = data[-_SAMPLE:]
    scatter = sum(abs(each - mean) for each in sample) / len(sample)
    return max(_last_place(value), _grain([*sample, value])) / (2 * scatter) if scatter else 1.0


def _rounds_to(exact: float, value: float) -> bool:
    miss = abs(exact - value)
    return miss <= 1 + _ROUNDING * abs(value) and miss <= _last_place(value) / 2 + _ROUNDING * abs(value)


def _last_place(value: float) -> float:
    digits, _, exponent = f"{value:.11e}".partition("e")
    return min(1.0, 10.0 ** (int(exponent) - len(digits.partition(".")[2].rstrip("0"))))


def _grain(numbers: Sequence[float]) -> float:
    """The largest step of which all are multiples, by Euclid's algorithm."""
    noise, step = _ROUNDING * max(map(abs, numbers)), 0.0
    for number in map(abs, numbers):
        while number > noise:
            step, number = number, abs(math.remainder(step, number))
    return max(step, noise)
