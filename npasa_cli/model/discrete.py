"""What keeps a model's variables from taking every value between their bounds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from npasa_cli.arrays import Indices, Vector


class OrderedSet(NamedTuple):
    """At most `width` of its members are not zero, and those are neighbours."""

    members: Indices
    width: int  # 1 or 2


class Discrete(NamedTuple):
    """The integer variables, and more."""

    integers: Indices | Sequence[int] = ()
    values: Mapping[int, Vector | Sequence[float]] = {}  # by variable: it takes one of these
    sets: Sequence[OrderedSet] = ()
    priority: Vector | None = None  # for each variable: the higher are branched on first
    direction: Vector | None = None  # for each variable: positive to try the upper branch first, negative the lower


def discrete_of(problem: object, relax_integers: bool = False) -> Discrete | None:
    """None if the model is to be solved as a continuous one."""
    found: Discrete | None = None if relax_integers else getattr(problem, "discrete", None)
    return found if found is not None and (len(found.integers) or found.values or found.sets) else None
