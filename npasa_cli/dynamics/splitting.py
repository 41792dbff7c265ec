"""The next mesh, from the errors on the last."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.dynamics.accuracy import Accuracy
from npasa_cli.dynamics.mesh import NEAR, Mesh
from npasa_cli.dynamics.radau import CONTROL, POINTS

_AIM = 0.3  # of ode_tol, for each interval, so that one refinement is mostly enough
_MOST_PIECES = 8  # an estimate that asks for more is not to be trusted
_SPIKE = 100  # an error so many times its neighbours' is from a kink, and only falls as the width squared
_NARROWEST = 100 * NEAR  # as a share of its place, so that rounding keeps an interval's nodes apart


def widest_jump(tolerance: float) -> float:
    """A switch may stay on one point through a refinement. That costs the objective the square of its roughness."""
    return math.sqrt(tolerance)


def finer_mesh(mesh: Mesh, accuracy: Accuracy, tolerance: float, is_settled: bool) -> Mesh:
    """Once the objective `is_settled`, controls are only refined where they jump."""
    local, pieces = accuracy.local, np.ones(mesh.intervals)
    if accuracy.error > tolerance:
        # If errors grow as they are passed on, each interval must make so much less.
        growth = accuracy.error / local.max() if 0 < local.max() < accuracy.error < math.inf else 1.0
        padded = np.pad(local, 1)
        orders = np.where(local > _SPIKE * np.maximum(padded[:-2], padded[2:]), 2, POINTS + 1)
        pieces = (local * growth / (_AIM * tolerance)) ** (1 / orders)
    if is_settled:
        pieces = np.maximum(pieces, accuracy.roughness / widest_jump(tolerance))
    else:
        pieces = np.maximum(pieces, (accuracy.roughness / tolerance) ** (1 / (CONTROL.size + 1)))
    room = np.floor(mesh.widths / (_NARROWEST * mesh.points[1:]))
    return mesh.split(np.minimum(np.ceil(pieces), room).clip(1, _MOST_PIECES).astype(int))


def needless_points(mesh: Mesh, accuracy: Accuracy, tolerance: float) -> Vector:
    """Those that merging neighbours, again and again, can do without."""
    excess = np.maximum(accuracy.local, accuracy.roughness) / (_AIM * tolerance)
    coarser, widest = mesh, mesh.widths / excess ** (1 / (POINTS + 1))
    while len(points := coarser.needless_points(widest)):
        merged = coarser.without(points)
        coarser, widest = merged, np.minimum.reduceat(widest, coarser.points.searchsorted(merged.points[:-1]))
    return np.setdiff1d(mesh.points, coarser.points)
