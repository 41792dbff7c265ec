"""An answer on one mesh as a start on another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.dynamics.mesh import Mesh
from npasa_cli.dynamics.radau import NODAL, POINTS, SCHEME
from npasa_cli.dynamics.system import System
from npasa_cli.model.result import WarmStart


def sizes_on(system: System, mesh: Mesh) -> tuple[int, int]:
    """The variables and the rows that the model would have."""
    layout, rows = system.layout, system.rows
    return layout.own + layout.states + mesh.intervals * sum(layout.blocks), rows.single + mesh.intervals * sum(
        rows.blocks
    )


def transferred(system: System, start: WarmStart, old: Mesh) -> WarmStart:
    """To the system's own mesh."""
    layout, new = system.layout, system.plan.mesh
    if old.equals(new):
        return WarmStart(*start)
    x = layout.variables(start.x, layout.on(old).path(start.x))
    if start.duals is None or start.bound_duals is None:
        return WarmStart(x)
    single, states, first = system.rows.single, layout.states, layout.own + layout.states
    of_rates, of_limits = np.split(start.duals[single:], [states * POINTS * old.intervals])
    duals = [
        start.duals[:single],
        _of_rates(of_rates, old, new),
        *_spread(of_limits, system.rows.blocks[states:], old, new),
    ]
    bound_duals = [start.bound_duals[:first], *_spread(start.bound_duals[first:], layout.blocks, old, new)]
    return WarmStart(x, np.concatenate(duals), np.concatenate(bound_duals))


def _of_rates(duals: Vector, old: Mesh, new: Mesh) -> Vector:
    """Over its node's weight, the dual of a rate is the costate there."""
    costates = duals.reshape(-1, old.intervals, POINTS) / SCHEME.weights
    intervals, shares = old.locate(new.places(SCHEME.nodes).ravel(), from_the_left=True)
    moved = np.einsum("qpk,pk->qp", costates[:, intervals], NODAL.at(shares))
    return (moved * np.tile(SCHEME.weights, new.intervals)).ravel()


def _spread(duals: Vector, blocks: Sequence[int], old: Mesh, new: Mesh) -> list[Vector]:
    """The duals of a limit are masses along the horizon, and each stretch of it keeps its own."""
    spread = []
    for size, block in zip(blocks, np.split(duals, old.intervals * np.cumsum(blocks, dtype=int)), strict=False):
        shares = np.cumsum(SCHEME.weights) if size == POINTS else np.arange(1, size + 1) / size
        before, after = (np.append(0.0, mesh.places(shares)) for mesh in (old, new))
        spread.append(np.diff(np.interp(after, before, np.append(0.0, np.cumsum(block)))))
    return spread
