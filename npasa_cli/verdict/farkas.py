"""A proof that linear rows and bounds cannot hold together: a weighted sum of the rows that no x in the box meets.

A weight is positive on a row's lower bound and negative on its upper one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.linalg.system import Blocks, KktSystem
from npasa_cli.verdict.candidate import sparsity_of
from npasa_cli.views.linear_program import LinearProgram
from npasa_cli.views.sizes import power_of_two

CANCELLED = 1e-14  # of their sizes: rounding the coefficients, and adding them up, can leave this much of a zero
SUMMED = 1e-15  # of its terms: the rounding of a sum that is added up exactly
RESIDUE = 1e-13  # of the rows' sizes: a smaller shortfall may be what arithmetic on the data left of a zero
# A barrier leaves small weights on rows that play no part, and small pulls. Each look drops those below these shares.
LOOKS = ((0.0, 0.0), (1e-9, 1e-9), (1e-6, 1e-6))
SHIFT = 1e-14  # of the factors: weights of all sizes make the projection nearly singular
STIFF, ACCURACY = 1e-18, 1e-12  # of a projection: two of them must leave a pull below CANCELLED
NEARLY_CANCELLED = (1e-9, 1e-12, 0.0)  # shares of its slopes below which a pull is tried without, the boldest first
DROPPED = 1e-3  # of a weight: one that a projection cuts to this was on its way to zero
MOST_ROUNDS = 12  # each drops rows or cancels further pulls, and a proof that exists takes only a few


class Sum(NamedTuple):
    """The rows times their weights, added up: pull·x ≥ row_terms.sum()."""

    pull: Vector  # zero where the slopes cancel
    slopes: Vector  # the sizes of what each pull adds up
    row_terms: Vector
    bound_terms: Vector  # the most that each variable can give; infinite if no bound stops it

    @property
    def shortfall(self) -> float:
        return math.fsum(self.row_terms) - math.fsum(self.bound_terms)


class Farkas:
    def __init__(self, program: LinearProgram, on_factor: Callable[[], None]) -> None:
        self.program, self._on_factor = program, on_factor

    def summed(self, y: Vector) -> Sum:
        program = self.program
        terms = program.entries * y[program.rows]
        pull, slopes = _sums(program, terms), program.by_column(np.abs(terms))
        pull = np.where(np.abs(pull) > CANCELLED * slopes, pull, 0.0)
        sides = np.where(y > 0, program.c_lower, np.where(y < 0, program.c_upper, 0.0))
        limits = np.where(pull > 0, program.x_upper, np.where(pull < 0, program.x_lower, 0.0))
        return Sum(pull, slopes, y * sides, pull * limits)

    def proves(self, y: Vector, row_sizes: Vector | float = 0.0) -> bool:
        """Whether the sum falls short by more than rounding in any of its terms could explain."""
        pull, slopes, row_terms, bound_terms = total = self.summed(y)
        if not (np.isfinite(bound_terms).all() and np.isfinite(row_terms).all()):
            return False
        used = pull != 0
        terms = np.abs(row_terms).sum() + np.abs(y) @ self.program.hidden_terms
        terms += np.abs(bound_terms[used] / pull[used]) @ slopes[used]
        return bool(total.shortfall > SUMMED * terms + RESIDUE * np.sum(np.abs(y) * row_sizes))

    def proof_near(self, duals: Vector, row_sizes: Vector) -> Vector | None:
        """Weights that are a proof, from multipliers that are one only to a solver's tolerance."""
        shares = np.abs(duals * row_sizes)
        if not 0 < shares.max(initial=0) < math.inf:
            return None
        duals = duals / power_of_two(shares.max())
        for negligible, nearly in LOOKS:
            y = self.sharpened(np.where(shares > negligible * shares.max(), duals, 0.0), nearly)
            if self.proves(y, row_sizes):
                return y
        return None

    def mended(self, y: Vector) -> Vector | None:
        """A proof with the same rows or fewer, and with as few bounds as can be done without."""
        return next((proof for nearly in NEARLY_CANCELLED if self.proves(proof := self.sharpened(y, nearly))), None)

    def sharpened(self, y: Vector, nearly: float) -> Vector:
        """Changed as little as will cancel each pull that no bound stops, or that `nearly` cancels already."""
        program, cancel = self.program, np.zeros(len(self.program.x0), bool)
        for _ in range(MOST_ROUNDS):
            y = np.where(np.isfinite(np.where(y > 0, program.c_lower, program.c_upper)), y, 0.0)
            pull, slopes, _, bound_terms = self.summed(y)
            cancel |= np.isinf(bound_terms) | (np.abs(pull) <= nearly * slopes)
            if not pull[cancel].any() or (factors := self.projected(y, cancel, np.ones(len(y)))) is None:
                break
            y = np.where(factors > DROPPED, y * factors, 0.0)
        return y

    def projected(self, y: Vector, cancel: Mask, factors: Vector) -> Vector | None:
        """The factors nearest to these, one for each weight, with which the pulls in `cancel` vanish."""
        program = self.program
        terms = program.entries * y[program.rows]
        slopes = program.by_column(np.abs(terms))
        terms, held = terms / np.where(slopes > 0, slopes, 1)[program.columns], ~cancel | (slopes == 0)
        relaxation = np.where(y != 0, 1.0, math.inf)
        if not self._system.factor(Blocks(None, terms, np.full(len(slopes), STIFF), relaxation, held)):
            return None
        pull = np.where(held, 0.0, _sums(program, terms * factors[program.rows]))
        return np.where(y != 0, factors + self._system.resolve(-pull, np.zeros(len(y)), ACCURACY).dy, 0.0)

    @cached_property
    def _system(self) -> KktSystem:
        return KktSystem(sparsity_of(self.program).structure, np.zeros(0, np.int32), self._on_factor, SHIFT)


def _sums(program: LinearProgram, terms: Vector) -> Vector:
    """By column, and without an error that grows with the column's length: the leading bits add up exactly."""
    grid = np.exp2(np.ceil(np.log2(program.by_column(np.abs(terms)) + 1e-300)) + 2)[program.columns]
    leading = (terms + grid) - grid
    return program.by_column(leading) + program.by_column(terms - leading)
