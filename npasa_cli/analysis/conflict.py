"""Explains infeasibility by a minimal conflict: rows and bounds that cannot hold together, but can without any one.

The multipliers of the least violation name the suspects. Each is then left out in turn, and stays out if the
rest still cannot be met.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Indices, Vector
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Conflict, Result
from npasa_cli.model.status import Code
from npasa_cli.options.parameters import Parameters
from npasa_cli.strategy.feasibility import least_violation
from npasa_cli.strategy.ledger import Ledger, LimitReached
from npasa_cli.strategy.smooth import crossed
from npasa_cli.verdict.candidate import scaled_form
from npasa_cli.views.as_meant import as_meant
from npasa_cli.views.restriction import Restriction

SECONDS = 5.0  # for pruning, on top of as long as the solve took
NEGLIGIBLE = 1e-6  # of the largest multiplier
FACTORIZATIONS = 400  # for one method on one subset


class Member(NamedTuple):
    is_row: bool
    number: int
    side: str


class Finding(NamedTuple):
    infeasible: bool | None  # None if that could not be settled
    suspects: frozenset[Member] = frozenset()


def find_conflict(problem: Problem, result: Result, parameters: Parameters, observer: Observer) -> Conflict:
    problem = as_meant(problem, parameters)
    if (j := crossed(problem.x_lower, problem.x_upper)) is not None:
        return Conflict({}, {j: "both"}, True)
    if (i := crossed(problem.c_lower, problem.c_upper)) is not None:
        return Conflict({i: "both"}, {}, True)
    seconds = min(SECONDS + result.seconds, max(0.0, parameters.time_limit - result.seconds))
    limits = Parameters(time_limit=seconds, max_iter=sys.maxsize, constr_viol_tol=parameters.constr_viol_tol)
    linear = extra(problem, "linear_rows")
    by_linear_rows = result.code == Code.PROVED_INFEASIBLE and linear is not None and not result.duals[~linear].any()
    rows = np.flatnonzero(linear) if by_linear_rows else np.arange(len(problem.c_lower))
    with np.errstate(all="ignore"):
        pruning = Pruning(problem, Ledger(limits, observer), result.x, _everything(problem, rows))
        whole = Restriction(problem, rows, result.x)
        minimal = pruning.prune(_suspects(whole, whole.x0, result.duals[rows]))
    return _conflict(pruning.members, minimal)


class Pruning:
    """`members` shrinks only to sets found infeasible, so running out of time still leaves a conflict."""

    def __init__(self, problem: Problem, ledger: Ledger, x: Vector, members: frozenset[Member]) -> None:
        self.problem, self.ledger, self.x, self.members = problem, ledger, x, members
        self._everything, self._thorough = members, False

    def prune(self, suspects: frozenset[Member]) -> bool:
        """True if the members that are left are shown to be minimal."""
        try:
            self._narrow_to(suspects)
            narrowed, minimal = self.members, self._leave_out_each()
            # Searches from far starts are slow and seldom disagree, so at first they only check the outcome.
            self._thorough = True
            if not self._examine(self.members).infeasible:
                self.members = narrowed if self._examine(narrowed).infeasible else self._everything
                minimal = self._leave_out_each()
        except LimitReached:
            return False
        return minimal

    def _leave_out_each(self) -> bool:
        """After each success it leaves out twice as many at once."""
        settled, count, untried = True, 1, sorted(self.members, reverse=True)
        while untried := [member for member in untried if member in self.members]:
            rest = self.members - set(untried[:count])
            finding = self._examine(rest)
            if finding.infeasible:
                self.members, count = rest, 2 * count
                self._narrow_to(finding.suspects)
            elif min(count, len(untried)) > 1:
                count = 1
            else:
                settled, untried = settled and finding.infeasible is not None, untried[1:]
        return settled

    def _narrow_to(self, suspects: frozenset[Member]) -> None:
        while suspects < self.members and (finding := self._examine(suspects)).infeasible:
            self.members, suspects = suspects, finding.suspects

    def _examine(self, members: frozenset[Member]) -> Finding:
        self.ledger.check_clock()
        part = _restriction(self.problem, members, self.x)
        if not len(part.rows):
            return Finding(False)
        convex = part.linear_rows is not None and part.linear_rows.all()
        finding = Finding(None)
        for start in self._starts(part) if self._thorough and not convex else [part.x0]:
            x = np.clip(start, part.x_lower, part.x_upper)
            verdict = least_violation(
                scaled_form(part, x, self.ledger.counts), self.ledger, x, np.ones(len(part.rows), bool), FACTORIZATIONS
            )
            if verdict and verdict.feasible:
                return Finding(False)
            if verdict and verdict.duals is not None and not finding.infeasible:
                finding = Finding(True, _suspects(part, verdict.x, verdict.duals) & members)
        return finding

    def _starts(self, part: Restriction) -> Iterator[Vector]:
        """Nonlinear rows may only look infeasible from here, so they are tried beyond each dropped bound too."""
        yield part.x0
        lower, upper = self.problem.x_lower[part.variables], self.problem.x_upper[part.variables]
        beyond = np.maximum(1, np.abs(part.x0))
        mirrored = np.where(
            part.x_lower < lower, lower - beyond, np.where(part.x_upper > upper, upper + beyond, part.x0)
        )
        yield mirrored if (mirrored != part.x0).any() else self.problem.x0[part.variables]


def _everything(problem: Problem, rows: Indices) -> frozenset[Member]:
    def sides(is_row: bool, index: int, lower: float, upper: float) -> list[Member]:
        if is_row and lower == upper:
            return [Member(True, index, "both")]
        return [
            Member(is_row, index, side) for side, bound in (("lower", lower), ("upper", upper)) if abs(bound) < np.inf
        ]

    members = [member for i in rows.tolist() for member in sides(True, i, problem.c_lower[i], problem.c_upper[i])]
    for j, bounds in enumerate(zip(problem.x_lower.tolist(), problem.x_upper.tolist(), strict=True)):
        members += sides(False, j, *bounds)
    return frozenset(members)


def _suspects(part: Restriction, x: Vector, duals: Vector) -> frozenset[Member]:
    """The rows and bounds whose multipliers are not negligible."""
    rows, columns = part.jacobian_pattern
    terms = part.jacobian(x) * duals[rows]
    weights = np.maximum(np.bincount(rows, np.abs(terms), len(duals)), np.abs(duals))
    force = -np.bincount(columns, terms, len(x))
    least = NEGLIGIBLE * weights.max(initial=0)
    members = [
        Member(
            True,
            int(part.rows[i]),
            "both" if part.c_lower[i] == part.c_upper[i] else "lower" if duals[i] > 0 else "upper",
        )
        for i in np.flatnonzero(weights > least)
    ]
    pressed = (np.abs(force) > least) & np.isfinite(np.where(force > 0, part.x_lower, part.x_upper))
    members += [
        Member(False, int(part.variables[j]), "lower" if force[j] > 0 else "upper") for j in np.flatnonzero(pressed)
    ]
    return frozenset(members)


def _restriction(problem: Problem, members: frozenset[Member], x: Vector) -> Restriction:
    part = Restriction(problem, np.array(sorted({member.number for member in members if member.is_row}), int), x)

    def keeps(is_row: bool, indices: Indices, side: str) -> list[bool]:
        return [(is_row, k, side) in members or (is_row, k, "both") in members for k in indices.tolist()]

    part.c_lower = np.where(keeps(True, part.rows, "lower"), part.c_lower, -np.inf)
    part.c_upper = np.where(keeps(True, part.rows, "upper"), part.c_upper, np.inf)
    part.x_lower = np.where(keeps(False, part.variables, "lower"), part.x_lower, -np.inf)
    part.x_upper = np.where(keeps(False, part.variables, "upper"), part.x_upper, np.inf)
    return part


def _conflict(members: frozenset[Member], minimal: bool) -> Conflict:
    constraints: dict[int, str] = {}
    bounds: dict[int, str] = {}
    for is_row, index, side in sorted(members):
        sides = constraints if is_row else bounds
        sides[index] = "both" if index in sides else side
    return Conflict(constraints, bounds, minimal)
