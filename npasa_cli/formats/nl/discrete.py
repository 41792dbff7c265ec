"""The integer variables of an .nl file, and the suffixes that go with them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from npasa_cli.exceptions import InputError, UnsupportedModel
from npasa_cli.model.discrete import Discrete, OrderedSet

if TYPE_CHECKING:
    from npasa_cli.formats.nl.problem import NlProblem


def read_discrete(problem: NlProblem, source: str) -> Discrete:
    integers = np.unique(np.array([j for group in problem.header.integers for j in group], np.intp))
    given = {name: problem.suffix("variables", name) for name in ("sosno", "ref", "sos", "priority", "direction")}
    for name, values in given.items():
        if values is not None and not np.isfinite(values).all():
            raise InputError(f"{source}: a {name} suffix is not finite")
    # AMPL marks the pieces of a piecewise-linear term with `sos`, and also writes binaries that say the same.
    if (pieces := given["sos"]) is not None and pieces.any() and not len(integers):
        member = problem.variable_names[pieces.nonzero()[0][0]]
        raise UnsupportedModel(f"{source}: the special ordered set of {member} must be given by sosno and ref, not sos")
    sets = []
    if (numbers := given["sosno"]) is not None:
        places = np.zeros(len(numbers)) if given["ref"] is None else given["ref"]
        order = np.lexsort((places, numbers))
        order = order[numbers[order] != 0]
        groups = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
        sets = [OrderedSet(group, 1 if numbers[group[0]] > 0 else 2) for group in groups if len(group)]
    return Discrete(integers, {}, sets, given["priority"], given["direction"])
