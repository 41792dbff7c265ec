"""A problem with a Hessian by differences."""

from __future__ import annotations

from typing import Any

import numpy as np

from npasa_cli.arrays import Pattern, Vector
from npasa_cli.model.problem import Problem, roundoff_of
from npasa_cli.views.differenced.box import Box
from npasa_cli.views.differenced.from_gradients import Change, HessianFromGradients


class Differenced:
    """It takes the inner problem's `hessian_pattern` if there is one, and never calls its `hessian`."""

    hessian_is_estimated = True

    def __init__(self, inner: Problem) -> None:
        self._inner, self.unchecked = inner, getattr(inner, "unchecked", inner)
        self._rows, self._columns = (np.asarray(part, np.intp) for part in inner.jacobian_pattern)
        self._box = box = Box(inner.x_lower, inner.x_upper, roundoff_of(inner))
        known: Any = getattr(inner, "hessian_pattern", None)
        sample, size = box.samples(inner.x0)[0], 1 + len(inner.c_lower)
        self._hessian = HessianFromGradients(self._changes, box, np.flatnonzero(box.free), sample, size, known)

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self._inner, attribute)

    @property
    def has_costly_hessian(self) -> bool:
        return self._hessian.is_costly

    @property
    def hessian_pattern(self) -> Pattern:
        return self._hessian.pattern

    def hessian(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        if not (weight or multipliers.any()):
            return np.zeros(len(self.hessian_pattern[0]))
        return self._hessian.entries(x, np.append(weight, multipliers))

    def _changes(self, x: Vector, weights: Vector) -> Change:
        """The entries are subtracted before they are summed, so that a linear term adds no rounding."""
        inner, weight, of_entries = self._inner, weights[0], weights[1:][self._rows]
        gradient = inner.gradient(x) if weight else None
        jacobian = inner.jacobian(x) if of_entries.any() else None

        def change(move: Vector) -> Vector:
            moved, total = self._box.moved(x, slice(None), move), np.zeros(len(x))
            with np.errstate(invalid="ignore"):
                if gradient is not None:
                    total += weight * (inner.gradient(moved) - gradient)
                if jacobian is not None:
                    total += np.bincount(self._columns, of_entries * (inner.jacobian(moved) - jacobian), len(x))
            return total

        return change
