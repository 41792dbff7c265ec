"""Finds a stalled run a feasible point, and keeps the evidence if there seems to be none."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.attempt import endings
from npasa_cli.attempt.endings import Ending
from npasa_cli.attempt.progress import Progress
from npasa_cli.feasibility.boxes import Boxes
from npasa_cli.feasibility.least_miss import Aim, LeastMiss, least_violation
from npasa_cli.model.standard_form import StandardForm

AGREEING = 3  # searches for each minimum that was found, after which a new minimum is unlikely
SAME = 1e-4  # two minima of the violation that differ by less count as one


class Restoration:
    """The cheapest evidence comes first: intervals, a certificate for the linear rows, and then local searches."""

    def __init__(self, form: StandardForm, progress: Progress, is_warm: bool) -> None:
        self._form, self._progress, self._ledger, self._is_warm = form, progress, progress.ledger, is_warm
        self._minima: list[LeastMiss] = []  # of the violation, above zero
        self._succeeded = self._linear_rows_can_hold = False
        self.proof: Ending | None = None  # that no point is feasible

    @property
    def known_feasible(self) -> bool:
        return self._succeeded or self._progress.best_feasible is not None

    @property
    def looks_infeasible(self) -> bool:
        return bool(self._minima) and not self.known_feasible

    @property
    def searches_agree(self) -> bool:
        totals = np.sort([least.total for least in self._minima])
        distinct = 1 + int(np.count_nonzero(totals[1:] > (1 + SAME) * totals[:-1]))
        return self.looks_infeasible and len(totals) >= AGREEING * distinct

    @cached_property
    def is_refuted_by_intervals(self) -> bool:
        return self.boxes.is_empty()

    def feasible_point(self, x: Vector, budget: float) -> Vector | None:
        """Sought from x, with `budget` factorisations for each search."""
        form, is_first = self._form, not (self._minima or self.known_feasible)
        if is_first and self.is_refuted_by_intervals and not self._wants_certificate:
            self._prove(endings.INTERVAL_PROOF)
            return None
        self._progress.note("looking for a feasible point by minimising the violation")
        least, last = None, self._progress.last
        if is_first and form.linear.any() and not form.linear.all():
            least = least_violation(form, self._ledger, x, Aim(form.linear, budget))
            self._linear_rows_can_hold = least is not None and least.feasible
        if not (least and least.proved):
            hint = last.warm_start.duals if last and form.linear.all() else None
            # Once a search has failed, the linear rows narrow down where the next ones look.
            keeps_linear = self._linear_rows_can_hold and bool(self._minima)
            least = least_violation(form, self._ledger, x, Aim(np.ones(form.m, bool), budget, hint, keeps_linear))
        if least and least.feasible:
            self._succeeded = True
            return least.x
        if least and least.proved:
            self._prove(endings.LINEAR_PROOF, least)
        elif least and form.fixed[: form.n].all():
            self._prove(endings.FIXED_PROOF, least)
        elif is_first and self.is_refuted_by_intervals:
            self._prove(endings.INTERVAL_PROOF, least)
        elif least:
            self._minima.append(least)
        return None

    def start_in_a_box(self, x: Vector) -> Vector | None:
        """A point near which intervals cannot rule out a feasible one. Cutting boxes may end in a proof instead."""
        survey = self.boxes.survey(x, self._ledger.check_clock)
        if survey.is_empty:
            self._prove(endings.INTERVAL_PROOF, self._least)
        return survey.start

    def local_infeasibility(self) -> Ending | None:
        least, best = self._least, self._progress.best
        return endings.infeasible(best, least) if best and least and self.looks_infeasible else None

    @cached_property
    def boxes(self) -> Boxes:
        return Boxes(self._form, self._ledger.parameters)

    @property
    def _wants_certificate(self) -> bool:
        """It gives a proof its duals, which is worth a linear program unless this is one re-solve of many."""
        return not self._is_warm and self.boxes.refutes_linear_rows

    @property
    def _least(self) -> LeastMiss | None:
        return min(self._minima, key=lambda least: least.total, default=None)

    def _prove(self, how: str, least: LeastMiss | None = None) -> None:
        """A point that meets the rows within the tolerances overrules any proof."""
        if (best := self._progress.best) and not self.known_feasible:
            self.proof = endings.infeasible(best, least, how)
