"""What interval arithmetic shows of a model's rows: that no point meets them, or a small box in which one may."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.problem import extra
from npasa_cli.model.standard_form import StandardForm
from npasa_cli.native._tape import Propagation
from npasa_cli.options.parameters import Parameters
from npasa_cli.verdict.tolerances import FEASIBLE

WIDEST_MARGIN = 0.5  # a tolerance of one or more would let a variable change its sign
MOST_BOXES = 500  # cost about as much as the few local searches that they may save
USUAL_NODES = 300  # a larger tape gets fewer boxes in proportion
SMALL = 1e-3  # of a variable's value or size: from a box this narrow Newton's method converges
FAR = 1e6  # sizes: no cut is made further out, and a box that lies there is no start


class Survey(NamedTuple):
    is_empty: bool
    start: Vector | None = None


class Boxes:
    """Each row may be missed by all that the solver would ever accept, so no solve can contradict a proof."""

    def __init__(self, form: StandardForm, parameters: Parameters) -> None:
        problem, self._form = form.problem, form
        margin = min(max(FEASIBLE, parameters.tol, parameters.acceptable_tol), WIDEST_MARGIN)
        # A rewritten model may have its corners rounded, so that what holds of it need not hold of the user's.
        tape = None if hasattr(problem, "inner") else extra(problem, "tape")
        self._propagation = tape and Propagation(tape, margin)
        sizes = 1 / form.first.rows
        self.lower = np.concatenate((problem.x_lower, problem.c_lower - margin * (sizes + np.abs(problem.c_lower))))
        self.upper = np.concatenate((problem.x_upper, problem.c_upper + margin * (sizes + np.abs(problem.c_upper))))

    def is_empty(self, lower: Mask | bool = True, upper: Mask | bool = True) -> bool:
        """Whether these sides, of the variables and then of the rows, are proved not to hold together."""
        limits = np.where(lower, self.lower, -np.inf), np.where(upper, self.upper, np.inf)
        return self._propagation is not None and not self._propagation.narrow(*limits)

    @property
    def refutes_linear_rows(self) -> bool:
        linear = np.append(np.ones(self._form.n, bool), self._form.linear)
        return self.is_empty(linear, linear)

    @property
    def bounds_objective(self) -> bool:
        if (ranges := self._propagation) is None or self.is_empty():
            return False
        return bool(np.isfinite((ranges.upper if self._form.weight < 0 else ranges.lower)[-1]))

    def core(self, check_clock: Callable[[], None]) -> tuple[Mask, Mask] | None:
        """Sides for which `is_empty` holds, but not without any one. After each success it drops twice as many."""
        if not self.is_empty():
            return None
        kept = np.isfinite([self.lower, self.upper])
        untried, count = np.flatnonzero(kept)[::-1], 1
        while len(untried):
            check_clock()
            kept.flat[untried[:count]] = False
            if self.is_empty(*kept):
                untried, count = untried[count:], 2 * count
            else:
                kept.flat[untried[:count]] = True
                untried, count = untried[count == 1 :], max(1, count // 2)
        return kept[0], kept[1]

    def survey(self, x: Vector, check_clock: Callable[[], None]) -> Survey:
        """Halves boxes, the one nearest to x first, until none is left or a small one survives."""
        if (ranges := self._propagation) is None:
            return Survey(False)
        n, sizes, boxes = len(x), 1 / self._form.first.variables, [(self.lower, self.upper)]
        for _ in range(MOST_BOXES * USUAL_NODES // max(USUAL_NODES, len(ranges.lower), len(self.lower))):
            check_clock()
            if not ranges.narrow(*boxes.pop()):
                if not boxes:
                    return Survey(True)
                continue
            lower, upper = ranges.lower[:n], ranges.upper[:n]
            # On this scale a cut is at the middle near zero, and at the geometric mean far from it.
            low, high = (np.arcsinh(np.clip(end / sizes, -FAR, FAR)) for end in (lower, upper))
            widths = np.where(self._cut, high - low, 0.0)
            if widths[j := np.argmax(widths)] < SMALL:
                start = np.clip(x, lower, upper)
                return Survey(False, start if (np.abs(start) < FAR * sizes).all() else None)
            lower, upper = np.append(lower, self.lower[n:]), np.append(upper, self.upper[n:])
            above, below = (lower.copy(), upper), (lower, upper.copy())
            above[0][j] = below[1][j] = cut = np.sinh((low[j] + high[j]) / 2) * sizes[j]
            boxes += (above, below) if x[j] < cut else (below, above)
        return Survey(False)

    @cached_property
    def _cut(self) -> Mask:
        """The variables that are worth cutting: the nonlinear ones of the nonlinear rows."""
        form, sparsity = self._form, self._form.sparsity
        in_rows = np.bincount(sparsity.jacobian_columns, ~form.linear[sparsity.jacobian_rows], form.n) > 0
        return in_rows & sparsity.curved
