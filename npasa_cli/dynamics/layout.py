"""Where the states and the controls are among a model's variables, and their polynomials."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Indices, Vector
from npasa_cli.dynamics.mesh import Mesh
from npasa_cli.dynamics.radau import SCHEME, STATE, Basis


def interpolated(values: Vector, shares: Vector) -> Vector:
    """Along the last axis, which has the points of `STATE`. Changes from the first value keep more digits."""
    return values[..., :1] + (values - values[..., :1]) @ STATE.at(shares).T


class Path(NamedTuple):
    """All the states, and then all the controls. `values` are by those, by interval, and by point of `STATE`."""

    mesh: Mesh
    values: Vector

    def within(self, shares: Vector) -> Vector:
        """At these shares of each interval."""
        return interpolated(self.values, shares)

    def at(self, places: Vector, from_the_left: bool = False) -> Vector:
        """A row for each state and control."""
        intervals, shares = self.mesh.locate(places, from_the_left)
        values = self.values[:, intervals]
        return values[..., 0] + np.einsum("qpk,pk->qp", values - values[..., :1], STATE.at(shares))


class Layout:
    """The spec's `own` variables come first, then each state's first value, and then a block for each of `bases`."""

    def __init__(self, mesh: Mesh, own: int, bases: Sequence[Basis]) -> None:
        self.mesh, self.own, self.bases = mesh, own, bases
        self.states = sum(basis is STATE for basis in bases)
        self.blocks = [basis.size - (basis is STATE) for basis in bases]  # their variables in each interval
        ends = own + self.states + mesh.intervals * np.cumsum([0, *self.blocks])
        self.count = int(ends[-1])
        self.columns: list[Indices] = []  # for each, by interval and coefficient
        for q, size in enumerate(self.blocks):
            block = np.arange(ends[q], ends[q + 1]).reshape(-1, size)
            self.columns.append(np.c_[np.append(own + q, block[:-1, -1]), block] if q < self.states else block)

    def on(self, mesh: Mesh) -> Layout:
        return Layout(mesh, self.own, self.bases)

    def path(self, x: Vector) -> Path:
        weights = {basis: basis.at(SCHEME.support).T for basis in set(self.bases)}
        values = [x[columns] @ weights[basis] for basis, columns in zip(self.bases, self.columns, strict=True)]
        return Path(self.mesh, np.reshape(values, (len(values), self.mesh.intervals, STATE.size)))

    def variables(self, own: Vector, path: Path) -> Vector:
        """Those that come nearest to a path on any mesh."""
        x, shape = np.zeros(self.count), (self.mesh.intervals, len(SCHEME.nodes))
        x[: self.own], x[self.own : self.own + self.states] = own[: self.own], path.values[: self.states, 0, 0]
        at_nodes = path.at(self.mesh.places(SCHEME.nodes).ravel(), from_the_left=True)
        fits = {basis: np.linalg.pinv(basis.at(SCHEME.nodes)).T for basis in set(self.bases) - {STATE}}
        for basis, columns, values in zip(self.bases, self.columns, at_nodes, strict=True):
            if basis is STATE:
                x[columns[:, 1:]] = values.reshape(shape)
            else:
                x[columns] = values.reshape(shape) @ fits[basis]
        return x
