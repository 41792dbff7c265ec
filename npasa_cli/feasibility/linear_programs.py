"""Solves the linear programs that the search for a feasible point, a conflict or a repair sets itself."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.attempt.ledger import Ledger
from npasa_cli.methods.quadratic.method import NEARLY, QuadraticMethod
from npasa_cli.methods.quadratic.recognition import NotQuadratic
from npasa_cli.methods.workspace import Monitor, Stalled, Workspace
from npasa_cli.model.standard_form import Point, StandardForm
from npasa_cli.verdict.candidate import Candidate

ANSWER, SHARP, EXACT = 1e-8, 1e-10, 1e-16  # errors that do for a cost, for telling the active bounds, and for all
MOST_STEPS = 200  # several times what the method needs on any program that has an answer


class Estimate(NamedTuple):
    candidate: Candidate
    is_answer: bool
    least_cost: float  # what the multipliers say that no point can beat, once they are near enough to say it


class _Counter(Monitor):
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def moved(self, form: StandardForm, point: Point, lam: Vector) -> None:
        self._ledger.check_iterations()
        self._ledger.counts.iterations += 1

    def check_clock(self) -> None:
        self._ledger.check_clock()


def estimates(form: StandardForm, ledger: Ledger) -> Iterator[Estimate]:
    """One or two for each step. A program that has no answer just ends."""
    program = form.problem
    if (point := form.at(np.clip(program.x0, program.x_lower, program.x_upper))) is None:
        return
    try:
        method = QuadraticMethod(Workspace(form, _Counter(ledger)), point, None)
        for _ in range(MOST_STEPS):
            method.step()
            at, error, cost = method.at, method.at.error, method.at.point.f
            least = (cost - at.gap) / form.scale.objective if at.errors.dual <= NEARLY else -math.inf
            is_last = error <= EXACT or method.is_stuck or (error > NEARLY and at.has_no_room)
            is_answer = error <= NEARLY if is_last else error <= ANSWER and at.gap <= ANSWER * abs(cost)
            # Rows whose terms all vanish only hold once the iterate is on its bounds.
            if (is_answer or error <= SHARP) and (landed := method.landed()):
                yield Estimate(Candidate(form, landed), is_answer, least)
            yield Estimate(Candidate(form, method.iterate), is_answer and (is_last or error <= SHARP), least)
            if is_last:
                return
    except (Stalled, NotQuadratic):  # only overflow makes a linear objective look like anything else
        return
