"""Factorises and solves the system that every subproblem of both phases comes down to:

    [ W + D   Jᵀ ] [ dz ]   [ top    ]
    [ J      −R  ] [ dy ] = [ bottom ]

z is the variables and then the slacks, so J stands for [J −I]. D and R are diagonal.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from npasa_cli.arrays import Indices, Mask, Vector
from npasa_cli.linalg.allowance import check_limits
from npasa_cli.native import _kernels

# A static shift, added after equilibration, lets the pivots keep their order. Refinement takes it out again.
STATIC_SHIFT = 5e-9  # about the square root of the rounding unit
FINE_SHIFT = 1e-11  # enough where W + D is the identity, and needed where J is nearly singular
LARGEST_STATIC_SHIFT = 1e-6
PIVOTING_SHIFT = 1e-15  # only keeps dependent rows from making the matrix singular

EXACT = 1e-13  # the relaxation of a row that must hold, which keeps dependent rows harmless

ACCURACY = 1e-10  # the relative residual that refinement aims at
POOR_ACCURACY = 1e-6  # and the one that makes it ask for better factors
SLOW_REFINEMENT, MAX_REFINEMENTS = 4, 15
MAX_REUSE_REFINEMENTS = 8  # beyond this, new factors are cheaper than old ones
MAX_REUSE_FACE_CHANGES = 3  # each costs two refinements

DENSE_KERNELS = ""  # one of `_kernels.dense_kernels()`; none means the fastest


class Blocks(NamedTuple):
    hessian: Vector | None  # the entries of W; None for zero
    jacobian: Vector
    diagonal: Vector
    relaxation: Vector  # R; infinity switches a row off, and its dy is zero
    held: Mask  # these entries of dz are zero


class Solution(NamedTuple):
    dz: Vector
    dy: Vector
    error: float  # the relative residual


class Backoff:
    """Spaces out the tries at something that may not work, since failures come in runs."""

    def __init__(self) -> None:
        self._wait = self._next_wait = 0

    def allows(self) -> bool:
        self._wait -= 1
        return self._wait < 0

    def record(self, worked: bool) -> bool:
        self._wait, self._next_wait = (0, 0) if worked else (self._next_wait, 2 * self._next_wait + 1)
        return worked


class KktSystem:
    def __init__(
        self,
        structure: _kernels.Structure,
        slack_rows: Indices,
        on_factor: Callable[[], None],
        static_shift: float = STATIC_SHIFT,
    ) -> None:
        self._structure, self.on_factor = structure, on_factor
        self._matrix = _kernels.System(structure, slack_rows, DENSE_KERNELS)
        self.has_factors = False  # with the right inertia
        self._pivoted = False
        self._unaided_error = math.inf  # of the last solve, before refinement
        self.factored: Blocks | None = None  # the last that `factor` was given
        self._usual_shift = self._shift = static_shift
        self._shift_shows = False  # refinement has found the static shift hard to take out
        self._static_tries, self._fine_tries, self._reuse_tries = Backoff(), Backoff(), Backoff()

    def factor(self, blocks: Blocks) -> bool:
        """True if W + D is positive definite where the rows leave room."""
        self._matrix.assemble(*blocks, False)
        self.factored = blocks
        return self._factor_statically() if self._static_tries.allows() else self._factor_with_pivots()

    def solve(self, top: Vector, bottom: Vector, accuracy: float = ACCURACY) -> Solution | None:
        """None if better factors were needed and showed the inertia to be wrong after all."""
        solution = self.resolve(top, bottom, accuracy)
        if solution.error <= max(POOR_ACCURACY, accuracy) or self._pivoted:
            return solution
        self._static_tries.record(worked=False)
        return self.resolve(top, bottom, accuracy) if self._factor_with_pivots() else None

    def solve_again(self, top: Vector, bottom: Vector, accuracy: float) -> Solution | None:
        """As `solve`, for a right-hand side like the last. Factors that met that one unaided go unchecked."""
        if accuracy > POOR_ACCURACY and self._unaided_error <= accuracy:
            return Solution(*self._matrix.solve_unchecked(top, bottom), self._unaided_error)
        return self.solve(top, bottom, accuracy)

    def resolve(self, top: Vector, bottom: Vector, accuracy: float = ACCURACY) -> Solution:
        """Solves as well as the present factors allow."""
        solution, steps = self._refined(top, bottom, accuracy, MAX_REFINEMENTS)
        self._shift_shows = steps >= SLOW_REFINEMENT
        return solution

    def solve_with_old_factors(self, blocks: Blocks, top: Vector, bottom: Vector) -> Solution | None:
        """Solves with a new matrix if it is near enough to the last one factorised; its inertia goes unchecked."""
        if not self.has_factors or self.factored is None or not self._reuse_tries.allows():
            return None
        if (blocks.held & ~self.factored.held)[self._structure.n :].any():
            return None  # a free slack left its row a tiny scale, which would hide that row's residual
        self._matrix.assemble(*blocks, True)
        solution, _ = self._refined(top, bottom, ACCURACY, MAX_REUSE_REFINEMENTS)
        return solution if self._reuse_tries.record(solution.error <= 100 * ACCURACY) else None

    def faces(
        self, products: _kernels.Products, blocks: Blocks, most_members: float, accuracy: float
    ) -> _kernels.Faces:
        """For programs on faces near that of `blocks`, which must be the matrix that was last factorised."""
        hessian, jacobian, diagonal, _, held = blocks
        assert hessian is not None
        return _kernels.Faces(self._matrix, products, hessian, jacobian, diagonal, held, most_members, accuracy)

    def near_factored_face(self, held: Mask) -> bool:
        return self.factored is not None and (held != self.factored.held).sum() <= MAX_REUSE_FACE_CHANGES

    def _refined(self, top: Vector, bottom: Vector, accuracy: float, max_steps: int) -> tuple[Solution, int]:
        dz, dy, error, steps, self._unaided_error = self._matrix.solve(top, bottom, accuracy, max_steps, check_limits)
        return Solution(dz, dy, error), steps

    def _factor_statically(self) -> bool:
        self._shift = max(self._usual_shift, self._shift / 1.5)
        surplus = self._factor(self._shift)
        # No W can cause too few negative pivots, or a zero among shifted ones. That is rounding: more shift tames it.
        while (self._structure.m if surplus is None else surplus < 0) and self._shift < LARGEST_STATIC_SHIFT:
            self._shift *= 10
            surplus = self._factor(self._shift)
        # Too many may be the shift's own doing: it loosens the rows, and lets in curvature that they shut out.
        suspect = surplus is not None and surplus > 0 and self._shift_shows and self._shift > FINE_SHIFT
        if suspect and self._fine_tries.allows() and self._fine_tries.record(self._factor(FINE_SHIFT) == 0):
            self._usual_shift = self._shift = FINE_SHIFT
        return self.has_factors

    def _factor_with_pivots(self) -> bool:
        return self._factor(PIVOTING_SHIFT, pivot=True) == 0

    def _factor(self, shift: float, pivot: bool = False) -> int | None:
        """The negative eigenvalues less the rows, of which only the sign is exact; None if the matrix is singular."""
        self.has_factors, self._pivoted, self._unaided_error = False, pivot, math.inf
        self.on_factor()
        negative = self._matrix.factor(shift, pivot, check_limits)
        self.has_factors = negative == self._structure.m
        return negative - self._structure.m if negative >= 0 else None
