"""Takes the steps of a first attempt on the reduced model, where that pays, and judges the answer on the whole."""

from __future__ import annotations

import copy

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.attempt.kept import Kept
from npasa_cli.attempt.ledger import LimitReached
from npasa_cli.attempt.progress import Progress
from npasa_cli.attempt.rounds import GoodEnough, Method, Unbacked, Undefined, attempt
from npasa_cli.attempt.start import measured_again, uses_estimates
from npasa_cli.linalg.sparsity import Sparsity
from npasa_cli.methods.workspace import Stalled
from npasa_cli.model.observer import Observer
from npasa_cli.model.result import Sizes, WarmStart
from npasa_cli.model.standard_form import Scale, StandardForm
from npasa_cli.verdict.candidate import Candidate, candidate_at, sparsity_of
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.tolerances import Tolerances
from npasa_cli.views.reduction import Reduction

ENTRIES_PER_UNKNOWN = 4  # in a step, a variable or a row costs about as much as so many entries of the Newton matrix
LEAST_SAVING = 0.4  # of a step's work: less goes on the maps, and on the start that the removed variables had
LEAST_REMOVED = 0.2  # of the variables and rows: with fewer, the entries are not worth counting


def attempt_reduced(
    form: StandardForm, progress: Progress, method: Method, start: WarmStart, budget: float
) -> Candidate:
    """As `attempt`. It leaves only points of the whole model in `progress`, so every rescue and proof works on that."""
    if not (paying := _paying(form, start.x)):
        return attempt(form, progress, method, start, budget)
    (view, small), ledger = paying, copy.copy(progress.ledger)
    progress.note(f"presolve leaves {small.n} of {form.n} variables and {small.m} of {form.m} rows")
    ledger.kept, ledger.observer = Kept(), _InWhole(view, ledger.observer)
    own = Progress(ledger, progress.shown)
    own.on_setback = progress.on_setback
    _hand_over(form, progress, start)
    try:
        found = attempt(small, own, method, view.start_for(start), budget)
    except (Stalled, LimitReached, MemoryError) as ended:
        for seen in filter(None, (own.best, own.last)):
            start = view.undo(seen.warm_start)
            _hand_over(form, progress, start)
        if not isinstance(ended, Undefined | Unbacked | GoodEnough):  # these are verdicts
            raise
    else:
        start = view.undo(found.warm_start)
        form = form if found.form is small else measured_again(form, start.x, found.form.scale.objective)
        answer = _hand_over(form, progress, start)
        if answer and (first := FirstOrder(*answer, Tolerances.wanted(ledger.parameters))).holds:
            scale = form.scale if uses_estimates(form, ledger.parameters) else form.first
            progress.judged, progress.ledger.kept.sizes = first, Sizes(scale, form.first, ~form.fixed[: form.n])
            return answer
    del ledger, own  # with their factors
    return attempt(form, progress, method, start, budget)


def _paying(form: StandardForm, x: Vector) -> tuple[Reduction, StandardForm] | None:
    """The reduction and its form, in the sizes of the whole."""
    free_rows = (form.c_lower == -np.inf) & (form.c_upper == np.inf)
    equations, least = form.linear & (form.c_lower == form.c_upper), LEAST_REMOVED * (form.n + form.m)
    if np.count_nonzero(form.fixed) + np.count_nonzero(free_rows) + 2 * np.count_nonzero(equations) < least:
        return None
    view = Reduction(form, x)
    if not len(view.x0) or form.n + form.m - len(view.x0) - len(view.rows) < least:
        return None
    if _work(sparsity := sparsity_of(view)) > (1 - LEAST_SAVING) * _work(form.sparsity):
        return None
    scale, first = (
        Scale(s.objective, s.rows[view.rows], s.variables[view.variables]) for s in (form.scale, form.first)
    )
    return view, StandardForm(view, sparsity, scale, form.counts, first)


def _work(sparsity: Sparsity) -> int:
    return ENTRIES_PER_UNKNOWN * (sparsity.n + sparsity.m) + len(sparsity.hessian_rows) + len(sparsity.jacobian_rows)


def _hand_over(form: StandardForm, progress: Progress, point: WarmStart) -> Candidate | None:
    if candidate := candidate_at(form, point):
        progress.last = candidate
        progress.remember(candidate)
    return candidate


class _InWhole(Observer):
    """Shows the iterates as the model's own."""

    def __init__(self, view: Reduction, inner: Observer) -> None:
        self._view, self._inner, self.wants_duals = view, inner, inner.wants_duals
        vars(self).update(step=inner.step, note=inner.note, interrupted=inner.interrupted)

    def duals(self, duals: Vector) -> None:
        self._duals = duals

    def iteration(self, number: int, x: Vector, objective: float, violation: float) -> None:
        if self.wants_duals:
            self._inner.duals(np.asarray(self._view.undo(WarmStart(x, self._duals)).duals))
        self._inner.iteration(number, self._view.whole(x), objective, violation)
