"""From a spec that was compiled on one interval, the plan by which to write it out."""

from __future__ import annotations

import numpy as np

from npasa_cli.dynamics.breaks import breaks_of
from npasa_cli.dynamics.mesh import Mesh
from npasa_cli.dynamics.plan import Plan
from npasa_cli.dynamics.system import System
from npasa_cli.formats.spec.expressions.algebra import Form
from npasa_cli.formats.spec.expressions.moments import TIME
from npasa_cli.formats.spec.mistakes import Mistake


def plan_for(system: System, earlier: Plan | None) -> Plan:
    start, end = system.timeline.start, system.timeline.end
    last = system.timeline.last_asked
    if end is None and (isinstance(start, Form) or not last > start):
        cause = "the horizon has no end, since the spec asks for no time after its start"
        raise Mistake(system.place, f"{cause}. Give it one, as in time: {{to: 10}}")
    breaks = breaks_of(system, start, last if end is None else end)
    mesh = earlier.mesh.with_breaks(breaks) if earlier else Mesh.even(breaks, 1)  # each solve makes its own
    levels = earlier.levels if earlier and len(earlier.levels) == system.layout.states else ()
    return Plan(mesh, last, *_algebraic(system), levels)


def _algebraic(system: System) -> tuple[frozenset[int], dict[int, int]]:
    """The controls that need a value at each node, and the equation that each of them is solved from, if any."""
    controls, timeline = set(range(system.layout.states, len(system.quantities))), system.timeline
    equations = {i: limit.row.body for i, limit in enumerate(system.limits) if limit.is_equation}
    cited = {i: timeline.quantities_in(body) & controls for i, body in equations.items()}
    involved = set().union(*cited.values())
    unboxed = {q for q in involved if not np.isfinite(system.bounds[1][q] - system.bounds[0][q])}
    choices = [{i: cited[i] & among for i in cited} for among in (involved, unboxed) if len(among) == len(cited)]
    # With controls to spare, an equation is meant for one that it has linearly, as in flow == valve * sqrt(level).
    linear = {i: {q for q in cited[i] if TIME + 1 + q in body.linear} for i, body in equations.items()}
    for choice in (*choices, {i: linear[i] & unboxed for i in linear}, linear):
        if len(matched := _matching(choice)) == len(equations):
            return frozenset(matched), matched
    return frozenset(controls), {}  # as for a prescribed path: there are equations at each node, so all must be free


def _matching(choices: dict[int, set[int]]) -> dict[int, int]:
    """As many controls as can be, each with an equation of its own, by augmenting paths."""
    equation_of: dict[int, int] = {}
    control_of: dict[int, int] = {}
    for first in choices:
        reached_from: dict[int, int] = {}
        equations, free = [first], None
        for equation in equations:
            for control in sorted(choices[equation] - reached_from.keys()):
                reached_from[control] = equation
                if control in equation_of:
                    equations.append(equation_of[control])
                elif free is None:
                    free = control
        while free is not None:
            equation = equation_of[free] = reached_from[free]
            control_of[equation], free = free, control_of.get(equation)
    return equation_of
