"""Lookups: `interp`, `pchip` and `spline`. A table is checked and written out once, however often it is used."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from npasa_cli.formats.spec.expressions import algebra
from npasa_cli.formats.spec.expressions.algebra import Form, Term, Undefined
from npasa_cli.formats.spec.expressions.arrays import as_array, as_term, counted, paired
from npasa_cli.formats.spec.expressions.records import DataTable

if TYPE_CHECKING:
    from npasa_cli.formats.spec.expressions.workspace import Workspace

CURVE, STRAIGHT, CUBIC = "o200\n", "o201\n", "o202\n"
MOST_FREE_KNOTS = 500  # of a spline whose values are variables: every one of them enters every use


class Knots(NamedTuple):
    xs: Sequence[float]
    ys: Sequence[float]
    slopes: Sequence[float]  # zeros for straight segments

    def code(self) -> str:
        return f"{CURVE}{len(self.xs)}\n" + "".join(f"n{x!r}\nn{y!r}\nn{s!r}\n" for x, y, s in zip(*self, strict=True))

    @classmethod
    def from_code(cls, code: str) -> Knots:
        numbers = [float(line[1:]) for line in code.split()[2:]]
        return cls(numbers[::3], numbers[1::3], numbers[2::3])

    def polynomial(self, k: int) -> tuple[float, float, float, float]:
        """The coefficients of the cubic on segment k, in rising powers of x − xs[k]."""
        width = self.xs[k + 1] - self.xs[k]
        chord, first, second = (self.ys[k + 1] - self.ys[k]) / width, self.slopes[k], self.slopes[k + 1]
        return self.ys[k], first, (3 * chord - 2 * first - second) / width, (first + second - 2 * chord) / width / width


class Lookups:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._by_identity: dict[tuple[str, int, int], tuple[_Curve | _Mixture, Any, Any]] = {}
        self._by_numbers: dict[tuple[object, ...], _Curve] = {}

    def value(self, name: str, x: Any, xs: Any, ys: Any) -> Term:
        at = as_term(x, f"the first argument of {name}")
        if (key := (name, id(xs), id(ys))) not in self._by_identity:
            self._by_identity[key] = self._through(name, xs, ys), xs, ys  # which keeps their identities taken
        return self._by_identity[key][0].at(self._workspace.as_one_node(at))

    def _through(self, name: str, *columns: Any) -> _Curve | _Mixture:
        arrays = paired([as_array(column, f"a column of the table in {name}(x, xs, ys)") for column in columns], name)
        xs, ys = ([as_term(entry, f"an entry of the table in {name}") for entry in array] for array in arrays)
        if len(xs) < 2:
            raise Undefined(f"{name} needs at least 2 points, but this table has {counted(len(xs))}")
        abscissae = self._rising(name, xs)
        if not any(isinstance(y, Form) for y in ys):
            return self._curve(name, abscissae, self._finite(name, ys))
        if name == "pchip" or not all(self._workspace.varies(y) for y in ys if isinstance(y, Form)):
            raise Undefined(f"the values of {name} cannot depend on the variables. Those of interp and spline can")
        if name == "spline" and len(ys) > MOST_FREE_KNOTS:
            raise Undefined(f"a spline whose values depend on the variables has at most {MOST_FREE_KNOTS} points")
        return _Mixture(name, abscissae, list(map(self._workspace.share, ys)), self._workspace)

    def _curve(self, name: str, xs: list[float], ys: list[float]) -> _Curve:
        if (key := (name, *xs, *ys)) not in self._by_numbers:
            self._by_numbers[key] = _Curve(name, xs, ys, self._workspace)
        return self._by_numbers[key]

    def _rising(self, name: str, terms: list[Term]) -> list[float]:
        if any(isinstance(term, Form) for term in terms):
            raise Undefined(f"the abscissae of {name}, its second argument, cannot depend on the variables")
        xs = self._finite(name, terms)
        for k, (before, x) in enumerate(pairwise(xs), 1):
            if x <= before:
                found, advice = ("is repeated", "Keep one") if x == before else (f"follows {before:.15g}", "Sort them")
                raise Undefined(
                    f"{self._place(xs, k)}: the abscissae of {name} must rise, but {x:.15g} {found}. {advice}"
                )
        return xs

    def _finite(self, name: str, numbers: list[Any]) -> list[float]:
        for k, number in enumerate(numbers):
            if not math.isfinite(number):
                raise Undefined(f"{self._place(numbers, k)}: the table of {name} must be finite, but has {number:g}")
        return numbers

    def _place(self, numbers: list[float], position: int) -> str:
        """The cell, if these numbers are a column of one of the spec's tables."""
        for table in self._workspace.values.values():
            for column in range(len(table.sheet.headings)) if isinstance(table, DataTable) else ():
                with suppress(Undefined):  # another column may be unreadable
                    if table.column(column) == numbers:
                        return table.sheet.locate(position, column)
        return f"at index {position}"


