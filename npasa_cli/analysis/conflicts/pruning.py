"""A minimal conflict by trial, for rows that need not be linear.

A proof by intervals or the multipliers of the least violation name the suspects. Each is then left out in turn, and
stays out if the rest still cannot be met. A trial is a re-solve with other bounds, and only if that finds no point
nearby is the violation minimised.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np

from npasa_cli.analysis.conflicts.sides import Found, Side, all_sides, keep_only, marked, restricted, side_of
from npasa_cli.arrays import Vector
from npasa_cli.attempt.ledger import Ledger, LimitReached
from npasa_cli.feasibility.boxes import Boxes
from npasa_cli.feasibility.least_miss import Aim, least_violation
from npasa_cli.model.observer import Observer
from npasa_cli.model.result import Sizes, Step, WarmStart
from npasa_cli.model.standard_form import Scale, StandardForm
from npasa_cli.model.status import Code
from npasa_cli.solver import KeptSolver
from npasa_cli.verdict.candidate import scaled_form
from npasa_cli.views.restriction import Restriction

NEGLIGIBLE = 1e-6  # of the largest multiplier, in the model's own sizes
FACTORIZATIONS = 400  # for one method on one subset

Weights: TypeAlias = dict[Side, float]


class Finding(NamedTuple):
    infeasible: bool | None  # None if that could not be settled
    suspects: frozenset[Side] = frozenset()


def by_pruning(form: StandardForm, ledger: Ledger, x: Vector, duals: Vector, kept: frozenset[Side]) -> Found:
    """The `kept` sides hold in every trial, and are no members."""
    problem, rows = form.problem, np.arange(form.m)
    pruning, whole = Pruning(form, ledger, x, all_sides(problem, rows) - kept, kept), Restriction(problem, rows, x)
    pruning.weights = suspects_of(whole, whole.share_of(form.scale), whole.x0, duals)
    with suppress(LimitReached):
        if not duals.any() and (core := Boxes(form, ledger.parameters).core(ledger.check_clock)):
            pruning.members = pruning.proved = marked(problem, *core)
    minimal = pruning.prune(pruning.members.intersection(pruning.weights))
    weights = {member: pruning.weights.get(member, 0.0) for member in pruning.members}
    rows_left = [member for member in weights if member.is_row]
    return Found(weights, minimal, {rows_left[0]: pruning.miss} if len(rows_left) == 1 and not kept else {})


class _Resolver(Observer):
    """Solves some rows again and again with fewer of their sides, for as long as each solve stays in phase two."""

    def __init__(self, part: Restriction, whole_scale: Scale, ledger: Ledger) -> None:
        self._part, self._ledger, self._solver, self._has_left = part, ledger, KeptSolver(brief=True), False
        scale = part.share_of(whole_scale)
        self._solver.recall(Sizes(scale, scale, np.ones(len(part.x0), bool)))

    def finds_a_point(self, sides: frozenset[Side]) -> bool:
        self._ledger.check_clock()
        keep_only(part := self._part, sides)
        start, self._has_left = WarmStart(part.x0, np.zeros(len(part.rows))), False
        return self._solver.solve(part, self._ledger.parameters, start, self).code == Code.SOLVED

    def step(self, step: Step) -> None:
        self._has_left |= not step.accepted

    def interrupted(self) -> bool:
        return self._has_left or self._ledger.observer.interrupted()


class Pruning:
    """`members` shrinks only to sets found infeasible, so running out of time still leaves a conflict."""

    def __init__(
        self, form: StandardForm, ledger: Ledger, x: Vector, members: frozenset[Side], kept: frozenset[Side]
    ) -> None:
        self.problem, self.ledger, self.x, self.members = form.problem, ledger, x, members
        self._scale, self._everything, self._kept, self._thorough = form.scale, members, kept, False
        self.proved: frozenset[Side] | None = None  # a set that intervals have shown to be infeasible
        self.weights: Weights = {}  # from the last set that was found infeasible
        self._feasible: list[frozenset[Side]] = []  # sets that have been met, and so settle their subsets
        self.miss = math.nan  # and the largest violation of a row in it

    def prune(self, suspects: frozenset[Side]) -> bool:
        """True if the members that are left are shown to be minimal."""
        try:
            self._narrow_to(suspects)
            narrowed, minimal = self.members, self._leave_out_each()
            # Searches from far starts are slow and seldom disagree, so at first they only check the outcome.
            self._thorough = True
            if not self._examine(self.members).infeasible and self.members != self.proved:
                self.members = narrowed if self._examine(narrowed).infeasible else self._everything
                minimal = self._leave_out_each() and bool(self._examine(self.members).infeasible)
        except LimitReached:
            return False
        return minimal

    def _leave_out_each(self) -> bool:
        """After each success it leaves out twice as many at once."""
        settled, count, untried = True, 1, sorted(self.members, reverse=True)
        resolver = None
        while untried := [member for member in untried if member in self.members]:
            rest = self.members - set(untried[:count])
            resolver = resolver or _Resolver(self._part(self.members), self._scale, self.ledger)
            if not self._is_met(rest) and resolver.finds_a_point(rest | self._kept):
                self._feasible.append(rest)
            finding = self._examine(rest)
            if finding.infeasible:
                self.members, count, resolver = rest, 2 * count, None
                self._narrow_to(finding.suspects)
            elif min(count, len(untried)) > 1:
                count = 1
            else:
                settled, untried = settled and finding.infeasible is not None, untried[1:]
        return settled

    def _narrow_to(self, suspects: frozenset[Side]) -> None:
        while suspects < self.members and (finding := self._examine(suspects)).infeasible:
            self.members, suspects = suspects, finding.suspects

    def _is_met(self, members: frozenset[Side]) -> bool:
        return any(members <= known for known in reversed(self._feasible))

    def _part(self, members: frozenset[Side]) -> Restriction:
        return restricted(self.problem, members | self._kept, self.x)

    def _examine(self, members: frozenset[Side]) -> Finding:
        self.ledger.check_clock()
        if self._is_met(members) or not len((part := self._part(members)).rows):
            return Finding(False)
        convex = part.linear_rows is not None and part.linear_rows.all()
        finding, weights, miss = Finding(None), self.weights, self.miss
        for start in self._starts(part) if self._thorough and not convex and members != self.proved else [part.x0]:
            x = np.clip(start, part.x_lower, part.x_upper)
            form = scaled_form(part, x, self.ledger.counts)
            rough = bool(finding.infeasible) or not self._thorough
            verdict = least_violation(form, self.ledger, x, Aim(np.ones(form.m, bool), FACTORIZATIONS, rough=rough))
            if verdict and verdict.feasible:
                self._feasible.append(members)
                return Finding(False)
            if verdict and verdict.duals is not None and not finding.infeasible:
                weights = suspects_of(part, form.scale, verdict.x, verdict.duals)
                values = part.constraints(verdict.x)
                miss = float(np.abs(values - np.clip(values, part.c_lower, part.c_upper)).max())
                finding = Finding(True, members.intersection(weights))
        if finding.infeasible:
            self.weights, self.miss = weights, miss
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


def suspects_of(part: Restriction, scale: Scale, x: Vector, duals: Vector) -> Weights:
    """The rows and bounds whose multipliers are not negligible."""
    rows, columns = part.jacobian_pattern
    terms = part.jacobian(x) * duals[rows]
    sizes = np.maximum(np.abs(x), 1 / scale.variables)
    weights = np.maximum(np.bincount(rows, np.abs(terms) * sizes[columns], len(duals)), np.abs(duals) / scale.rows)
    force = -np.bincount(columns, terms, len(x))
    least = NEGLIGIBLE * weights.max(initial=0)
    pressed = (np.abs(force) * sizes > least) & np.isfinite(np.where(force > 0, part.x_lower, part.x_upper))
    return {
        side_of(part, True, i, duals[i] > 0)._replace(number=int(part.rows[i])): abs(float(duals[i]))
        for i in np.flatnonzero(weights > least).tolist()
    } | {
        side_of(part, False, int(part.variables[j]), force[j] > 0): abs(float(force[j]))
        for j in np.flatnonzero(pressed).tolist()
    }
