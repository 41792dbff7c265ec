"""A model whose complementarity is all between bounded variables, so that a choice of sides is a change of bounds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from npasa_cli.arrays import Mask, Pattern, Vector
from npasa_cli.model.problem import Problem, constraint_name, extra, variable_name
from npasa_cli.nonsmooth.views.wider import Wider
from npasa_cli.views.altered import Altered


class Member(NamedTuple):
    """The distance from a bound."""

    of: int  # j for variable j, and -1 - i for row i
    upper: bool = False


class Link(NamedTuple):
    """Two members of which one must be zero. The user may have written that as a term weight·first·second of a row."""

    first: Member
    second: Member
    row: int = -1
    weight: float = 0.0


class Paired(Wider):
    """Each row that is a member has a slack. The view leaves out the pairs themselves: a `piece` chooses their sides.

    Arrays over the members have two rows, and a column for each pair.
    """

    def __init__(self, inner: Problem, links: Sequence[Link] = ()) -> None:
        super().__init__(inner)
        self.c_lower, self.c_upper = inner.c_lower.copy(), inner.c_upper.copy()
        self._slacks: list[tuple[int, float, float, float]] = []  # row, sign, lower and upper
        self._slack_of: dict[int, int] = {}
        self.links = list(links)
        self._written = [-1] * len(links)
        if self.complements is not None:
            for row, partner in zip(*(part.tolist() for part in self.complements), strict=True):
                self._complement(row, partner)
        self.complements = None
        members = [link.first for link in self.links], [link.second for link in self.links]
        self.variables = np.array([[self._variable(member.of) for member in side] for side in members], np.intp)
        self.signs = np.array([[-1.0 if member.upper else 1.0 for member in side] for side in members])
        products = [link.row for link in links if link.row >= 0]
        self.c_lower[products], self.c_upper[products] = -np.inf, np.inf
        rows, self._slack_signs, lower, upper = np.array(self._slacks).reshape(-1, 4).T
        self._slack_rows = rows.astype(int)
        self.extend((lower, upper))
        self.bounds = np.where(self.signs > 0, self.x_lower[self.variables], self.x_upper[self.variables])
        self.is_product = np.array([link.row >= 0 for link in self.links], bool)
        self.has_written_pairs = bool(products) or len(self.links) > len(links)
        self.linear_rows = extra(inner, "linear_rows")

    def _complement(self, row: int, partner: int) -> None:
        """The row is p − q, where p pairs with its partner's lower bound and q with the upper."""
        lower, upper = self._bounds_of(partner)
        self.c_lower[row], self.c_upper[row] = (-math.inf, math.inf) if lower == upper else (0.0, 0.0)
        for bound, sign in ((lower, 1.0), (upper, -1.0)):
            if lower < upper and math.isfinite(bound):
                self.links.append(Link(Member(partner, sign < 0), Member(self._slack(row, sign, 0.0, math.inf))))
                self._written.append(row)

    def _bounds_of(self, of: int) -> tuple[float, float]:
        inner = self.inner
        return (inner.x_lower[of], inner.x_upper[of]) if of >= 0 else (inner.c_lower[~of], inner.c_upper[~of])

    def _variable(self, of: int) -> int:
        if of < 0 and of not in self._slack_of:
            self._slack_of[of] = self._slack(~of, 1.0, *self._bounds_of(of))
            self.c_lower[~of] = self.c_upper[~of] = 0.0
        return self._slack_of.get(of, of)

    def _slack(self, row: int, sign: float, lower: float, upper: float) -> int:
        self._slacks.append((row, sign, lower, upper))
        self.added_variables.append(("the slack", row))
        return self.n + len(self._slacks) - 1

    def lift(self, x: Vector) -> Vector:
        values = self.inner.constraints(x)[self._slack_rows] * self._slack_signs if self._slacks else []
        return np.clip(np.append(x, np.nan_to_num(values, posinf=0, neginf=0)), self.x_lower, self.x_upper)

    def gaps(self, x: Vector) -> Vector:
        return self.signs * (x[self.variables] - self.bounds)

    def pulls(self, bound_duals: Vector) -> Vector:
        """What the objective would gain as each member left its bound."""
        return (1 if self.maximize else -1) * self.signs * bound_duals[self.variables]

    def piece(self, held: Mask, at: Vector | None = None, least_gaps: Vector | None = None) -> Problem:
        """With these members held on their bounds, or where they are `at`. Others may be kept off theirs."""
        lower, upper, variables = self.x_lower.copy(), self.x_upper.copy(), self.variables[held]
        if least_gaps is not None:
            np.maximum.at(lower, self.variables, np.where(self.signs > 0, self.bounds + least_gaps, -np.inf))
            np.minimum.at(upper, self.variables, np.where(self.signs < 0, self.bounds - least_gaps, np.inf))
        values = self.bounds[held] if at is None else at[variables]
        np.maximum.at(lower, variables, values)
        np.minimum.at(upper, variables, values)
        return cast(Problem, Altered(self, x_lower=lower, x_upper=upper))

    def describe(self, pair: int) -> str:
        link = self.links[pair]
        if (row := max(link.row, self._written[pair])) >= 0:
            return f"the pair in row {constraint_name(self, row)}"
        return f"the kink {variable_name(self, link.first.of)}"

    def with_products_priced(self, x: Vector, duals: Vector, bound_duals: Vector) -> tuple[Vector, Vector]:
        """A member that is held against its will has a multiplier of the wrong sign, which its product takes over."""
        duals, bound_duals, gaps, sense = duals.copy(), bound_duals.copy(), self.gaps(x), -1 if self.maximize else 1
        products = [(k, link) for k, link in enumerate(self.links) if link.row >= 0]
        pulls = self.pulls(bound_duals)
        needed = np.where((gaps == 0) & (gaps[::-1] > 0), np.maximum(pulls, 0) / gaps[::-1], 0.0).max(axis=0)
        for k, link in products:
            duals[link.row] = max(duals[link.row], -sense * needed[k] / link.weight, key=abs)
        for k, link in products:
            for side, (of, _) in enumerate((link.first, link.second)):
                share = duals[link.row] * link.weight * gaps[1 - side, k] * self.signs[side, k]
                (bound_duals if of >= 0 else duals)[max(of, ~of)] -= share
        return duals, bound_duals

    @property
    def jacobian_pattern(self) -> Pattern:
        rows, columns = (np.asarray(part, int) for part in self.inner.jacobian_pattern)
        return np.append(rows, self._slack_rows), np.append(columns, np.arange(self.n, len(self.x0)))

    def objective(self, x: Vector) -> float:
        return self.inner.objective(x[: self.n])

    def constraints(self, x: Vector) -> Vector:
        return self.inner.constraints(x[: self.n]) - self._by_row(self._slack_signs * x[self.n :])

    def gradient(self, x: Vector) -> Vector:
        return np.append(self.inner.gradient(x[: self.n]), np.zeros(len(self._slacks)))

    def jacobian(self, x: Vector) -> Vector:
        return np.append(self.inner.jacobian(x[: self.n]), -self._slack_signs)

    def hessian(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        return self.inner.hessian(x[: self.n], weight, multipliers)

    def rounding(self, x: Vector) -> tuple[float, Vector] | None:
        bounds = extra(self.inner, "rounding")(x[: self.n])
        return bounds and (bounds[0], bounds[1] + self._by_row(np.abs(x[self.n :])))

    def _by_row(self, values: Vector) -> Vector:
        return np.bincount(self._slack_rows, values, self.m).astype(float)
