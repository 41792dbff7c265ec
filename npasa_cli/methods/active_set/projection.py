"""Projection on a polyhedron by ascent on the dual with an active set, after Hager and Zhang's PPROJ."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.linalg.system import Blocks
from npasa_cli.methods.workspace import Stalled, Workspace
from npasa_cli.native._kernels import largest

PROXIMAL = 1e-13  # keeps the dual strongly concave where rows are dependent
ACCURACY = 1e-10  # two digits beyond the default tolerance
MAX_FACES = 200  # each costs a factorisation, and rounding can make the ascent cycle


class Polyhedron(NamedTuple):
    """The steps d with lower <= d <= upper and A·d = rhs.

    A row with relaxation R > 0 may be missed by r at the price r²/2R, and one with R = ∞ is left out.
    """

    jacobian: Vector  # the entries of A
    relaxation: Vector
    rhs: Vector
    lower: Vector
    upper: Vector


class Projection(NamedTuple):
    """step − target + Aᵀ·duals = bound_duals."""

    step: Vector
    duals: Vector
    bound_duals: Vector
    found: bool  # False if the rows could not be met: the polyhedron is empty, or too thin to tell


def project(
    work: Workspace, polyhedron: Polyhedron, target: Vector, duals: Vector | None = None, give: float = 0.0
) -> Projection:
    """The d in the polyhedron that minimises ‖d − target‖²/2 and the prices of the relaxed rows.

    For duals π the best d is clip(target − Aᵀπ), and what it leaves of the rows is the dual's gradient. Each pass
    holds the clipped entries on their bounds, maximises the dual on that face, and searches that line exactly.
    `duals` warm-starts the ascent. With `give` the bounds are elastic: clipping spares that share of each excess.
    """
    jacobian, relaxation, rhs, lower, upper = polyhedron
    products = work.form.products

    def clipped(values: Vector) -> Vector:
        inside = np.minimum(np.maximum(values, lower), upper)
        return inside + give * (values - inside) if give else inside

    left_out = relaxation == math.inf
    if left_out.all():
        return Projection(step := clipped(target), work.row_zeros, step - target, True)
    prices = np.where(left_out, 0.0, relaxation)
    duals = work.row_zeros if duals is None else np.where(left_out, 0.0, duals)
    unclipped = products.transposed(jacobian, -duals, target)
    least_miss = ACCURACY * largest(rhs) + 1e-16 * largest(target)
    last_face, last_miss, fresh = work.form.fixed, math.inf, False
    for _ in range(MAX_FACES):
        step = clipped(unclipped)
        gradient = products.times(jacobian, step) - rhs - prices * duals
        gradient[left_out] = 0
        miss, enough = largest(gradient), least_miss + ACCURACY * largest(step)
        sides = (unclipped <= lower) + 2 * (unclipped >= upper)
        face = sides > 0
        slow = miss > last_miss / 2
        if not miss > enough or (slow and fresh and np.array_equal(sides, last_face)):
            break
        fresh = slow or not work.metric.near_factored_face(face)
        metric, held = (np.where(face, 1 / give, 1.0), np.zeros_like(face)) if give else (work.ones, face)
        ascent = _newton_ascent(work, Blocks(None, jacobian, metric, relaxation + PROXIMAL, held), gradient, fresh)
        change = products.transposed(jacobian, -ascent, work.zeros)
        curvature = float(ascent @ ((prices + PROXIMAL) * ascent) + give * (change @ change)) / (1 - give)
        length = _line_maximum(unclipped, change, lower, upper, float(ascent @ gradient) / (1 - give), curvature)
        duals, unclipped = duals + length * ascent, unclipped + length * change
        last_face, last_miss = sides, miss
    step = clipped(unclipped)
    return Projection(step, duals, step - unclipped, miss <= 1e3 * enough)


def _newton_ascent(work: Workspace, blocks: Blocks, gradient: Vector, fresh: bool) -> Vector:
    system = work.metric
    solution = None
    if not fresh:
        solution = system.solve_with_old_factors(blocks, work.zeros, -gradient)
    if solution is None and system.factor(blocks):
        solution = system.solve(work.zeros, -gradient)
    if solution is None and system.factor(blocks._replace(relaxation=blocks.relaxation + 1e-6)):
        solution = system.resolve(work.zeros, -gradient)
    if solution is None:
        raise Stalled("a projection's matrix could not be factorised")
    return solution.dy


def _line_maximum(start: Vector, change: Vector, lower: Vector, upper: Vector, slope: float, curvature: float) -> float:
    """Where the dual stops rising. Its slope falls at the rate `curvature`, plus change² for each unclipped entry."""
    end = start + change
    if ((end <= lower) == (start <= lower)).all() and ((end >= upper) == (start >= upper)).all():
        return 1.0
    moving = np.flatnonzero(change)
    rates = change[moving]
    to_lower, to_upper = (lower[moving] - start[moving]) / rates, (upper[moving] - start[moving]) / rates
    freed, clipped = np.maximum(np.minimum(to_lower, to_upper), 0), np.maximum(np.maximum(to_lower, to_upper), 0)
    passing = clipped > freed
    ending = passing & (clipped < math.inf)
    times = np.concatenate(([0.0], freed[passing], clipped[ending]))
    order = np.argsort(times, kind="stable")
    times = times[order]
    falls = np.cumsum(np.concatenate(([0.0], rates[passing] ** 2, -(rates[ending] ** 2)))[order])
    falls = np.maximum(falls, 0) + curvature
    slopes = slope - np.concatenate(([0.0], np.cumsum(falls[:-1] * (times[1:] - times[:-1]))))
    piece = max(int(np.count_nonzero(slopes > 0)) - 1, 0)
    return float(times[piece] + max(slopes[piece], 0) / falls[piece]) if falls[piece] > 0 else 0.0
