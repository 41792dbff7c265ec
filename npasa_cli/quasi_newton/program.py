"""The quadratic program that gives a step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.problem import Extras, Problem
from npasa_cli.quasi_newton.memory import Memory


class Linearisation(NamedTuple):
    """In the user's units, but with the objective as something to minimise."""

    x: Vector
    f: float
    c: Vector
    gradient: Vector
    jacobian: Vector


class StepProgram(Extras):
    """Minimise gᵀd + dᵀBd / 2 within the bounds and the linearised rows, where d is the move from x.

    Its variables are x + d and then t = Qᵀd, with a dense row for each t. That makes its Hessian diagonal.
    """

    def __init__(self, problem: Problem, memory: Memory) -> None:
        self._problem, self._memory = problem, memory
        n, m, width = len(problem.x0), len(problem.c_lower), memory.width
        self._rows, self._columns = (np.asarray(part, np.intp) for part in problem.jacobian_pattern)
        added, none = np.arange(width), np.full(width, np.inf)
        self.x_lower, self.x_upper = np.append(problem.x_lower, -none), np.append(problem.x_upper, none)
        self.jacobian_pattern = (
            np.concatenate((self._rows, m + np.tile(added, n), m + added)),
            np.concatenate((self._columns, np.repeat(np.arange(n), width), n + added)),
        )
        self.hessian_pattern = np.arange(n + width), np.arange(n + width)
        self.linear_rows = np.ones(m + width, bool)

    def pose(self, at: Linearisation, share: float) -> None:
        """The step is to remove this share of each row's violation."""
        problem, memory, zeros = self._problem, self._memory, np.zeros(self._memory.width)
        self._at, self.x0, self._slopes = at, np.append(at.x, zeros), np.append(at.gradient, zeros)
        self._curvatures = np.append(np.full(len(at.x), memory.level), memory.excess)
        self._entries = np.concatenate((at.jacobian, memory.basis.ravel(), zeros - 1))
        left = (1 - share) * (at.c - np.clip(at.c, problem.c_lower, problem.c_upper))
        self.c_lower, self.c_upper = np.append(problem.c_lower + left, zeros), np.append(problem.c_upper + left, zeros)

    def objective(self, z: Vector) -> float:
        move = z - self.x0
        return float(move @ (self._slopes + self._curvatures * move / 2))

    def gradient(self, z: Vector) -> Vector:
        return self._slopes + self._curvatures * (z - self.x0)

    def constraints(self, z: Vector) -> Vector:
        at, n = self._at, len(self._at.x)
        move = z[:n] - at.x
        rows = at.c + np.bincount(self._rows, at.jacobian * move[self._columns], len(at.c))
        return np.append(rows, move @ self._memory.basis - z[n:])

    def jacobian(self, z: Vector) -> Vector:
        return self._entries

    def hessian(self, z: Vector, weight: float, multipliers: Vector) -> Vector:
        return weight * self._curvatures
