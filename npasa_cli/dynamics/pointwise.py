"""Terms that vary with time, on a tape of their own, so that they can be evaluated at any time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.dynamics.timeline import Timeline
from npasa_cli.formats.nl import parse_nl
from npasa_cli.formats.spec.expressions.algebra import CITATION, Form, Term, code
from npasa_cli.formats.spec.expressions.moments import TIME
from npasa_cli.formats.spec.flat_model import Columns, FlatModel, Row
from npasa_cli.formats.spec.nl_writer import nl_text
from npasa_cli.native import _tape


class Pointwise:
    """The tape's variables are the time, the states, the controls, and then what the terms cite of the model's."""

    def __init__(self, timeline: Timeline, terms: Sequence[Term]) -> None:
        workspace, texts = timeline.workspace, list(map(code, terms))
        defined: dict[int, str] = {}
        held, pending = set(), [int(j) for text in texts for j in CITATION.findall(text)]
        while pending:
            if (j := pending.pop()) < workspace.variable_count:
                held.add(j)
            elif j not in defined and not TIME <= j < timeline.first_shared:
                is_shared = j >= timeline.first_shared
                form = (
                    timeline.shared[j - timeline.first_shared].form
                    if is_shared
                    else workspace.defined[j - workspace.variable_count]
                )
                defined[j] = code(form)
                pending += map(int, CITATION.findall(defined[j]))
        self.held = np.array(sorted(held), dtype=int)
        order = [*range(TIME, timeline.first_shared), *sorted(held), *sorted(defined)]
        citations = {str(old): f"v{new}\n" for new, old in enumerate(order)}

        def renumbered(text: str) -> Form:
            return Form(0.0, {}, CITATION.sub(lambda match: citations[match[1]], text))

        n = self._width = len(order) - len(defined)
        model = FlatModel(
            Columns([""] * n, [-np.inf] * n, [np.inf] * n, [0.0] * n, {}),
            [renumbered(defined[j]) for j in sorted(defined)],
            [Row("", -np.inf, renumbered(text), np.inf) for text in texts],
            None,
            False,
        )
        self.model, self.count = parse_nl(nl_text(model).encode(), "the rates"), len(terms)
        rows, columns = self.model.jacobian_pattern
        self._wanted = np.flatnonzero((columns > 0) & (columns < n - len(held)))
        self.rows, self.columns = rows[self._wanted], columns[self._wanted] - 1  # of the slopes

    @property
    def tape(self) -> _tape.Evaluator:
        assert self.model.tape is not None
        return self.model.tape

    def arguments(self, point: Vector, times: Vector, quantities: Vector) -> Vector:
        """A row for each time. `quantities` has a row for each state and control, and `point` is the model's."""
        arguments = np.empty((times.size, self._width))
        arguments[:, 0], arguments[:, 1 + len(quantities) :] = times.ravel(), point[self.held]
        arguments[:, 1 : 1 + len(quantities)] = quantities.reshape(len(quantities), times.size).T
        return arguments

    def values(self, arguments: Vector) -> Vector:
        return np.array(list(map(self.model.constraints, arguments))).reshape(len(arguments), self.count)

    def with_slopes(self, arguments: Vector) -> tuple[Vector, Vector]:
        """The slopes are in the states and controls. One that is infinite, as that of sqrt at 0, is left out."""
        values, slopes = zip(*((self.model.constraints(a), self.model.jacobian(a)) for a in arguments), strict=True)
        wanted = np.array(slopes)[:, self._wanted]
        return np.array(values), np.where(np.isfinite(wanted), wanted, 0.0)
