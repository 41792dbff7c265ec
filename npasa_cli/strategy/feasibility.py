"""Looks for a point that meets a model's rows, by minimising their total violation with NPASA itself."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.result import WarmStart
from npasa_cli.model.standard_form import StandardForm
from npasa_cli.native._kernels import largest, largest_violation
from npasa_cli.strategy.attempts import METHODS, attempt
from npasa_cli.strategy.ledger import Ledger
from npasa_cli.strategy.progress import Progress
from npasa_cli.strategy.start import measured_again
from npasa_cli.subproblem.workspace import Stalled
from npasa_cli.verdict.candidate import Candidate, sparsity_of
from npasa_cli.verdict.farkas import certifies_infeasibility
from npasa_cli.verdict.rows import row_errors
from npasa_cli.verdict.tolerances import FEASIBLE, Tolerances
from npasa_cli.views.least_violation import LeastViolation

MAX_CLOSER_LOOKS = 3


class LeastMiss(NamedTuple):
    """Either x meets the rows, or it is a local minimum of their violation, with these multipliers."""

    feasible: bool
    x: Vector
    total: float  # the violation, in the sizes of the start
    duals: Vector | None = None


class _Met(Exception):
    def __init__(self, x: Vector) -> None:
        self.x = x


class _UntilFeasible(Progress):
    """Stops at the first point that needs no stretching."""

    def __init__(self, ledger: Ledger, inner: StandardForm, rows: Mask) -> None:
        super().__init__(ledger, shown=False)
        self._inner, self._rows = inner, rows

    def meets(self, x: Vector, share: float) -> bool:
        form = self._inner
        c = np.where(self._rows, form.problem.constraints(x) * form.scale.rows, np.clip(0, form.c_lower, form.c_upper))
        if largest_violation(c, form.c_lower, form.c_upper, np.maximum(1, form.sizes_of_rows)) > 1e3 * share:
            return False
        point, tolerances = form.at(x), Tolerances.feasible(self.ledger.parameters)
        return point is not None and largest(row_errors(form, point, tolerances)[self._rows]) <= share

    def remember(self, candidate: Candidate) -> float:
        if self.meets(x := candidate.x[: self._inner.n], min(self.ledger.parameters.tol, FEASIBLE)):
            raise _Met(x)
        return super().remember(candidate)


def least_violation(
    form: StandardForm, ledger: Ledger, x: Vector, rows: Mask, budget: float = math.inf
) -> LeastMiss | None:
    """Only the chosen `rows` count. None if no method settles the question."""
    for _ in range(MAX_CLOSER_LOOKS):
        least = _least_in_these_sizes(form, ledger, x, rows, budget)
        if least is None or least.feasible or least.total > FEASIBLE or _is_proved(form, least, rows):
            return least
        # So slight a violation may only be too small for these sizes to resolve.
        closer, x = measured_again(form, least.x), least.x
        if (closer.scale.rows <= 4 * form.scale.rows).all():
            return least
        form = closer
    return least


def _least_in_these_sizes(form: StandardForm, ledger: Ledger, x: Vector, rows: Mask, budget: float) -> LeastMiss | None:
    elastic = LeastViolation(form.problem, x, rows, form.scale)
    elastic_form = StandardForm(elastic, sparsity_of(elastic), elastic.scale, ledger.counts)
    progress = _UntilFeasible(ledger, form, rows)
    for method in METHODS[ledger.parameters.subsolver][:2]:
        try:
            found = attempt(elastic_form, progress, method, WarmStart(elastic.x0), budget)
        except _Met as met:
            return LeastMiss(True, met.x, 0.0)
        except Stalled:
            if not (nearly := progress.acceptable or (progress.doubted and progress.doubted.candidate)):
                continue
            found = nearly
        x, duals, _ = found.warm_start
        least = LeastMiss(progress.meets(x[: form.n], FEASIBLE), x[: form.n], found.cost, duals)
        if least.feasible or (rows & ~form.linear).any() or _is_proved(form, least, rows):
            return least
    return None


def _is_proved(form: StandardForm, least: LeastMiss, rows: Mask) -> bool:
    assert least.duals is not None
    return bool(form.linear[rows].all()) and certifies_infeasibility(
        form.problem, least.x, least.duals, form.scale.rows
    )
