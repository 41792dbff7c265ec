"""Finds a stalled run a feasible point, and keeps the evidence if there seems to be none."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.attempt import endings
from npasa_cli.attempt.endings import Ending, Settled
from npasa_cli.attempt.progress import Progress
from npasa_cli.feasibility.least_miss import Aim, LeastMiss, least_violation
from npasa_cli.model.standard_form import StandardForm

AGREEING = 3  # searches for each minimum that was found
SAME = 1e-4


class Restoration:
    def __init__(self, progress: Progress) -> None:
        self._progress, self._ledger = progress, progress.ledger
        self._minima: list[LeastMiss] = []  # of the violation, above zero
        self._succeeded = self._linear_rows_can_hold = False

    @property
    def known_feasible(self) -> bool:
        return self._succeeded or self._progress.best_feasible is not None

    @property
    def looks_infeasible(self) -> bool:
        return bool(self._minima) and not self.known_feasible

    @property
    def searches_agree(self) -> bool:
        """Whether the searches keep ending at the same few violations, so that a new one is unlikely."""
        totals = np.sort([verdict.total for verdict in self._minima])
        distinct = 1 + int(np.count_nonzero(totals[1:] > (1 + SAME) * totals[:-1]))
        return self.looks_infeasible and len(totals) >= AGREEING * distinct

    def feasible_point(self, form: StandardForm, x: Vector, budget: float) -> Vector | None:
        """Sought from x. Raises `Settled` on a proof that there is none."""
        ledger = self._ledger
        self._progress.note("looking for a feasible point by minimising the violation")
        last, verdict = self._progress.last, None
        if not (self._minima or self.known_feasible or form.linear.all()) and form.linear.any():
            verdict = least_violation(form, ledger, x, Aim(form.linear, budget))
            self._linear_rows_can_hold = verdict is not None and verdict.feasible
        if not (verdict and verdict.proved):
            hint = last.warm_start.duals if last and form.linear.all() else None
            # Once a search has failed, the linear rows narrow down where the next ones look.
            keeps_linear = self._linear_rows_can_hold and bool(self._minima)
            verdict = least_violation(form, ledger, x, Aim(np.ones(form.m, bool), budget, hint, keeps_linear))
        if verdict is None:
            return None
        if verdict.proved and not self.known_feasible:
            raise Settled(endings.infeasible(form, verdict, endings.LINEAR_PROOF))
        if verdict.feasible:
            self._succeeded = True
            return verdict.x
        if form.fixed[: form.n].all():
            raise Settled(endings.infeasible(form, verdict, endings.FIXED_PROOF))
        self._minima.append(verdict)
        return None

    def local_infeasibility(self) -> Ending | None:
        best = self._progress.best
        if best is None or not self.looks_infeasible:
            return None
        return endings.infeasible(best.form, min(self._minima, key=lambda verdict: verdict.total))
