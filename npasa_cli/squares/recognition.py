"""Finds the residuals of an objective that is a sum of squares, and makes them the rows of a tape."""

from __future__ import annotations

import heapq
from typing import Any, NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.problem import Problem, extra
from npasa_cli.native import _tape

_SUM, _SQUARE = _tape.OPERATIONS["sum"], _tape.OPERATIONS["square"]


class Squares(NamedTuple):
    """What `problem` minimises, up to a constant: |r(x)|² + tilt·x."""

    problem: Problem
    residuals: Any  # a model whose rows are r. Without `hessian` and `rounding` it can be descended, but not judged
    tilt: Vector


class Residuals:
    """The rows of a tape, each times a factor."""

    def __init__(self, tape: _tape.Evaluator, factors: Vector) -> None:
        self._tape, self._factors, self.c_lower = tape, factors, np.zeros(len(factors))
        self.jacobian_pattern = tape.jacobian_pattern()

    @property
    def hessian_pattern(self) -> Any:
        return self._tape.hessian_pattern()

    def constraints(self, x: Vector) -> Vector:
        return self._factors * self._tape.constraints(x)

    def jacobian(self, x: Vector) -> Vector:
        return self._factors[self.jacobian_pattern[0]] * self._tape.jacobian(x)

    def hessian(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        return self._tape.hessian(x, 0.0, self._factors * multipliers)

    def rounding(self, x: Vector) -> tuple[float, Vector]:
        return 0.0, self._factors * self._tape.rounding(x)[:-1]


def squares_of(problem: Problem) -> Squares | None:
    """None unless the objective is a constant, a linear term, and squares that all count against it."""
    tape, n = extra(problem, "tape"), len(problem.x0)
    ops, start, operands, weights, _ = parts = tape.graph()
    shares = np.zeros(len(ops))
    shares[-1], sums = -1.0 if extra(problem, "maximize") else 1.0, [1 - len(ops)]
    while sums:  # the latest first, so that a shared sum has its whole share when it is opened
        if share := shares[node := -heapq.heappop(sums)]:
            own = slice(start[node], start[node + 1])
            np.add.at(shares, operands[own], share * weights[own])
            shares[node] = 0
            for inner in operands[own][ops[operands[own]] == _SUM].tolist():
                heapq.heappush(sums, -inner)
    terms = n + np.flatnonzero(shares[n:])
    if not (len(terms) and (ops[terms] == _SQUARE).all() and (shares[terms] > 0).all()):
        return None
    outputs = np.append(operands[start[terms]], 0.0)  # a tape has an objective, for which a variable will do
    try:
        residuals = tape.rebuilt(tuple(np.asarray(part, float) for part in parts), outputs)
    except _tape.TooDense:
        return None
    return Squares(problem, Residuals(residuals, np.sqrt(shares[terms])), shares[:n])
