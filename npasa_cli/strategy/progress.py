"""Follows the attempts on one problem: their steps, and the best points seen."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.algorithm.errors import Estimate
from npasa_cli.arrays import Vector
from npasa_cli.model.result import Step
from npasa_cli.model.standard_form import Iterate, Point, StandardForm
from npasa_cli.native._kernels import largest
from npasa_cli.strategy.ledger import Ledger
from npasa_cli.subproblem.workspace import Monitor, Stalled
from npasa_cli.verdict.candidate import Candidate
from npasa_cli.verdict.termination import FEASIBLE, INFINITE, Assessment

NEAR = 1e-3  # E_1 above this, relative to the multipliers, makes the stopping test not worth running
NEARLY_FEASIBLE = 1e-4
NEARLY = 1e-6  # a KKT error that rounding may excuse, and for which a stalled run is nearly solved
TURN = 1000  # iterations after which an attempt makes way for another
PATIENCE = 150  # iterations in which an attempt must gain something


class Diverged(Stalled):
    """x or the objective has passed what counts as infinite."""


class Slow(Stalled):
    """An attempt has had its turn while still making progress."""


class Progress(Monitor):
    """Follows the attempts on one problem."""

    def __init__(self, ledger: Ledger, shown: bool = True) -> None:
        self.ledger, self.shown = ledger, shown
        self.best: Candidate | None = None  # the least violation, and then the least cost
        self.nearest: Candidate | None = None  # to the KKT conditions
        self.nearest_error = math.inf
        self.last: Candidate | None = None
        self.saddle: Candidate | None = None
        self._best_rank = (math.inf, math.inf)
        self._factorization_limit = self._iteration_limit = math.inf
        self._marks = (math.inf, math.inf)
        self._idle = 0
        self._bottom, self._horizon = -INFINITE, INFINITE

    def aside(self) -> Progress:
        """For work that counts against the limits, but whose points are not this problem's iterates."""
        return Progress(self.ledger, shown=False)

    def begin_attempt(self, start: Candidate, factorizations: float) -> None:
        self._factorization_limit = self.ledger.counts.factorizations + factorizations
        self._marks, self._idle = (math.inf, math.inf), 0
        self._iteration_limit = self.ledger.counts.iterations + TURN
        self._bottom = -INFINITE * max(1.0, abs(start.iterate.point.f))
        self._horizon = max(INFINITE, 1e3 * largest(start.iterate.point.z))
        self.consider(start)

    def consider(self, candidate: Candidate) -> float:
        """Remembers the point if it is the best so far, and gives its violation."""
        self.last, missed = candidate, candidate.violation
        if (rank := (max(missed, FEASIBLE), candidate.cost)) < self._best_rank:
            self.best, self._best_rank = candidate, rank
        return missed

    def moved(self, form: StandardForm, point: Point, lam: Vector) -> None:
        ledger = self.ledger
        ledger.check_iterations()
        ledger.counts.iterations += 1
        candidate = Candidate(form, Iterate(point, lam, np.zeros(form.size)))
        missed = self.consider(candidate)
        if self.shown:
            ledger.observer.iteration(ledger.counts.iterations, candidate.x, form.objective_of(point), missed)
        if point.f < self._bottom or largest(point.z[: form.n]) > self._horizon:
            raise Diverged("the iterates run away")
        ledger.check_clock()
        self._check_gain(missed, point.f)
        if ledger.counts.iterations >= self._iteration_limit:
            raise Slow(f"{TURN} iterations were not enough")

    def check_clock(self) -> None:
        self.ledger.check_clock()
        if self.ledger.counts.factorizations >= self._factorization_limit:
            raise Stalled("it has had its share of the work")

    def note(self, text: str) -> None:
        if self.shown:
            self.ledger.observer.note(text)

    def step(self, phase: int, candidate: Candidate, estimate: Estimate, q: float, rejection: str = "") -> None:
        if self.shown:
            objective, iterations = candidate.form.objective_of(candidate.iterate.point), self.ledger.counts.iterations
            step = Step(
                phase, not rejection, objective, estimate.e1, estimate.ec, estimate.em1, q, iterations, rejection
            )
            self.ledger.steps.append(step)
            self.ledger.observer.step(step)

    def converged(self, candidate: Candidate, estimate: Estimate) -> bool:
        """The stopping test."""
        form, iterate = candidate
        tol = self.ledger.parameters.tol
        size = max(1.0, largest(iterate.lam), largest(iterate.mu), NEAR * largest(iterate.point.z))
        if estimate.e1 > max(NEAR, 100 * tol) * size * math.sqrt(1 + form.size):
            return False
        if candidate.violation > max(NEARLY_FEASIBLE, tol):
            return False
        error = Assessment(form, iterate).error
        levelled_off = self.nearest_error / 2 < error <= NEARLY
        if error < self.nearest_error:
            self.nearest, self.nearest_error = candidate, error
        return error <= tol or (levelled_off and Assessment(form, iterate, allow_rounding=True).error <= tol)

    def leave_saddle(self, saddle: Candidate) -> None:
        self.note("this is a saddle or a maximum: following the negative curvature")
        self.saddle, self.nearest, self.nearest_error = saddle, None, math.inf

    def has_beaten(self, candidate: Candidate) -> bool:
        """Whether a feasible point with a clearly lower cost has been seen."""
        violation, cost = self._best_rank
        return violation <= FEASIBLE and cost < candidate.cost - 1e-3 * max(1.0, abs(candidate.cost))

    def _check_gain(self, missed: float, f: float) -> None:
        """An attempt has stalled if for long it neither lowers the violation nor changes the objective."""
        marked_violation, marked_f = self._marks
        self._idle += 1
        if missed < 0.9 * marked_violation or abs(f - marked_f) > 1e-5 * abs(f):
            self._marks, self._idle = (min(missed, marked_violation), f), 0
        if self._idle > PATIENCE:
            raise Stalled(f"{PATIENCE} iterations have gained nothing")
