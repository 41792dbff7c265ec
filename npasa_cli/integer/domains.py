"""The values that the discrete variables may take within a box, and the ways to cut a box in two."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple, cast

import numpy as np

from npasa_cli.arrays import Indices, Vector
from npasa_cli.exceptions import InputError
from npasa_cli.formats.models import recipe_of
from npasa_cli.model.discrete import Discrete, OrderedSet
from npasa_cli.model.problem import Problem, extra
from npasa_cli.views.altered import Altered

WHOLE = 1e-6  # of a step: nearer than this is worth trying as it stands. No answer relies on it
SAME = 1e-12  # relatively: a bound that was worked out, such as 0.3/0.1, still admits the value that it means


class Box(NamedTuple):
    """Bounds on every variable."""

    lower: Vector
    upper: Vector

    def copy(self) -> Box:
        return Box(self.lower.copy(), self.upper.copy())

    def clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)


class Domains:
    """`columns` are the variables that are integer or have a list of values. Short vectors have an entry for each."""

    def __init__(self, discrete: Discrete, n: int) -> None:
        if not isinstance(discrete, Discrete):
            raise InputError(f"discrete must be a Discrete, not a {type(discrete).__name__}")
        self.integers = _indices("integers", discrete.integers, n)
        self.columns = np.union1d(self.integers, _indices("values", list(discrete.values), n))
        self.values = {int(j): np.unique(np.asarray(listed, float)) for j, listed in discrete.values.items()}
        if not all(len(listed) and np.isfinite(listed).all() for listed in self.values.values()):
            raise InputError("each list in discrete.values must have finite numbers, and at least one")
        self._listed = [(np.searchsorted(self.columns, j), listed) for j, listed in self.values.items()]
        self.sets = [OrderedSet(_indices("sets", members, n), width) for members, width in discrete.sets]
        self.tracked = np.unique(np.concatenate([self.columns, *(each.members for each in self.sets)]))
        self.priority, self.direction = (
            np.zeros(len(self.columns)) if given is None else np.asarray(given, float)[self.columns]
            for given in (discrete.priority, discrete.direction)
        )

    def below(self, short: Vector) -> Vector:
        """The greatest allowed values that are no greater."""
        found = np.floor(short)
        for k, listed in self._listed:
            place = np.searchsorted(listed, short[k], "right")
            found[k] = listed[place - 1] if place else -np.inf
        return found + 0.0

    def above(self, short: Vector) -> Vector:
        found = np.ceil(short)
        for k, listed in self._listed:
            place = np.searchsorted(listed, short[k])
            found[k] = listed[place] if place < len(listed) else np.inf
        return found + 0.0

    def round_inwards(self, box: Box) -> bool:
        """False if the box has no allowed point."""
        lower, upper = box.lower[self.columns], box.upper[self.columns]
        near_lower, near_upper = (np.minimum(SAME * abs(end), WHOLE) for end in (lower, upper))
        box.lower[self.columns], box.upper[self.columns] = (
            self.above(lower - near_lower),
            self.below(upper + near_upper),
        )
        for each in self.sets:
            used = np.flatnonzero((box.lower[each.members] > 0) | (box.upper[each.members] < 0))
            if len(used):
                places = np.arange(len(each.members))
                _zero(box, each.members[(places <= used[-1] - each.width) | (places >= used[0] + each.width)])
        return bool(((box.lower <= box.upper) & (box.lower < np.inf) & (box.upper > -np.inf)).all())

    def shares(self, x: Vector) -> Vector:
        """How far each column is along the step between two allowed values. x must be in a rounded box."""
        short = x[self.columns]
        below, above = self.below(short), self.above(short)
        return (short - below) / np.where(above > below, above - below, 1.0)

    def nearest(self, x: Vector, box: Box) -> Box:
        """The box in which every discrete choice is made, as near to x as can be. It may be empty."""
        x, fixed = box.clip(x), box.copy()
        short = x[self.columns]
        chosen = np.where(self.shares(x) > 0.5, self.above(short), self.below(short))
        fixed.lower[self.columns] = fixed.upper[self.columns] = chosen
        for each in self.sets:
            _zero(fixed, _outside_the_heaviest(each, x))
        return fixed

    def split(self, box: Box, k: int, value: float) -> tuple[Box, Box]:
        """The parts of the box below and above a value of column k, which must not be fixed."""
        j, down, up = self.columns[k], box.copy(), box.copy()
        value = min(value, np.nextafter(box.upper[j], -np.inf))
        if (listed := self.values.get(j)) is None:
            down.upper[j], up.lower[j] = np.floor(value), np.floor(value) + 1
        else:
            place = np.searchsorted(listed, value, "right")
            down.upper[j], up.lower[j] = listed[place - 1 : place + 1]
        return down, up

    def split_set(self, box: Box, x: Vector, only_if_broken: bool) -> tuple[Box, Box] | None:
        """At the centre of weight of the set that x breaks most, with the heavier part first."""
        worst, most = None, WHOLE if only_if_broken else -1.0
        for each in self.sets:
            free = np.flatnonzero((box.lower[each.members] != 0) | (box.upper[each.members] != 0))
            if len(free) and free[-1] - free[0] >= each.width:
                members = each.members[free[0] : free[-1] + 1]
                stray = abs(x[_outside_the_heaviest(each, x)]).sum() / (abs(x[members]).sum() or 1.0)
                if stray > most:
                    worst, most = OrderedSet(members, each.width), stray
        if worst is None:
            return None
        (members, width), left, right = worst, box.copy(), box.copy()
        weights = abs(x[members]) if x[members].any() else np.ones(len(members))
        centre = np.average(np.arange(len(members)), weights=weights)
        last = int(np.clip(centre + (width - 1) / 2, width - 1, len(members) - 2))  # that the left part keeps
        _zero(left, members[last + 1 :])
        _zero(right, members[: last + 2 - width])
        return (left, right) if 2 * weights[: last + 1].sum() >= weights.sum() else (right, left)


def with_choices_made(problem: Problem, x: Vector) -> Problem:
    """A copy in which the discrete variables are fixed at the allowed values nearest to x."""
    domains, box = Domains(extra(problem, "discrete"), len(x)), Box(problem.x_lower.copy(), problem.x_upper.copy())
    with np.errstate(invalid="ignore"):
        domains.round_inwards(box)
        lower, upper = domains.nearest(x, box)
    if recipe_of(problem) is None:
        return cast(Problem, Altered(problem, x_lower=lower, x_upper=upper, discrete=None))
    fixed: Any = copy.copy(problem)  # a view would hide its spec
    fixed.x_lower, fixed.x_upper, fixed.discrete = lower, upper, None
    return cast(Problem, fixed)


def _outside_the_heaviest(each: OrderedSet, x: Vector) -> Indices:
    if len(each.members) <= each.width:
        return each.members[:0]
    first = int(np.argmax(np.convolve(abs(x[each.members]), np.ones(each.width), "valid")))
    return np.delete(each.members, slice(first, first + each.width))


def _zero(box: Box, members: Indices) -> None:
    box.lower[members], box.upper[members] = np.maximum(box.lower[members], 0), np.minimum(box.upper[members], 0)


def _indices(name: str, given: object, n: int) -> Indices:
    indices = np.asarray(given)
    if indices.ndim != 1 or (
        indices.size and (indices.dtype.kind not in "iu" or not 0 <= indices.min() <= indices.max() < n)
    ):
        raise InputError(f"each variable in discrete.{name} must be an integer, at least 0 and below {n}")
    return indices.astype(np.intp)
