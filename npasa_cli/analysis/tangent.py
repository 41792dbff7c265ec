"""How a solution moves, to first order, when its model does and the same rows and bounds keep binding.

    W dx − Jᵀ dy − dz = −q,    and each active entry of (dx, J dx) follows its bound,

where q is the change of the Lagrangian's gradient. One factorisation serves every change.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from npasa_cli.analysis.face import Face, largest
from npasa_cli.arrays import Mask, Vector
from npasa_cli.linalg.sparsity import Sparsity
from npasa_cli.linalg.system import EXACT, Blocks, KktSystem

_RESIDUAL = 1e-6  # more is left of a right-hand side only if the equations contradict each other
_FLAT = 1e-10  # the curvature given to a minimum that has none in some direction
_ROUNDING = 1e-10  # a rate that is this small beside the largest is 0
_NEGLIGIBLE = 1e-7  # and one that is this small does not end a face


class Shift(NamedTuple):
    """A change of the model, in the user's units. A row's own change is taken off its bounds'."""

    gradient: Vector
    lower: Vector  # of the variables, then of the rows
    upper: Vector


class Motion(NamedTuple):
    x: Vector
    duals: Vector
    bound_duals: Vector
    reach: float  # the multiple of the shift, of either sign, at which another row or bound binds or lets go


class Tangent:
    def __init__(self, face: Face) -> None:
        self.face, n = face, face.n
        self._held, self._binding = face.active[:n], face.active[n:]
        self._lower, self._entries = sparse.tril(face.hessian).tocoo(), face.jacobian.tocoo()
        patterns = (self._lower.row, self._lower.col), (self._entries.row, self._entries.col)
        structure = Sparsity(n, len(self._binding), *patterns).structure
        self._system = KktSystem(structure, np.zeros(0, np.int32), lambda: None)
        self.undetermined: Mask = np.zeros(n, bool)  # the variables that differ among equally good solutions
        self.drift: Vector = np.zeros(n)  # a direction in which they do, of length 1 in the face's units
        self.is_minimum = self._factor()

    def _factor(self) -> bool:
        probe = np.where(self._held, 0.0, np.random.default_rng(0).uniform(1, 2, self.face.n))
        nothing = np.zeros(len(self._binding))
        for curvature in (0.0, _FLAT):
            relaxation = np.where(self._binding, EXACT, math.inf)
            blocks = Blocks(
                self._lower.data, self._entries.data, np.full(len(probe), curvature), relaxation, self._held
            )
            if not self._system.factor(blocks) or (found := self._system.solve(probe, nothing)) is None:
                continue
            if curvature or (self._holds(found.dz, found.dy, probe, nothing) and largest(found.dz) * _FLAT < 1e3):
                self.undetermined = curvature * abs(found.dz) > 1e-4
                self.drift = found.dz * self.face.units[: len(probe)] / (largest(found.dz) or 1)
                return True
        return False

    def yielding_to(self, force: Vector) -> Vector:
        """The move along the face under this force, both in the face's units. NaN if there is none."""
        found = self._system.solve(np.where(self._held, 0.0, force), np.zeros(len(self._binding)), 1e-13)
        return np.full(len(force), np.nan) if found is None else found.dz

    def _holds(self, dx: Vector, minus_dy: Vector, top: Vector, bottom: Vector) -> bool:
        face = self.face
        forces = (face.hessian @ dx + face.jacobian.T @ minus_dy - top)[~self._held]
        rows = (face.jacobian @ dx - bottom)[self._binding]
        return max(largest(forces), largest(rows)) <= _RESIDUAL * max(largest(top), largest(bottom))

    def motion(self, shift: Shift) -> Motion | None:
        """None if no motion along this face answers the shift."""
        face, n = self.face, self.face.n
        q, lower, upper = (
            face.sign * shift.gradient * face.units[:n],
            shift.lower / face.units,
            shift.upper / face.units,
        )
        if not self.is_minimum or not np.allclose(lower[face.fixed], upper[face.fixed], rtol=_RESIDUAL, atol=0):
            return None
        led = np.where(face.active, np.where(face.on_upper, upper, lower), 0.0)
        top, bottom = -q - face.hessian @ led[:n], np.where(self._binding, led[n:] - face.jacobian @ led[:n], 0.0)
        found = self._system.solve(top, bottom, 1e-13)
        if found is None or not self._holds(found.dz, found.dy, top, bottom):
            return None
        dx, dy = found.dz + led[:n], -found.dy
        dx[~self._held & (abs(dx) < _ROUNDING * largest(dx))] = 0.0
        forces = np.concatenate([np.where(self._held, face.hessian @ dx + q - face.jacobian.T @ dy, 0.0), dy])
        values = np.concatenate([dx, face.jacobian @ dx])
        floor = _NEGLIGIBLE * max(largest(dx), largest(forces), largest(q), largest(led))
        margins = [
            (face.forces, forces, face.active & ~face.fixed),
            (face.values - face.lower, values - lower, ~face.active | (face.on_upper & ~face.fixed)),
            (face.upper - face.values, upper - values, ~face.active | ~(face.on_upper | face.fixed)),
        ]
        reach = min(_least_ratio(margin, rate, among & (abs(rate) > floor)) for margin, rate, among in margins)
        forces *= face.sign / face.units
        return Motion(dx * face.units[:n] + 0.0, forces[n:], forces[:n], reach)


def _least_ratio(margin: Vector, rate: Vector, among: Mask) -> float:
    return float(np.min(abs(margin[among] / rate[among]), initial=math.inf))
