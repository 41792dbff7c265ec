"""What is worked out after a solve. NaN stands for a figure that does not exist."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector


class Definitions(NamedTuple):
    names: Sequence[str]
    values: Vector


class Fit(NamedTuple):
    standard_errors: Vector  # one for each variable that the spec names
    correlations: Vector | None  # None for a model that is too large
    residuals: Vector  # (predict − observed) / sigma; none for a likelihood
    residual_standard_deviation: float
    degrees_of_freedom: int
    definition_errors: Vector
    notes: list[str]
    confidence: float = 0.95
    intervals: Vector = np.zeros((0, 2))  # a row for each variable
    definition_intervals: Vector = np.zeros((0, 2))
    strong_correlations: Sequence[tuple[str, str, float]] = ()  # among the variables that a summary lists
    profiles: Mapping[str, tuple[float, float]] = {}  # an end that was never reached is infinite


class Trajectories(NamedTuple):
    """The states, the controls and the definitions that vary with time."""

    time: Vector
    values: Mapping[str, Vector]  # by name, at each time
    error: float  # the estimate of the largest, relative to the sizes of the states
    intervals: int
    mesh: Vector  # the ends of the intervals, as shares of the horizon


class Slopes(NamedTuple):
    objective: float
    variables: Vector
    definitions: Vector


class Sensitivity(NamedTuple):
    """The slopes of the optimum in one parameter. Where its two sides differ, they are in `left` and `right`."""

    objective: float
    variables: Vector
    definitions: Vector
    note: str = ""
    left: Slopes | None = None
    right: Slopes | None = None

    def of_first(self, count: int) -> Sensitivity:
        """Without the later variables."""
        left, right = (side and side._replace(variables=side.variables[:count]) for side in (self.left, self.right))
        return self._replace(variables=self.variables[:count], left=left, right=right)


class Estimate(NamedTuple):
    """The solution, to first order, of a changed model."""

    x: Vector
    duals: Vector
    bound_duals: Vector