class _Curve:
    def __init__(self, name: str, xs: Sequence[float], ys: Sequence[float], workspace: Workspace) -> None:
        self._is_straight, self._workspace = name == "interp", workspace
        if not all(math.isfinite((d - c) / (b - a) + (b - a)) for (a, c), (b, d) in pairwise(zip(xs, ys, strict=True))):
            raise Undefined(f"a slope in the table of {name} is too large")
        self._knots = Knots(xs, ys, [0.0] * len(xs) if self._is_straight else _slopes(name, xs, ys))

    @cached_property
    def _node(self) -> Term:
        return self._workspace.as_one_node(Form(0.0, {}, self._knots.code()))

    def at(self, x: Term) -> Term:
        if isinstance(x, Form):
            return algebra.operation(STRAIGHT if self._is_straight else CUBIC, x, self._node)
        xs, ys, _ = self._knots
        if self._is_straight:
            return _between(x, xs, ys)
        k = _segment(x, xs)
        (c0, c1, c2, c3), t = self._knots.polynomial(k), x - xs[k]
        return ys[-1] if x == xs[-1] else c0 + t * (c1 + t * (c2 + t * c3))


class _Mixture:
    """A lookup whose values depend on the variables: the sum of each, times the curve that is 1 at its knot alone."""

    def __init__(self, name: str, xs: list[float], ys: list[Term], workspace: Workspace) -> None:
        self._name, self._xs, self._ys, self._workspace = name, xs, ys, workspace

    @cached_property
    def _basis(self) -> list[_Curve]:
        count, curves = len(self._xs), []
        for k in range(count):
            reach = range(max(k - 1, 0), min(k + 2, count)) if self._name == "interp" else range(count)
            curves.append(
                _Curve(self._name, [self._xs[i] for i in reach], [float(i == k) for i in reach], self._workspace)
            )
        return curves

    def at(self, x: Term) -> Term:
        if self._name == "interp" and not isinstance(x, Form):
            return _between(x, self._xs, self._ys)
        self._workspace.terms_left -= len(self._ys)
        return algebra.add(algebra.multiply((y, curve.at(x))) for y, curve in zip(self._ys, self._basis, strict=True))


def _segment(x: float, xs: Sequence[float]) -> int:
    return bisect_right(xs, x, 1, len(xs) - 1) - 1


def _between(x: float, xs: Sequence[float], ys: Sequence[Term]) -> Term:
    k = _segment(x, xs)
    share = min(max((x - xs[k]) / (xs[k + 1] - xs[k]), 0.0), 1.0) if x == x else x
    return algebra.add((algebra.scale(ys[k], 1 - share), algebra.scale(ys[k + 1], share)))


def _slopes(name: str, xs: Sequence[float], ys: Sequence[float]) -> list[float]:
    import numpy as np
    from scipy.interpolate import CubicSpline, PchipInterpolator

    try:
        with np.errstate(all="ignore"):
            slopes: list[float] = (PchipInterpolator if name == "pchip" else CubicSpline)(xs, ys)(xs, 1).tolist()
    except ValueError:
        slopes = [math.inf]
    if not all(map(math.isfinite, slopes)):
        raise Undefined(f"a slope in the table of {name} is too large")
    return slopes
