"""Notices when Newton's matrix cannot see the weak directions of a small model. Until then, nothing else is loaded."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.attempt.ledger import Ledger
from npasa_cli.lazy import once_for_each
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Result, Step, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.native._tape import OPERATIONS, Evaluator
from npasa_cli.rescue.smooth import solve_smooth
from npasa_cli.verdict.tolerances import FEASIBLE

if TYPE_CHECKING:
    from npasa_cli.squares.method import GaussNewton

MOST_SIZE = 500  # variables and rows: the steps are dense, and at this size each takes a good part of a second
CRAWL, BACK_OFF = 100, 10  # iterations: few models need more. A later turn waits until there are so many times as many
WEAK = 1e-10  # of the diagonal: such curvature has six digits, and a slope within the tolerance may hide much along it


def solve_watched(problem: Problem, ledger: Ledger, start: WarmStart) -> Result:
    """As `solve_smooth`, but a sum of squares goes over to its residuals if it crawls, or ends ill-conditioned."""
    parameters = ledger.parameters
    if parameters.subsolver != "auto" or parameters.as_listed or not (ledger.wants_rescues and is_small(problem)):
        return solve_smooth(problem, ledger, start)
    ledger.observer = watch = _Watch(problem, ledger, start.x)
    result = solve_smooth(problem, ledger, start)
    ledger.observer = watch.inner
    if watch.answer:
        return watch.answer
    if result.status == "solved":
        is_open = result.code != Code.SOLVED or is_blunt(problem, result.x)
    else:  # at a limit no step is left, but a turn may have seen a better point
        is_cut_short = result.status == "limit" and watch.has_had_a_turn
        is_open = (result.code == Code.STALLED or is_cut_short) and result.errors.feasibility <= FEASIBLE
    return watch.method.review(result) if is_open and watch.method else result


def method_for(problem: Problem, ledger: Ledger, observer: Observer, start: Vector) -> GaussNewton | None:
    if not _may_be_squares(extra(problem, "tape")):
        return None
    from npasa_cli.squares.method import GaussNewton
    from npasa_cli.squares.recognition import squares_of

    squares = squares_of(problem)
    return squares and GaussNewton(squares, ledger, observer, start)


def is_small(problem: Problem) -> bool:
    return extra(problem, "tape") is not None and 0 < len(problem.x0) <= MOST_SIZE - len(problem.c_lower)


def is_blunt(problem: Problem, x: Vector) -> bool:
    """Whether the objective may be squares, and has next to no curvature in a direction that the equations allow."""
    if not _may_be_squares(extra(problem, "tape")):
        return False
    hessian = dense_hessian(problem, x, -1.0 if extra(problem, "maximize") else 1.0, np.zeros(len(problem.c_lower)))
    sizes = np.sqrt(np.abs(hessian.diagonal()))
    sizes[sizes == 0] = 1
    hessian /= sizes * sizes[:, None]
    if (equations := problem.c_lower == problem.c_upper).any():
        rows = dense_jacobian(problem, x)[equations] / sizes
        hessian += rows.T @ (rows / np.maximum((rows**2).sum(axis=1), np.finfo(float).tiny)[:, None])
    free = problem.x_lower < problem.x_upper
    return not (np.isfinite(hessian).all() and (np.linalg.eigvalsh(hessian[free][:, free]) > WEAK).all())


def dense_hessian(problem: Problem, x: Vector, weight: float, multipliers: Vector) -> Vector:
    half = np.zeros((len(x), len(x)))
    np.add.at(half, tuple(problem.hessian_pattern), problem.hessian(x, weight, multipliers))
    return half + half.T - np.diag(half.diagonal())


def dense_jacobian(problem: Problem, x: Vector) -> Vector:
    rows = np.zeros((len(problem.c_lower), len(x)))
    if len(rows):
        np.add.at(rows, tuple(problem.jacobian_pattern), problem.jacobian(x))
    return rows


@once_for_each
def _may_be_squares(tape: Evaluator) -> bool:
    ops, start, operands, _, _ = tape.graph()
    kinds = set(ops[operands[start[-2] :]].tolist()) - {OPERATIONS["variable"]}
    return bool(kinds) and kinds <= {OPERATIONS["square"], OPERATIONS["sum"]}


class _Watch(Observer):
    """Gives the residuals a turn when the iterates crawl. If that finds no minimum, they go on undisturbed."""

    def __init__(self, problem: Problem, ledger: Ledger, start: Vector) -> None:
        self._problem, self._ledger, self._start, self.inner = problem, ledger, start, ledger.observer
        self._next_turn = CRAWL
        self.answer: Result | None = None

    @property
    def has_had_a_turn(self) -> bool:
        return self._next_turn > CRAWL

    @cached_property
    def method(self) -> GaussNewton | None:
        return method_for(self._problem, self._ledger, self.inner, self._start)

    def iteration(self, number: int, x: Vector, objective: float, violation: float) -> None:
        self.inner.iteration(number, x, objective, violation)
        if number >= self._next_turn and violation <= FEASIBLE and not self.answer and self.method:
            self.answer = self.method.minimum_below(x.copy())
            self._next_turn = BACK_OFF * number

    def step(self, step: Step) -> None:
        self.inner.step(step)

    def note(self, text: str) -> None:
        self.inner.note(text)

    def interrupted(self) -> bool:
        return self.answer is not None or self.inner.interrupted()
