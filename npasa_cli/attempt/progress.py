"""Follows the attempts on one problem: their steps, and the best points seen."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from npasa_cli.algorithm.errors import Estimate
from npasa_cli.arrays import Vector
from npasa_cli.attempt.ledger import Ledger
from npasa_cli.attempt.start import OUTGROWN
from npasa_cli.methods.workspace import Monitor, Stalled
from npasa_cli.model.result import Step
from npasa_cli.model.standard_form import Iterate, Point, StandardForm
from npasa_cli.native._kernels import largest, largest_violation
from npasa_cli.verdict.candidate import Candidate
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.judge import Doubt, Verdict
from npasa_cli.verdict.rows import row_errors
from npasa_cli.verdict.tolerances import FEASIBLE, Tolerances
from npasa_cli.verdict.unbounded import FAR_OUT, INFINITE

CLEARLY = 1e-5  # a smaller gain may come from leaning on the rows' tolerance
PROBATION = 3  # so many iterations must keep each variable within its sizes
TURN = 1000  # iterations after which an attempt makes way for another
PATIENCE = 150  # iterations in which an attempt must gain something


class Diverged(Stalled):
    """x or the objective has passed what counts as infinite."""


class Outgrown(Exception):
    """The first steps have taken a variable far beyond its estimated size."""

    def __init__(self, at: Candidate) -> None:
        self.at = at


class Doubted(NamedTuple):
    candidate: Candidate
    verdict: Verdict


class Progress(Monitor):
    def __init__(self, ledger: Ledger, shown: bool = True) -> None:
        self.ledger, self.shown = ledger, shown
        self.best: Candidate | None = None  # the least violation, and then the least cost
        self.last: Candidate | None = None
        self.acceptable: Candidate | None = None  # the nearest to the KKT conditions, if that is near enough
        self.judged: FirstOrder | None = None  # the last answer, which need not be measured again
        self.doubted: Doubted | None = None  # the lowest KKT point that could not be called a minimum
        self.on_setback: Callable[[bool], None] | None = None  # told whether it is slight; may end the attempt
        self._feasible = Tolerances.feasible(ledger.parameters)
        self._best_rank = (math.inf, math.inf)
        self._worth_a_test = math.inf  # the violation in sizes at which the rows may hold by their terms too
        self._factorization_limit = self._iteration_limit = math.inf
        self._probation_ends = 0.0  # an iteration, or zero if there is no probation
        self._marks = (math.inf, math.inf)
        self._idle = 0
        self._bottom, self._horizon = -INFINITE, INFINITE

    @property
    def best_feasible(self) -> Candidate | None:
        return self.best if self._best_rank[0] <= FEASIBLE else None

    def aside(self) -> Progress:
        """For work that counts against the limits, but whose points are not this problem's iterates."""
        return Progress(self.ledger, shown=False)

    def begin_attempt(self, start: Candidate, factorizations: float, on_probation: bool = False) -> None:
        on_probation = on_probation and largest(start.iterate.point.z[: start.form.n]) < OUTGROWN / 10
        self._probation_ends = self.ledger.counts.iterations + PROBATION if on_probation else 0
        self._factorization_limit = self.ledger.counts.factorizations + factorizations
        self._marks, self._idle, self._worth_a_test = (math.inf, math.inf), 0, math.inf
        self._iteration_limit = self.ledger.counts.iterations + TURN
        self._bottom = -INFINITE * max(1.0, abs(start.iterate.point.f))
        self._horizon = max(FAR_OUT, 1e3 * largest(start.iterate.point.z))
        self.last = start
        self.remember(start)

    def end_attempt(self) -> None:
        self._factorization_limit = self._worth_a_test = math.inf

    def violation(self, candidate: Candidate) -> float:
        return largest(row_errors(candidate.form, candidate.iterate.point, self._feasible))

    def remember(self, candidate: Candidate) -> float:
        """Remembers the point if it is the best so far, and gives its violation in the sizes of the start."""
        form, iterate = candidate
        missed = largest_violation(iterate.point.c, form.c_lower, form.c_upper, form.sizes_of_rows)
        if (rank := (max(missed, FEASIBLE), candidate.cost)) < self._best_rank:
            if 0 < missed <= FEASIBLE and not self._meets_rows(candidate, missed):
                rank = (FEASIBLE + max(missed, 1e-20), candidate.cost)
            if rank < self._best_rank:
                self.best, self._best_rank = candidate, rank
        return missed

    def _meets_rows(self, candidate: Candidate, missed: float) -> bool:
        """A test that fails may take several evaluations, so the next waits until the violation has fallen in step."""
        if missed > self._worth_a_test:
            return False
        error = self.violation(candidate)
        self._worth_a_test = math.inf if error <= FEASIBLE else missed * math.sqrt(FEASIBLE / error)
        return error <= FEASIBLE

    def has_beaten(self, candidate: Candidate) -> bool:
        """Whether a feasible point with a clearly lower cost has been seen."""
        seen, size = self.best_feasible, max(abs(candidate.cost), CLEARLY / candidate.form.first.objective)
        return seen is not None and seen.cost < candidate.cost - CLEARLY * size

    def is_on_doubted_level(self, candidate: Candidate) -> bool:
        """Whether the point is level with a known plateau. Far out on one, even a walk may not find its edge."""
        if self.doubted is None or self.doubted.verdict.doubt is not Doubt.PLATEAU:
            return False
        return math.isclose(candidate.cost, self.doubted.candidate.cost, rel_tol=1e-8)

    def doubt(self, candidate: Candidate, verdict: Verdict) -> None:
        if self.doubted is None or candidate.cost <= self.doubted.candidate.cost:
            self.doubted = Doubted(candidate, verdict)

    def moved(self, form: StandardForm, point: Point, lam: Vector) -> None:
        ledger = self.ledger
        ledger.check_iterations()
        ledger.counts.iterations += 1
        candidate = Candidate(form, Iterate(point, lam, form.zeros))
        if self.last and self.last.iterate.point is not point:
            self.last.iterate.point.forget()
        self.last, missed = candidate, self.remember(candidate)
        if self.shown:
            self.show(candidate)
        if point.f < self._bottom or largest(point.z[: form.n]) > self._horizon:
            raise Diverged("the iterates run away")
        if ledger.counts.iterations <= self._probation_ends and largest(point.z[: form.n]) > OUTGROWN:
            raise Outgrown(candidate)
        ledger.check_clock()
        self._check_gain(missed, point.f)
        if ledger.counts.iterations >= self._iteration_limit:
            raise Stalled(f"{TURN} iterations were not enough")

    def show(self, candidate: Candidate) -> None:
        form, point, observer = candidate.form, candidate.iterate.point, self.ledger.observer
        if observer.wants_duals:
            observer.duals(np.asarray(candidate.warm_start.duals))
        in_users_units = largest_violation(point.c, form.c_lower, form.c_upper, form.scale.rows)
        observer.iteration(self.ledger.counts.iterations, candidate.x, form.objective_of(point), in_users_units)

    def passed(self, form: StandardForm, step: str, at: Iterate, accepted: bool = True, **numbers: float) -> None:
        if self.ledger.parameters.trace and self.shown:
            from npasa_cli.attempt.trace import measured

            self.ledger.passes.append(measured(step, Candidate(form, at), accepted, numbers))

    def check_clock(self) -> None:
        self.ledger.check_clock()
        if self.ledger.counts.factorizations >= self._factorization_limit:
            raise Stalled("it has had its share of the work")

    def note(self, text: str) -> None:
        if self.shown:
            self.ledger.observer.note(text)

    def softened(self, reason: str) -> None:
        """A moderate penalty only holds the rows if the sizes are right, so from now on they stay on probation."""
        self.note(f"{reason}: lowering the penalty")
        if self.on_setback:
            self.on_setback(False)
        if self._probation_ends:
            self._probation_ends = math.inf

    def step(self, phase: int, candidate: Candidate, estimate: Estimate, q: float, rejection: str = "") -> None:
        if self.shown:
            objective, iterations = candidate.form.objective_of(candidate.iterate.point), self.ledger.counts.iterations
            step = Step(
                phase, not rejection, objective, estimate.e1, estimate.ec, estimate.em1, q, iterations, rejection
            )
            self.ledger.steps.append(step)
            self.passed(candidate.form, "global" if phase == 1 else "local", candidate.iterate, not rejection, q=q)
            self.ledger.observer.step(step)
        if rejection and self.on_setback:
            self.on_setback(True)

    def _check_gain(self, missed: float, f: float) -> None:
        """An attempt has stalled if for long it neither lowers the violation nor changes the objective."""
        marked_violation, marked_f = self._marks
        self._idle += 1
        if missed < 0.9 * marked_violation or abs(f - marked_f) > 1e-5 * abs(f):
            self._marks, self._idle = (min(missed, marked_violation), f), 0
        if self._idle > PATIENCE:
            raise Stalled(f"{PATIENCE} iterations have gained nothing")
