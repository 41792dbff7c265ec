"""The Schur complement that lets one factorisation serve on faces near its own."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Indices, Vector
from npasa_cli.linalg.sparsity import Sparsity
from npasa_cli.linalg.system import Blocks, KktSystem


class Complement:
    """How some entries of z answer each other on the face of `blocks`, which `system` must have just factorised.

    A push on a free entry, or a step of a held one, changes the step of each free entry and the force on each held one.
    """

    def __init__(self, system: KktSystem, sparsity: Sparsity, slack_rows: Indices, blocks: Blocks) -> None:
        self._system, self._sparsity, self._slack_rows, self._blocks = system, sparsity, slack_rows, blocks
        self.members: Indices = np.zeros(0, int)
        self._symmetric = np.zeros((0, 0))

    @property
    def matrix(self) -> Vector:
        return np.where(self._blocks.held[self.members], -1.0, 1.0)[:, None] * self._symmetric

    def add(self, entries: Indices) -> None:
        old, self.members = len(self.members), np.concatenate((self.members, entries))
        places, columns, values = self._right_hand_sides(entries)
        rows = self._system.border(places.astype(np.int32), columns.astype(np.int32), values, len(entries))
        # Members that are outside the factorised matrix also act on each other directly.
        member = self._numbered_if_outside(self.members)[places]
        direct = member >= 0
        signed = np.where(places < self._sparsity.n, values, -values)
        np.add.at(rows, (columns[direct], member[direct]), signed[direct])
        lower = np.zeros((len(self.members),) * 2)
        lower[:old, :old], lower[old:] = self._symmetric, rows
        self._symmetric = np.tril(lower) + np.tril(lower, -1).T

    def _right_hand_sides(self, entries: Indices) -> tuple[Indices, Indices, Vector]:
        """What a unit push or step of each entry puts on the variables and rows, as (place, column, value)."""
        blocks, n = self._blocks, self._sparsity.n
        hessian_rows, hessian_columns, rows, variables = self._sparsity.indices
        column_of, places = self._numbered_if_outside(entries), self._places(entries)
        inside = np.flatnonzero(column_of[places] < 0)
        held = np.flatnonzero((column_of[places] >= 0) & (entries < n))
        parts: list[tuple[Indices, Indices, Vector]] = [
            (places[inside], inside, np.ones(len(inside))),
            (places[held], held, -blocks.diagonal[entries[held]]),
        ]
        if len(held) and blocks.hessian is not None:
            for own, other in ((hessian_columns, hessian_rows), (hessian_rows, hessian_columns)):
                k = np.flatnonzero((column_of >= 0)[own])
                halved = np.where(own[k] == other[k], 0.5, 1.0) * np.nan_to_num(blocks.hessian[k], posinf=0, neginf=0)
                parts.append((other[k], column_of[own[k]], -halved))
        if len(held):
            k = np.flatnonzero((column_of >= 0)[variables])
            parts.append((rows[k] + n, column_of[variables[k]], -blocks.jacobian[k]))
        if len(held) + len(inside) < len(entries):
            k = np.flatnonzero((column_of[n:] >= 0)[rows])
            parts.append((variables[k], column_of[n + rows[k]], blocks.jacobian[k]))
        places, columns, values = map(np.concatenate, zip(*parts, strict=True))
        return places, columns, values

    def _places(self, entries: Indices) -> Indices:
        """Among the variables and rows, where a slack stands for its row."""
        n, places = self._sparsity.n, entries.copy()
        places[entries >= n] = n + self._slack_rows[entries[entries >= n] - n]
        return places

    def _numbered_if_outside(self, entries: Indices) -> Indices:
        """For each place: which entry has it, if that is a held variable or a free slack; and otherwise −1."""
        numbers = np.full(self._sparsity.n + self._sparsity.m, -1)
        outside = np.flatnonzero(self._blocks.held[entries] == (entries < self._sparsity.n))
        numbers[self._places(entries[outside])] = outside
        return numbers
