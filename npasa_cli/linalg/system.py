"""Factorises and solves the system that every subproblem of both phases comes down to:

    [ W + D   Jᵀ ] [ dz ]   [ top    ]
    [ J      −R  ] [ dy ] = [ bottom ]

z is the variables and then the slacks, so J stands for [J −I]. D and R are diagonal.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from npasa_cli.arrays import Indices, Mask, Vector
from npasa_cli.linalg.engines import Engine, Pivoting, static_engine
from npasa_cli.native import _kernels

STATIC_SHIFT = 5e-9  # after equilibration: about the square root of the rounding unit
LARGEST_STATIC_SHIFT = 1e-6
PIVOTING_SHIFT = 1e-15  # only keeps dependent rows from making the matrix singular
ACCURACY = 1e-10  # the relative residual that refinement aims at
POOR_ACCURACY = 1e-6  # and the one that makes it ask for better factors
MAX_REFINEMENTS = 15
MAX_REUSE_REFINEMENTS = 8  # beyond this, new factors are cheaper than old ones
MAX_REUSE_FACE_CHANGES = 3  # each costs two refinements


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


class KktSystem:
    def __init__(self, structure: _kernels.Structure, slack_rows: Indices, on_factor: Callable[[], None]) -> None:
        self._structure = structure
        self._matrix = _kernels.System(structure, slack_rows)
        self._on_factor = on_factor
        self._static = static_engine(self._matrix, structure)
        self._pivoting: Engine | None = None
        self._pivot_for = 0  # factorisations left before static pivots get another chance
        self._pivot_spell = 1
        self._engine: Engine | None = None  # holds factors with the right inertia, if any does
        self._factored_face: Mask | None = None
        self._static_shift = STATIC_SHIFT

    def factor(self, blocks: Blocks) -> bool:
        """True if W + D is positive definite where the rows leave room."""
        self._matrix.assemble(*blocks, False)
        self._factored_face = blocks.held
        self._pivot_for -= 1
        self._static_shift = max(STATIC_SHIFT, self._static_shift / 1.5)
        return self._factor_with(self._static if self._pivot_for < 0 else self._pivoting_engine())

    def solve(self, top: Vector, bottom: Vector, accuracy: float = ACCURACY) -> Solution | None:
        """None if better factors were needed and showed the inertia to be wrong after all."""
        solution = self.resolve(top, bottom, accuracy)
        if solution.error <= max(POOR_ACCURACY, accuracy) or self._engine is not self._static:
            return solution
        self._pivot_for, self._pivot_spell = self._pivot_spell - 1, 2 * self._pivot_spell
        if not self._factor_with(self._pivoting_engine()):
            return None
        return self.resolve(top, bottom, accuracy)

    def resolve(
        self, top: Vector, bottom: Vector, accuracy: float = ACCURACY, refinements: int = MAX_REFINEMENTS
    ) -> Solution:
        """Solves as well as the present factors allow."""
        assert self._engine is not None
        return Solution(*self._matrix.solve(top, bottom, accuracy, refinements, self._engine.solve))

    def solve_with_old_factors(self, blocks: Blocks, top: Vector, bottom: Vector) -> Solution | None:
        """Solves with a new matrix if it is near enough to the last one factorised; its inertia goes unchecked."""
        if self._engine is None or self._factored_face is None:
            return None
        if (blocks.held & ~self._factored_face)[self._structure.n :].any():
            return None  # a free slack left its row a tiny scale, which would hide that row's residual
        self._matrix.assemble(*blocks, True)
        solution = self.resolve(top, bottom, ACCURACY, MAX_REUSE_REFINEMENTS)
        return solution if solution.error <= 100 * ACCURACY else None

    @property
    def has_factors(self) -> bool:
        return self._engine is not None

    def near_factored_face(self, held: Mask) -> bool:
        return self._factored_face is not None and (held != self._factored_face).sum() <= MAX_REUSE_FACE_CHANGES

    def _pivoting_engine(self) -> Engine:
        if self._pivoting is None:
            self._pivoting = Pivoting(self._matrix, self._structure)
        return self._pivoting

    def _factor_with(self, engine: Engine) -> bool:
        self._engine = None
        self._on_factor()
        static = engine is self._static
        negative = engine.factor(self._static_shift if static else PIVOTING_SHIFT)
        # No W can cause too few negative pivots, so that is rounding, which a larger static shift tames.
        if static and 0 <= negative < self._structure.m and self._static_shift < LARGEST_STATIC_SHIFT:
            self._static_shift *= 10
            return self._factor_with(engine)
        if negative == self._structure.m:
            self._engine = engine
        return self._engine is not None
