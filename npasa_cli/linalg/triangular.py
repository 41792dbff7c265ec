"""The block-triangular order of a square system of equations."""

from __future__ import annotations

from collections.abc import Iterator
from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from npasa_cli.arrays import Mask
from npasa_cli.linalg.sparsity import Sparsity

MOST_STAGES = 200  # each costs as much as the whole system, so a longer sequence is taken several at a time


def stages(sparsity: Sparsity, equations: Mask, unknowns: Mask) -> Iterator[tuple[Mask, Mask]]:
    """Equations with the unknowns that they determine, once the earlier stages are solved.

    There are none if the system is structurally singular, or all of one piece.
    """
    rows, columns = sparsity.jacobian_rows, sparsity.jacobian_columns
    kept = equations[rows] & unknowns[columns]
    rows, columns = rows[kept], columns[kept]
    ones, n = np.ones(len(rows)), sparsity.n
    solves = csgraph.maximum_bipartite_matching(csr_matrix((ones, (rows, columns)), (sparsity.m, n)), "column")
    if (solves[equations] < 0).any():
        return
    count, block = csgraph.connected_components(
        csr_matrix((ones, (solves[rows], columns)), (n, n)), connection="strong"
    )
    depth = _depths(count, block[solves[rows]], block[columns])[block]
    depth //= 1 + depth.max() // MOST_STAGES
    for stage in range(depth.max() + 1 if depth.any() else 0):
        yield equations & (depth[solves] == stage), unknowns & (depth == stage)


def _depths(count: int, dependents: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """The longest chain of other blocks that each block waits for."""
    order: TopologicalSorter[int] = TopologicalSorter()
    for dependent, need in set(zip(dependents.tolist(), needed.tolist(), strict=True)):
        if dependent != need:
            order.add(dependent, need)
    order.prepare()
    depths, depth = np.zeros(count, int), 0
    while ready := order.get_ready():
        depths[list(ready)] = depth
        order.done(*ready)
        depth += 1
    return depths
