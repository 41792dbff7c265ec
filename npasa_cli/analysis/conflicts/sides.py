"""The rows and bounds of a model, a side at a time."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Indices, Mask, Vector
from npasa_cli.model.problem import Problem
from npasa_cli.views.restriction import Restriction


class Side(NamedTuple):
    is_row: bool
    number: int
    side: str  # "both" for an equality

    def limits(self, problem: Problem) -> tuple[float, float]:
        lower, upper = (problem.c_lower, problem.c_upper) if self.is_row else (problem.x_lower, problem.x_upper)
        return float(lower[self.number]), float(upper[self.number])

    def bound(self, problem: Problem) -> float:
        return self.limits(problem)[self.side == "upper"]


class Found(NamedTuple):
    """A conflict, before it is put into words."""

    weights: dict[Side, float]  # the size of each member's multiplier
    minimal: bool
    shortfalls: dict[Side, float]  # of those members for which the search has shown it


def side_of(problem: Problem, is_row: bool, number: int, is_lower: bool) -> Side:
    equality = is_row and problem.c_lower[number] == problem.c_upper[number]
    return Side(is_row, number, "both" if equality else "lower" if is_lower else "upper")


def all_sides(problem: Problem, rows: Indices) -> frozenset[Side]:
    def sides(is_row: bool, index: int, lower: float, upper: float) -> list[Side]:
        if is_row and lower == upper:
            return [Side(True, index, "both")]
        return [
            Side(is_row, index, side) for side, bound in (("lower", lower), ("upper", upper)) if abs(bound) < np.inf
        ]

    members = [member for i in rows.tolist() for member in sides(True, i, problem.c_lower[i], problem.c_upper[i])]
    for j, bounds in enumerate(zip(problem.x_lower.tolist(), problem.x_upper.tolist(), strict=True)):
        members += sides(False, j, *bounds)
    return frozenset(members)


def marked(problem: Problem, lower: Mask, upper: Mask) -> frozenset[Side]:
    """The masks have an entry for each variable, and then for each row."""
    n = len(problem.x0)
    places = [
        (k, is_lower) for is_lower, mask in ((True, lower), (False, upper)) for k in np.flatnonzero(mask).tolist()
    ]
    return frozenset(side_of(problem, k >= n, k - n if k >= n else k, is_lower) for k, is_lower in places)


def masks_of(problem: Problem, sides: Iterable[Side]) -> Mask:
    """The inverse of `marked`."""
    n = len(problem.x0)
    masks = np.zeros((2, n + len(problem.c_lower)), bool)
    for is_row, number, side in sides:
        masks[:, number + n * is_row] |= side != "upper", side != "lower"
    return masks


def restricted(problem: Problem, members: frozenset[Side], x: Vector) -> Restriction:
    part = Restriction(problem, np.array(sorted({member.number for member in members if member.is_row}), int), x)
    keep_only(part, members)
    return part


def keep_only(part: Restriction, members: frozenset[Side]) -> None:
    """Gives it those of the whole model's bounds that are members, and no others."""

    def keeps(is_row: bool, indices: Indices, side: str) -> list[bool]:
        return [(is_row, k, side) in members or (is_row, k, "both") in members for k in indices.tolist()]

    whole, rows, variables = part.inner, part.rows, part.variables
    part.c_lower = np.where(keeps(True, rows, "lower"), whole.c_lower[rows], -np.inf)
    part.c_upper = np.where(keeps(True, rows, "upper"), whole.c_upper[rows], np.inf)
    part.x_lower = np.where(keeps(False, variables, "lower"), whole.x_lower[variables], -np.inf)
    part.x_upper = np.where(keeps(False, variables, "upper"), whole.x_upper[variables], np.inf)
