"""Levenberg and Marquardt's steps, in a trust region scaled as Moré scales it, from a point that meets the rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.result import Counts
from npasa_cli.squares.faces import Step
from npasa_cli.squares.linearised import Linearised, rows_of
from npasa_cli.squares.recognition import Squares
from npasa_cli.verdict.tolerances import UNIT_ROUNDOFF

ENOUGH, POOR, GOOD = 1e-4, 0.25, 0.75  # shares of the promised gain: to take a step, to keep the radius, to double it
EXACT, LEAP = 1e-3, 100.0  # a promise that is kept this closely shows residuals that are all but linear
SLOW = 0.2  # Fletcher and Xu: steps that gain less of the squares are near residuals that will not vanish
MOST_CORRECTIONS = 8  # of a step; each costs the residuals' values, and no factors


class Descent:
    def __init__(self, squares: Squares, x: Vector, counts: Counts, check: Callable[[], None] = lambda: None) -> None:
        """`check` is called before each factorisation, and may raise to end the work."""

        def on_factor() -> None:
            check()
            counts.factorizations += 1

        self._squares, self._counts, self._on_factor = squares, counts, on_factor
        self.begin_at(x)

    def begin_at(self, x: Vector) -> None:
        """Forgets the radius, and the lengths that the Jacobian's columns have had."""
        self.here = Linearised(self._squares, x, np.zeros(len(x)), self._on_factor)
        self._radius = self._size or math.sqrt(self.here.r @ self.here.r)
        self._last_gain = math.inf  # of the last step that was too slight for the values to judge

    @property
    def _size(self) -> float:
        return float(np.linalg.norm(self.here.lengths * self.here.x))

    def points(self) -> Iterator[Vector]:
        """Ends where no step gains."""
        while self.here.is_defined and (x := self._next()) is not None:
            if not (there := Linearised(self._squares, x, self.here.lengths, self._on_factor)).is_defined:
                return
            self.here = there
            yield x

    def _next(self) -> Vector | None:
        here, shortest = self.here, UNIT_ROUNDOFF * max(self._size, math.sqrt(self.here.r @ self.here.r))
        while self._radius > shortest:
            step = here.step(self._radius)
            gain, has_shrunk = here.gain(step), False
            if step.damping and gain <= here.noise:  # the values could not judge it, but might a longer one
                step, has_shrunk = here.step(math.inf), True
                gain = here.gain(step)
            if not step.damping and gain < SLOW * (here.r @ here.r):
                step, gain = here.newton(step) or (step, gain)
            if gain <= here.noise:
                return self._for_digits(step, gain)
            x, gained = self._bent(step, gain)
            share, length = gained / gain, float(np.linalg.norm(step.d))
            if share > GOOD:
                self._radius = max(self._radius, (LEAP if abs(share - 1) < EXACT else 2) * length)
            elif not share > POOR:
                self._radius = min(self._radius, length) / 2
            if share > ENOUGH:
                return x
            if has_shrunk:
                break
        return None

    def _for_digits(self, step: Step, gain: float) -> Vector | None:
        """Such steps are taken on trust, for as long as they shrink."""
        is_shrinking, self._last_gain = 0 < abs(gain) < self._last_gain / 2, abs(gain)
        if not is_shrinking:
            return None
        x, gained = self._bent(step, -self.here.noise)
        return x if gained >= -2 * self.here.noise else None

    def _bent(self, step: Step, promised: float) -> tuple[Vector, float]:
        """The best point that corrections of the step lead to, and what it gains."""
        here, (problem, model, tilt) = self.here, self._squares
        best, bend, longest = (here.x, -math.inf), 0 * step.d, float(np.linalg.norm(step.d))
        for _ in range(MOST_CORRECTIONS):
            x = here.reached(step._replace(d=step.d + bend))
            r, c = model.constraints(x), rows_of(problem, x)
            self._counts.evaluations += 1
            gained = float((here.r - r) @ (here.r + r) + tilt @ (here.x - x))
            gained += here.price(step, here.c) - here.price(step, c)
            if gained > best[1] and here.admits(c):
                best = x, gained
            if best[1] > GOOD * promised:
                break
            correction = here.correction(step, r, c)
            if not (length := float(np.linalg.norm(correction))) < longest:
                break
            bend, longest = bend + correction, length
        return best
