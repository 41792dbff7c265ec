"""The times at which an input jumps or bends, such as those of `t < 3`, `t % 24` and `interp(t, ...)`.

Each becomes a mesh point. No polynomial follows a jump, and a short pulse could fall between two nodes unseen.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.dynamics.limits import MOST_INTERVALS
from npasa_cli.dynamics.mesh import NEAR
from npasa_cli.dynamics.pointwise import Pointwise
from npasa_cli.dynamics.system import System
from npasa_cli.formats.spec.expressions.algebra import Form, Term
from npasa_cli.formats.spec.mistakes import Mistake
from npasa_cli.model.graph import KINKS, ORDERINGS, Graph, Op

_JUMPS = (*ORDERINGS, Op.FLOOR, Op.CEIL, Op.ROUND)
_SAMPLES = 1000  # a test such as sin(t) > 0 may change back and forth, and is only seen where it differs between two
_TIME, _QUANTITY, _VARIABLE = 1, 2, 4  # what a node depends on


def breaks_of(system: System, start: Term, end: Term) -> Vector:
    """As shares of the horizon."""
    functions, is_free = system.functions, isinstance(start, Form) or isinstance(end, Form)
    if not len(functions.tape.corners()) and not len(functions.tape.lookups()):
        return np.zeros(0)
    switches = _Switches(system, functions)
    if switches.has_moving_jump(is_free):
        for term, place in system.terms:
            if _Switches(system, Pointwise(system.timeline, [term])).has_moving_jump(is_free):
                cause = "the horizon is free" if is_free else "its time depends on the variables"
                advice = "Smooth it, as in logistic((t - switch) / width), or make the input a control"
                raise Mistake(place, f"this jumps in time, and the mesh cannot follow, since {cause}. {advice}")
    if isinstance(start, Form) or isinstance(end, Form) or not switches.fixed:
        return np.zeros(0)
    found = _changes(lambda place: switches.pieces(start + place * (end - start)))
    if len(found) > MOST_INTERVALS // 2:
        cause = f"the inputs jump or bend at more than {MOST_INTERVALS // 2:,} times"
        raise Mistake(system.place, f"{cause}. For a long table, use pchip or spline in place of interp")
    places = np.array([0.0, *sorted(found)])
    return places[1:][(np.diff(places) > 4 * NEAR) & (places[1:] < 1 - 4 * NEAR)]


class _Switches:
    """The nodes of a tape that choose among smooth pieces."""

    def __init__(self, system: System, functions: Pointwise) -> None:
        self._tape = functions.tape
        self._nodes, count = Graph(self._tape).nodes, len(system.quantities)
        self._needs = [_TIME, *[_QUANTITY] * count, *[_VARIABLE] * len(functions.held)]
        self._point, self._curves = np.zeros(len(self._needs)), self._tape.curves()
        for node in self._nodes[len(self._needs) :]:
            self._needs.append(sum(bit for bit in (1, 2, 4) if any(self._needs[k] & bit for k in node.operands)))
        chooses = (*_JUMPS, *KINKS, Op.INTERP)
        self.fixed = [k for k, node in enumerate(self._nodes) if node.op in chooses and self._needs[k] == _TIME]

    def has_moving_jump(self, is_free: bool) -> bool:
        """No derivative would show what moving it does, so the solver would stop anywhere."""
        moving = (_TIME | _VARIABLE, _TIME) if is_free else (_TIME | _VARIABLE,)
        return any(node.op in _JUMPS and needs in moving for node, needs in zip(self._nodes, self._needs, strict=True))

    def pieces(self, time: float) -> list[float]:
        """Which piece each of the `fixed` is on."""
        self._point[0] = time
        values, pieces = self._tape.node_values(self._point), []
        for k in self.fixed:
            op, operands, _, _ = self._nodes[k]
            if op == Op.INTERP:
                pieces.append(self._curves[int(values[operands[1]])][0].searchsorted(values[operands[0]]))
            else:
                pieces.append(values[k] == values[operands[0]] if op in KINKS else np.nan_to_num(values[k]))
        return pieces


def _changes(pieces: Callable[[float], list[float]]) -> list[float]:
    """By bisection, of both halves where both have one."""
    samples = [(place, pieces(place)) for place in np.linspace(0, 1, _SAMPLES).tolist()]
    found: list[float] = []
    pending = list(pairwise(samples))
    while pending and len(found) <= MOST_INTERVALS // 2:
        left, right = pending.pop()
        if left[1] != right[1]:
            place = (left[0] + right[0]) / 2
            if right[0] - left[0] < NEAR / 10:
                found.append(place)
            else:
                middle = place, pieces(place)
                pending += [(left, middle), (middle, right)]
    return found
