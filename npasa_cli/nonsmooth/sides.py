"""Whether a change of sides leads downhill, at the pairs whose members are both zero."""

from __future__ import annotations

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.nonsmooth.stages import ROUGH, Stages, cost_of, is_feasible
from npasa_cli.nonsmooth.views.paired import Paired
from npasa_cli.nonsmooth.views.wider import warm
from npasa_cli.verdict.candidate import sparsity_of
from npasa_cli.views.sizes import OBJECTIVE, estimate_scale

TOUCH = 1e-6  # of a member's size: nearer than this to zero, its side is open
CLEARLY = 10 * ROUGH  # of the objective: a gain that a rough solve can tell
MOST_CHOICES, SPARE_ITERATIONS = 80, 1000  # for one branch and bound, which so costs no more than one long attempt
ITERATIONS = 100  # for one choice, which starts beside its answer
FEW_PAIRS, MOST_FAILURES = 20, 2  # with more, so few choices settle nothing, and each failure leaves a branch unbounded
LEAST_SIZE = 1e-4  # of the objective's estimated size, for a minimum at which it and its terms vanish


class Outlook(NamedTuple):
    better: Result | None = None  # of a piece
    undecided: int = 0  # how many pairs had open sides, if not every choice could be ruled out


class Sides:
    def __init__(self, paired: Paired, stages: Stages) -> None:
        self.paired, self.stages = paired, stages
        scale = estimate_scale(paired, sparsity_of(paired), paired.x0)
        self.sizes = 1 / scale.variables[paired.variables]
        self.objective_size = 2.0**OBJECTIVE / scale.objective

    def gaps(self, x: Vector) -> Vector:
        return self.paired.gaps(x) / self.sizes

    def misses(self, x: Vector) -> Vector:
        return self.gaps(x).min(axis=0)

    def nearest(self, x: Vector) -> Mask:
        """The smaller member of each pair."""
        first, second = self.gaps(x)
        return np.array([first <= second, first > second])

    def look_around(self, at: Result, tolerance: float, touch: float = TOUCH) -> Outlook:
        """Branch and bound. A choice that leaves some pairs free covers every way of holding those.

        The first choice leaves all free, and is the test of strong stationarity.
        """
        is_open = (self.gaps(at.x) <= touch).all(axis=0)
        if not is_open.any():
            return Outlook()
        paired, pending, undecided = self.paired, [self.nearest(at.x) & ~is_open], False
        cost, noise = cost_of(paired, at), tolerance * self._size_at(at)
        counts = self.stages.ledger.counts
        last = counts.iterations + SPARE_ITERATIONS
        for _ in range(MOST_CHOICES):
            held = pending.pop()
            found, free = self._solve(held, at), ~held.any(axis=0)
            gain = cost - cost_of(paired, found)
            if found.code == Code.UNBOUNDED or (is_feasible(found) and gain > noise):
                piece = self._solve(np.where(free, self.nearest(found.x), held), found) if free.any() else found
                if piece.code == Code.UNBOUNDED or (is_feasible(piece) and cost - cost_of(paired, piece) > noise):
                    return Outlook(better=piece)
            stays = found.code <= Code.NEARLY_SOLVED and abs(gain) <= noise
            if not stays and found.code != Code.PROVED_INFEASIBLE:
                undecided |= not free.any()
                pending += self._branches(held, found.x)
            if not pending or counts.iterations >= last:
                break
        return Outlook(undecided=int(is_open.sum()) if pending or undecided else 0)

    def look_further(self, at: Result) -> Result | None:
        """A piece with a lower minimum, from a short branch and bound over all the pairs. None proves nothing."""
        paired, counts, best = self.paired, self.stages.ledger.counts, None
        to_beat, last = cost_of(paired, at) - CLEARLY * self._size_at(at), counts.iterations + SPARE_ITERATIONS
        order, failures = itertools.count(), 0
        pending = [(-np.inf, next(order), np.zeros(self.sizes.shape, bool))]
        for _ in range(MOST_CHOICES if len(paired.links) <= FEW_PAIRS else 0):
            if not pending or pending[0][0] >= to_beat or counts.iterations >= last:
                break
            _, _, held = heapq.heappop(pending)
            found = self.stages.within(ROUGH).solve(paired.piece(held), WarmStart(paired.x0), ITERATIONS // 2)
            if found.status == "infeasible" or (found.status == "solved" and cost_of(paired, found) >= to_beat):
                continue
            if found.status == "solved" and self.misses(found.x).max() <= TOUCH:
                piece = self._solve(self.nearest(found.x), found)
                if piece.code == Code.SOLVED and cost_of(paired, piece) < to_beat:
                    best, to_beat = piece, cost_of(paired, piece) - CLEARLY * self._size_at(piece)
                continue
            if found.status != "solved" and (failures := failures + 1) > MOST_FAILURES:
                break
            bound = cost_of(paired, found) if found.status == "solved" else -np.inf
            for branch in self._branches(held, found.x):
                heapq.heappush(pending, (bound, next(order), branch))
        return best

    def _size_at(self, at: Result) -> float:
        terms = float(np.nansum(np.abs(self.paired.gradient(at.x) * at.x)))
        return max(abs(at.objective), terms, LEAST_SIZE * self.objective_size)

    def _solve(self, held: Mask, start: Result) -> Result:
        return self.stages.solve(self.paired.piece(held), warm(start), ITERATIONS)

    def _branches(self, held: Mask, x: Vector) -> list[Mask]:
        free = ~held.any(axis=0)
        if not free.any():
            return []
        pair, branches = np.argmax(np.where(free, self.misses(x), -1)), [held.copy(), held.copy()]
        branches[0][0, pair] = branches[1][1, pair] = True
        return branches
