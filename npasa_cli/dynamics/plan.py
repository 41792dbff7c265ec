"""What must be known before differential equations can be written out."""

from __future__ import annotations

from typing import NamedTuple

from npasa_cli.dynamics.mesh import Mesh


class Plan(NamedTuple):
    mesh: Mesh
    end: float  # the last time that the spec asks for
    nodal: frozenset[int]  # the controls that have a value at each node, by their positions after the states
    solved_by: dict[int, int]  # for each algebraic variable among them, the position of its equation among the limits
    levels: tuple[float, ...] = ()  # for each state, its size as far as that is known
    has_curves: bool = False  # of a fit, which take longer to write out than the fit does, and only serve a plot
