"""Solves by updates, and judges by the first-order test. Whatever they leave open, differences take over."""

from __future__ import annotations

import math
from typing import Any, cast

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.attempt import endings
from npasa_cli.attempt.endings import Ending
from npasa_cli.attempt.ledger import Ledger, LimitReached
from npasa_cli.attempt.progress import Progress
from npasa_cli.methods.workspace import Stalled
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import Counts, Result, WarmStart
from npasa_cli.model.standard_form import StandardForm
from npasa_cli.native._kernels import largest
from npasa_cli.quasi_newton.steps import Steps
from npasa_cli.remembering import remembering
from npasa_cli.rescue.smooth import crossed, result_of, solve_smooth
from npasa_cli.verdict.candidate import Candidate, candidate_at, scaled_form
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.tolerances import Tolerances
from npasa_cli.verdict.unbounded import FAR_OUT
from npasa_cli.views.altered import Altered
from npasa_cli.views.with_hessian import has_costly_hessian

LEAST_PATIENCE = 50  # iterations in which the error must halve. With more variables, as many as a Hessian would cost
NEWTON_STEPS = 10  # Hessians that a solve usually takes: updates that have cost as many have lost
MOST_DENSE = 5000  # variables: a denser Hessian and its factors would take gigabytes


def solve_by_updates(problem: Problem, ledger: Ledger, start: WarmStart) -> Result:
    if crossed(problem.x_lower, problem.x_upper) is not None or crossed(problem.c_lower, problem.c_upper) is not None:
        return solve_smooth(problem, ledger, start)
    start = start._replace(x=np.clip(start.x, problem.x_lower, problem.x_upper))
    ledger.observer.note("using limited-memory BFGS in place of a Hessian")
    run = _Run(problem, ledger, start)
    try:
        ending = run.to_the_end()
    except LimitReached as limit:
        ending = Ending(limit.code, str(limit), run.progress.best)
    except Stalled as stall:
        if len(start.x) <= MOST_DENSE or not has_costly_hessian(problem):
            ledger.observer.note(f"{stall}: going on with a Hessian by differences")
            return solve_smooth(problem, ledger, run.resumption)
        ending = endings.stalled(run.progress, str(stall)) if run.progress.best else endings.undefined(problem, start.x)
    result = result_of(problem, ending, start.x, run.progress)
    if result.status == "solved":
        result.message += "; the curvature was not checked"
    return result


class _Run:
    def __init__(self, problem: Problem, ledger: Ledger, start: WarmStart) -> None:
        self._ledger, self._start, self.progress = ledger, start, Progress(ledger)
        self.resumption = start  # for the method that takes over
        self._steps: Steps
        functions = ("objective", "constraints", "gradient", "jacobian")
        replaced: dict[str, Any] = {name: remembering(getattr(problem, name)) for name in functions}
        diagonal = np.arange(len(start.x))
        self._model = cast(
            Problem, Altered(problem, hessian=self._level, hessian_pattern=(diagonal, diagonal), **replaced)
        )

    def to_the_end(self) -> Ending:
        ledger, start = self._ledger, self._start
        steps = self._steps = Steps(self._model, ledger, start)
        form = scaled_form(self._model, start.x, Counts())
        horizon, patience = FAR_OUT * max(1.0, largest(start.x)), max(LEAST_PATIENCE, form.n)
        mark, idle, first = math.inf, 0, self._judged(form)
        if first.holds and not start.has_multipliers and ledger.parameters.hessian == "auto" and form.n <= MOST_DENSE:
            raise Stalled("the start may be a saddle")
        while not first.holds:
            mark, idle = (first.error, 0) if first.error < mark / 2 else (mark, idle + 1)
            if idle > patience or ledger.counts.iterations > NEWTON_STEPS * patience:
                raise Stalled("the updates converge too slowly")
            ledger.check_iterations()
            ledger.check_clock()
            target = steps.plan()
            if form.m and (first := self._judged(form)).holds:  # it was the multipliers that were off
                break
            steps.take(target)
            if largest(steps.at.x) > horizon:
                self.resumption = start
                raise Stalled("the iterates run away")
            ledger.counts.iterations += 1
            first, self.resumption = self._judged(form), WarmStart(steps.at.x)
            self.progress.show(Candidate(form, first.iterate))
        return endings.solved(Candidate(form, first.iterate))

    def _judged(self, form: StandardForm) -> FirstOrder:
        steps = self._steps
        if not (here := candidate_at(form, WarmStart(steps.at.x, steps.sense * steps.duals))):
            raise Stalled("the slopes overflow")
        self.progress.remember(here)
        return FirstOrder(*here, Tolerances.wanted(self._ledger.parameters))

    def _level(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        """Stands in for the Hessian where sizes and rounding are estimated."""
        return np.full(len(x), weight * self._steps.sense * self._steps.memory.level)
