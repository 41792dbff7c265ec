"""`keep_feasible`: inequalities outside which the objective counts as undefined, so that the solver backs off."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.clients.scipy.functions import Block
from npasa_cli.clients.scipy.options import warn

_MOST_HALVINGS = 30


class Fence:
    def __init__(self, blocks: Sequence[Block], given: Sequence[Any], start: Vector) -> None:
        self._start = start
        self._kept: list[tuple[Block, Mask]] = []
        for number, (block, constraint) in enumerate(zip(blocks, given, strict=True)):
            rows = np.asarray(getattr(constraint, "keep_feasible", False), bool) & (block.lower < block.upper)
            if rows.any() and not _holds(block, rows, start):
                warn(f"npasa ignores keep_feasible for constraint {number}, because x0 does not satisfy it")
            elif rows.any():
                self._kept.append((block, rows))

    def __bool__(self) -> bool:
        return bool(self._kept)

    def admits(self, x: Vector) -> bool:
        return all(_holds(block, rows, x) for block, rows in self._kept)

    def drawn_inside(self, x: Vector) -> Vector:
        """The first point that is admitted on the way from x to the start."""
        for _ in range(_MOST_HALVINGS):
            if self.admits(x):
                return x
            x = (x + self._start) / 2
        return self._start


def _holds(block: Block, rows: Mask, x: Vector) -> bool:
    values = block.function.values(x)
    return bool(((block.lower <= values) & (values <= block.upper))[rows].all())
