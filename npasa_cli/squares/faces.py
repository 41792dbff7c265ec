"""The linear least-squares problem of one step, by singular values, so that nothing is ever squared."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Mask, Vector

UNSEEN = 1e-14  # of the largest singular value: the rounding of the entries alone may give one this small


class Face:
    """The directions that keep the `held` variables and rows as they are, in the order of their effect on J."""

    def __init__(self, jacobian: Vector, rows: Vector, held: Mask) -> None:
        n = jacobian.shape[1]
        self.held, self._rows, free = held, rows[held[n:]], ~held[:n]
        basis, self._inverse = np.eye(n)[:, free], np.zeros((n, len(self._rows)))
        if self._rows[:, free].size:
            left, sizes, right = np.linalg.svd(self._rows[:, free])
            rank = np.count_nonzero(sizes > UNSEEN * sizes[0])
            self._inverse = basis @ (right[:rank].T / sizes[:rank]) @ left[:, :rank].T
            basis = basis @ right[rank:].T
        left, strengths, right = np.linalg.svd(jacobian @ basis, full_matrices=False)
        seen = strengths > UNSEEN * strengths.max(initial=0.0)
        self.left, self.strengths, self.directions = left[:, seen], strengths[seen], basis @ right[seen].T
        self.is_determined = bool(seen.all())

    def onto(self, changes: Vector) -> Vector:
        """The shortest step that changes each held variable and row by so much."""
        n = len(self.directions)
        step = np.where(self.held[:n], changes[:n], 0.0)
        return step + self._inverse @ (changes[n:][self.held[n:]] - self._rows @ step)

    def multipliers(self, gradient: Vector) -> Vector:
        """The part of the gradient that each held variable and row takes."""
        n, taken = len(gradient), np.zeros(len(self.held))
        taken[n:][self.held[n:]] = on_rows = gradient @ self._inverse
        taken[:n] = np.where(self.held[:n], gradient - on_rows @ self._rows, 0.0)
        return taken


class Step(NamedTuple):
    d: Vector
    face: Face
    sides: Vector  # for each variable and row: −1 if it ends on its lower limit, 1 on its upper, and else 0
    multipliers: Vector
    damping: float


@dataclass
class Subproblem:
    """Minimises |r + Jd|² + tilt·d subject to lower ≤ (d, rows·d) ≤ upper, by an active-set method."""

    jacobian: Vector
    r: Vector
    tilt: Vector
    rows: Vector
    lower: Vector
    upper: Vector
    on_factor: Callable[[], None]  # may raise, to end the work
    _face: Face | None = None

    def gain(self, d: Vector) -> float:
        change = self.jacobian @ d
        return -float(change @ (2 * self.r + change) + self.tilt @ d)

    def solve(self, radius: float, sides: Vector) -> Step:
        """Begins with the limits in `sides` held. On a face, the step is about `radius` long at most."""
        d, sides, may_leave = np.zeros(len(self.tilt)), sides.copy(), self.lower < self.upper
        while True:  # each limit is let go only once, so this ends
            step = self._on_face(radius, sides)
            now, then = (np.concatenate((each, self.rows @ each)) for each in (d, step.d))
            beyond = (sides == 0) & ((then < self.lower) | (then > self.upper))
            wrong = step.multipliers * sides * may_leave
            if beyond.any():
                passed = np.flatnonzero(beyond)  # one of these is held next, even if the step has overflowed
                shares = (np.clip(then, self.lower, self.upper) - now)[passed] / (then - now)[passed]
                first = passed[np.argmin(shares)]
                d = d + np.clip(shares.min(), 0, 1) * (step.d - d)
                sides[first] = 1 if then[first] > self.upper[first] else -1
            elif wrong.max() > 0:
                d, sides[np.argmax(wrong)], may_leave[np.argmax(wrong)] = step.d, 0, False
            else:
                return step

    def _on_face(self, radius: float, sides: Vector) -> Step:
        if self._face is None or (self._face.held != (sides != 0)).any():
            self.on_factor()
            self._face = Face(self.jacobian, self.rows, sides != 0)
        face = self._face
        base = face.onto(np.where(sides > 0, self.upper, self.lower))
        r = self.r + self.jacobian @ base
        forces = face.strengths * (r @ face.left) + self.tilt @ face.directions / 2
        along, damping = _within(radius, face.strengths, forces)
        d, left_over = base - face.directions @ along, r - face.left @ (face.strengths * along)
        return Step(
            d, face, sides, face.multipliers(2 * (left_over @ self.jacobian + damping * d) + self.tilt), damping
        )


def _within(radius: float, strengths: Vector, forces: Vector) -> tuple[Vector, float]:
    """The step along the singular vectors, damped by Newton's method on 1/length until it fits, as Moré has it."""
    damping = 0.0
    for _ in range(50):
        curvatures = strengths**2 + damping
        step = forces / curvatures
        if (length := np.linalg.norm(step)) <= 1.1 * radius:
            break
        damping += (length / radius - 1) * length**2 / np.sum(step**2 / curvatures)
    return step, damping
