"""Explains infeasibility by a minimal conflict: rows and bounds that cannot hold together, but can without any one.

It also says by how much they miss, which of them matter most, and what is the least that must change.
"""

from __future__ import annotations

import math
import sys
from contextlib import suppress

import numpy as np

from npasa_cli.analysis.conflicts.linear import from_certificate
from npasa_cli.analysis.conflicts.pruning import by_pruning
from npasa_cli.analysis.conflicts.repair import Move, least_moves
from npasa_cli.analysis.conflicts.sides import Found, Side, all_sides, masks_of, restricted
from npasa_cli.analysis.conflicts.wording import Wording
from npasa_cli.attempt.ledger import Ledger, LimitReached
from npasa_cli.feasibility.boxes import Boxes
from npasa_cli.feasibility.least_miss import Aim, least_violation
from npasa_cli.model.conflict import Conflict, Repair
from npasa_cli.model.listing import system_of
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem, extra, is_defined
from npasa_cli.model.result import Result
from npasa_cli.nonsmooth.views.segments import hinged_around
from npasa_cli.options.parameters import Parameters
from npasa_cli.rescue.smooth import crossed
from npasa_cli.verdict.candidate import scaled_form
from npasa_cli.verdict.farkas import Farkas
from npasa_cli.views.as_meant import as_meant
from npasa_cli.views.linear_program import linear_part
from npasa_cli.views.restriction import Restriction

KINK_WIDTH = 1e-6  # for those that cannot be lifted
SECONDS = 5.0  # as long as a user waits without asking, or half as long as the solve took


def find_conflict(given: Problem, result: Result, parameters: Parameters, observer: Observer) -> Conflict | None:
    """None if it may be only the model's complementarity pairs that cannot be met."""
    problem = as_meant(given, parameters)
    if side := _crossed(problem):
        lower, upper = side.limits(problem)
        return _in_words(given, {side: 1.0}, {side: lower - upper} if math.isfinite(lower - upper) else {}, True)
    seconds = min(max(SECONDS, result.seconds / 2), max(0.0, parameters.time_limit - result.seconds))
    limits = Parameters(time_limit=seconds, max_iter=sys.maxsize, constr_viol_tol=parameters.constr_viol_tol)
    with np.errstate(all="ignore"):
        laws = system.rate_rows if (system := system_of(given)) else range(0)
        search = _Search(problem, result, Ledger(limits, observer), laws)
        if (found := search.conflict()) is None:
            return None
        shares, shortfalls, moves = _shares(problem, found), {}, None
        with suppress(LimitReached):
            shortfalls = search.shortfalls(found, list(shares)) if found.minimal else {}
            moves = None if search.has_pairs else search.repair(list(shares))
    return _in_words(given, shares, shortfalls, found.minimal, moves)


class _Search:
    """It works on the model with its kinks lifted. The rows and bounds that this adds are always kept."""

    def __init__(self, problem: Problem, result: Result, ledger: Ledger, laws: range) -> None:
        """The rows that are `laws` are always kept too."""
        self._ledger, self._x, self._duals = ledger, result.x, result.duals
        self.has_pairs = extra(problem, "complements") is not None
        sides = all_sides(problem, np.arange(len(problem.c_lower)))
        self._laws = frozenset(side for side in sides if side.is_row and side.number in laws)
        self._own = sides - self._laws
        self._added: frozenset[Side] = frozenset()
        problem = hinged_around(problem, result.x)
        if (tape := extra(problem, "tape")) is not None and (tape.has_kinks() or tape.has_branches()):
            from npasa_cli.nonsmooth.views.lifted import Lifted

            lifted = Lifted(problem, tape)
            problem = lifted.smoothed(KINK_WIDTH) or lifted
            self._added = all_sides(lifted, np.arange(len(lifted.c_lower))) - sides
            self._x, self._duals = lifted.lift(result.x), np.pad(result.duals, (0, len(lifted.c_lower) - lifted.m))
        start = np.clip(problem.x0, problem.x_lower, problem.x_upper)
        self._form = scaled_form(problem, start if is_defined(problem, start) else self._x, ledger.counts)
        self._boxes = Boxes(self._form, ledger.parameters)

    def conflict(self) -> Found | None:
        form, x, duals = self._form, self._x, self._duals
        if not duals.any() and self._boxes.refutes_linear_rows:  # the solve spared itself this
            with suppress(LimitReached):
                least = least_violation(form, self._ledger, x, Aim(form.linear))
                duals = duals if least is None or least.duals is None else least.duals
        if form.linear[used := duals != 0].all() and not self._added:
            farkas = Farkas(linear_part(form.problem, used, x), lambda: None)
            if (proof := duals if farkas.proves(duals) else farkas.mended(duals)) is not None:
                found = from_certificate(form, self._ledger, x, proof)
                return found._replace(weights={s: w for s, w in found.weights.items() if s not in self._laws})
        return None if self.has_pairs else by_pruning(form, self._ledger, x, duals, self._added | self._laws)

    def shortfalls(self, found: Found, order: list[Side]) -> dict[Side, float]:
        """A certificate gives them all. Otherwise each may cost a solve, so only the first row gets one."""
        first_row = [side for side in order if side.is_row][:1]
        if found.shortfalls.keys() >= set(first_row):
            return found.shortfalls
        moves = self._moves(restricted(self._form.problem, self._added.union(self._laws, order), self._x), first_row)
        return {first_row[0]: abs(moves[0].by)} if moves else {}

    def repair(self, order: list[Side]) -> list[Move] | None:
        whole = Restriction(self._form.problem, np.arange(self._form.m), self._x)
        may_do = not self._boxes.is_empty(*~masks_of(self._form.problem, order))
        return (may_do and self._moves(whole, order)) or self._moves(
            whole, [*order, *sorted(self._own.difference(order))]
        )

    def _moves(self, part: Restriction, sides: list[Side]) -> list[Move] | None:
        return least_moves(part, self._form.scale, self._ledger, self._x, sides) if sides else None


def _crossed(problem: Problem) -> Side | None:
    if (j := crossed(problem.x_lower, problem.x_upper)) is not None:
        return Side(False, j, "both")
    return None if (i := crossed(problem.c_lower, problem.c_upper)) is None else Side(True, i, "both")


def _shares(problem: Problem, found: Found) -> dict[Side, float]:
    """Each member's multiplier times its bound, which no choice of units changes. The largest come first."""
    terms = {side: weight * abs(side.bound(problem)) for side, weight in found.weights.items()}
    total = math.fsum(terms.values()) or 1.0
    order = sorted(terms, key=lambda side: (-round(terms[side] / total, 7), not side.is_row, side))
    return {side: terms[side] / total for side in order}


def _in_words(
    problem: Problem,
    shares: dict[Side, float],
    shortfalls: dict[Side, float],
    minimal: bool,
    moves: list[Move] | None = None,
) -> Conflict:
    conflict = Conflict({}, {}, minimal)
    for is_row, number, side in sorted(shares):
        sides = conflict.constraints if is_row else conflict.bounds
        sides[number] = "both" if number in sides else side
    wording = Wording(problem, [*shares, *(move.side for move in moves or ())])
    conflict.members = [wording.member(side, share, shortfalls.get(side)) for side, share in shares.items()]
    conflict.families = wording.families(list(shares))
    if moves:
        conflict.repair = Repair(list(map(wording.change, moves)), all(move.side in shares for move in moves))
    return conflict
