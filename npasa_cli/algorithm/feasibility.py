"""Looks for a point that meets a model's rows, by minimising their total violation with NPASA itself."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from npasa_cli.algorithm.attempts import METHODS, attempt
from npasa_cli.algorithm.progress import FEASIBLE, NEARLY, Candidate, Ledger, Progress
from npasa_cli.algorithm.start import scaled_form, warm_start_of
from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.least_violation import LeastViolation
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import WarmStart
from npasa_cli.native._kernels import largest_violation
from npasa_cli.polyhedral.workspace import Stalled

CANCELLED = 1e-6  # terms that add up to less than this share of their sizes count as zero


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
        if feasible or (rows & ~least.form.linear).any() or _certifies(problem, x[: elastic.n], duals, row_scale):
            return Verdict(feasible, x[: elastic.n], least.cost, duals)
    return None


def _certifies(problem: Problem, x: Vector, duals: Vector, row_scale: Vector) -> bool:
    """Farkas's test for linear rows: their weighted sum leaves no variable a way to help, however slight."""
    rows, columns = (np.asarray(part, int) for part in problem.jacobian_pattern)
    entries = np.nan_to_num(problem.jacobian(x), posinf=0, neginf=0)
    weights = np.abs(duals / row_scale)
    for negligible in (0, 1e-9, 1e-6):  # a barrier leaves small multipliers on rows that play no part
        y = np.where(weights > negligible * weights.max(), duals, 0.0)
        pull, terms = (np.bincount(columns, part, len(x)) for part in (entries * y[rows], np.abs(entries * y[rows])))
        pulled, used = np.abs(pull) > CANCELLED * terms, y != 0
        room = (np.where(pull > 0, problem.x_upper, problem.x_lower) - x)[pulled]
        missing = (np.where(y > 0, problem.c_lower, problem.c_upper) - problem.constraints(x))[used]
        if float(y[used] @ missing) > float(pull[pulled] @ room):
            return True
    return False
