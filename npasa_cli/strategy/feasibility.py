"""Looks for a point that meets a model's rows, by minimising their total violation with NPASA itself."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import WarmStart
from npasa_cli.native._kernels import largest_violation
from npasa_cli.strategy.attempts import METHODS, attempt
from npasa_cli.strategy.ledger import Ledger
from npasa_cli.strategy.progress import NEARLY, Progress
from npasa_cli.subproblem.workspace import Stalled
from npasa_cli.verdict.candidate import Candidate, scaled_form, warm_start_of
from npasa_cli.verdict.farkas import certifies_infeasibility
from npasa_cli.verdict.termination import FEASIBLE
from npasa_cli.views.least_violation import LeastViolation


class Verdict(NamedTuple):
    """Either x meets the rows, or it is a local minimum of their violation, with these multipliers."""

    feasible: bool
    x: Vector
    total: float  # the scaled violation
    duals: Vector | None = None


class _Met(Exception):
    def __init__(self, x: Vector) -> None:
        self.x = x


class _UntilFeasible(Progress):
    """Stops at the first point that needs no stretching."""

    def __init__(self, ledger: Ledger, elastic: LeastViolation, row_scale: Vector) -> None:
        super().__init__(ledger, shown=False)
        self._elastic, self._units = elastic, np.minimum(1, 1 / row_scale)

    def missed_by(self, x: Vector) -> float:
        elastic = self._elastic
        c = elastic.constraints(np.concatenate((x[: elastic.n], np.zeros(len(x) - elastic.n))))
        return largest_violation(c, elastic.c_lower, elastic.c_upper, self._units)

    def consider(self, candidate: Candidate) -> float:
        if self.missed_by(candidate.x) <= min(self.ledger.parameters.tol, FEASIBLE):
            raise _Met(candidate.x[: self._elastic.n])
        return super().consider(candidate)


def least_violation(
    problem: Problem, ledger: Ledger, x: Vector, rows: Mask, budget: float = math.inf
) -> Verdict | None:
    """Only the chosen `rows` count. None if no method settles the question."""
    row_scale = scaled_form(problem, x, ledger.counts).scale.rows
    elastic = LeastViolation(problem, x, rows, row_scale)
    progress = _UntilFeasible(ledger, elastic, row_scale)
    for method in METHODS[ledger.parameters.subsolver][:2]:
        try:
            least = attempt(elastic, progress, method, WarmStart(elastic.x0), budget)
        except _Met as met:
            return Verdict(True, met.x, 0.0)
        except Stalled:
            if progress.nearest is None or progress.nearest_error > NEARLY:
                continue
            least = progress.nearest
        feasible, (x, duals, _) = progress.missed_by(least.x) <= FEASIBLE, warm_start_of(*least)
        assert duals is not None
        if (
            feasible
            or (rows & ~least.form.linear).any()
            or certifies_infeasibility(problem, x[: elastic.n], duals, row_scale)
        ):
            return Verdict(feasible, x[: elastic.n], least.cost, duals)
    return None
