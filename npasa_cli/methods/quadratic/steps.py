"""The global step where the rows are linear and the objective is a convex quadratic. The first nearly solves it."""

from __future__ import annotations

import math

from npasa_cli.methods.interior.trend import Trend
from npasa_cli.methods.quadratic.method import NEARLY, QuadraticMethod
from npasa_cli.methods.quadratic.recognition import NotQuadratic, constant_hessian
from npasa_cli.methods.workspace import Stalled, Workspace
from npasa_cli.model.standard_form import Iterate, Point

GAIN = 100.0  # of each further global step


class QuadraticSteps:
    def __init__(self, work: Workspace, least_error: float) -> None:
        self._work, self._goal = work, least_error
        self._method: QuadraticMethod | None = None

    @property
    def trend(self) -> Trend:
        assert self._method is not None
        return self._method.trend

    def next(self, point: Point) -> Iterate | None:
        """None if the model needs the general method. Only the first step looks at `point`."""
        try:
            if self._method is None:
                self._method = QuadraticMethod(self._work, point, constant_hessian(self._work, point))
            elif self._method.is_stuck:
                raise Stalled("the barrier has vanished")
            best, least = self._descend(self._method)
        except NotQuadratic:
            return None
        self._goal = least / GAIN
        return best if least <= NEARLY else None

    def _descend(self, method: QuadraticMethod) -> tuple[Iterate, float]:
        best, least = method.iterate, math.inf
        while True:
            method.step()
            at = method.at
            if at.error < least:
                best, least = method.iterate, at.error
            if least > NEARLY and (at.has_no_room or (method.is_stuck and at.errors.primal > NEARLY)):
                raise Stalled("the violation has stopped falling")
            if least <= self._goal or method.is_stuck:
                return best, least
