"""A state at a time that depends on the variables, as in c(r.time - lag).

It is the sum of all the state's variables, each times a curve in that time. The curves are cubic lookups with a
continuous slope, so the solver sees no kink where the time passes from one interval to the next.
"""

from __future__ import annotations

import numpy as np

from npasa_cli.dynamics.layout import Layout
from npasa_cli.dynamics.radau import Basis
from npasa_cli.formats.spec.expressions import algebra
from npasa_cli.formats.spec.expressions.algebra import Form, Term
from npasa_cli.formats.spec.expressions.curves import CUBIC, Knots
from npasa_cli.formats.spec.expressions.workspace import Workspace

_CUBICS = 32  # for an interval. They follow its polynomial a hundred times closer than that follows the state


class MovingTime:
    def __init__(self, layout: Layout, workspace: Workspace) -> None:
        self._layout, self._workspace = layout, workspace
        self._curves: dict[Basis, list[Term]] = {}

    def value(self, quantity: int, place: Term) -> Term:
        basis, columns = self._layout.bases[quantity], self._layout.columns[quantity]
        if basis not in self._curves:
            self._curves[basis] = self._curves_of(quantity)
        self._workspace.terms_left -= columns.size
        return algebra.add(
            algebra.multiply((algebra.variable(j), algebra.operation(CUBIC, place, curve)))
            for j, curve in zip(np.unique(columns).tolist(), self._curves[basis], strict=True)
        )

    def _curves_of(self, quantity: int) -> list[Term]:
        mesh, basis, columns = self._layout.mesh, self._layout.bases[quantity], self._layout.columns[quantity]
        shares = np.arange(_CUBICS + 1) / _CUBICS
        places, weights, slopes = mesh.places(shares), basis.at(shares), basis.slopes(shares)
        knots: dict[int, list[tuple[float, float, float]]] = {}
        for k, row in enumerate(columns.tolist()):
            first = int(k > 0)  # a mesh point is the last knot of the interval before it
            for i, j in enumerate(row):
                own = np.c_[places[k], weights[:, i], slopes[:, i] / mesh.widths[k]][first:]
                before = [(places[k, 0], 0.0, 0.0)] * first
                knots.setdefault(j, before).extend(own.tolist())
        curves = []
        for j in sorted(knots):
            if (end := knots[j][-1][0]) < 1:
                after = places[np.searchsorted(mesh.points, end), 1]
                knots[j].append((after, 0.0, 0.0))
            # Past its knots a curve goes straight on, where a cubic would soon be wild.
            (x0, y0, slope0), (x1, y1, slope1) = knots[j][0], knots[j][-1]
            knots[j] = [(x0 - 1, y0 - slope0, slope0), *knots[j], (x1 + 1, y1 + slope1, slope1)]
            curves.append(self._workspace.as_one_node(Form(0.0, {}, Knots(*np.array(knots[j]).T.tolist()).code())))
        return curves
