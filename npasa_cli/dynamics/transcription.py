"""A spec's differential equations as variables and rows. The compiler calls each step in its turn."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from npasa_cli.dynamics.history import Asked
from npasa_cli.dynamics.layout import Layout
from npasa_cli.dynamics.mesh import Mesh
from npasa_cli.dynamics.plan import Plan
from npasa_cli.dynamics.quantities import Declared
from npasa_cli.dynamics.radau import CONTROL, NODAL, POINTS, SCHEME, STATE, Basis
from npasa_cli.dynamics.system import Limit, RowBlocks, System
from npasa_cli.dynamics.timeline import Moment, Timeline
from npasa_cli.formats.spec import limits
from npasa_cli.formats.spec.answer import Answer
from npasa_cli.formats.spec.document.keys import fields
from npasa_cli.formats.spec.document.tree import Item, Mapping, is_blank
from npasa_cli.formats.spec.expressions import algebra
from npasa_cli.formats.spec.expressions.algebra import Form, Term
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.formula import UNKNOWNS, Formula, resolve
from npasa_cli.formats.spec.expressions.inputs import Shaping
from npasa_cli.formats.spec.expressions.moments import TIME, varies_in_time
from npasa_cli.formats.spec.expressions.syntax import Node
from npasa_cli.formats.spec.flat_model import Columns, Row
from npasa_cli.formats.spec.mistakes import Mistake, quote
from npasa_cli.formats.spec.sections.declarations import declare
from npasa_cli.formats.spec.sections.entries import tree_of

TIME_KEYS = ("from", "to", "description")
_SURVEY = Plan(Mesh(np.array([0.0, 1.0])), math.nan, frozenset(), {})


class Transcription:
    def __init__(self, sections: dict[str, Item], evaluator: Evaluator, plan: Plan | None) -> None:
        """Declares the names. Without a `plan` the spec is surveyed, on one interval."""
        self._evaluator, self._workspace, self._plan = evaluator, evaluator.workspace, plan or _SURVEY
        kinds = self._workspace.kinds
        self._declarations = [
            (d, kind) for kind in ("state", "control") for d in declare(sections.get(f"{kind}s"), kind, kinds)
        ]
        self._place = next(sections[key] for key in ("time", "states", "controls") if not is_blank(sections.get(key)))
        if not is_blank(sections.get("time")) and not isinstance(sections["time"], Mapping):
            raise Mistake(sections["time"], "'time' takes keys, as in {from: 0, to: 10}")
        self._horizon = fields(sections.get("time"), "the time", TIME_KEYS)
        kinds.has_time = True
        self._has_t = "t" not in kinds
        kinds.setdefault("t", "time")

    def add_variables(self, columns: Columns) -> None:
        """After the spec's own. Each is named by its interval and its place in that."""
        workspace, plan, bases = self._workspace, self._plan, list[Basis]()
        self._declared: list[Declared] = []
        for declaration, kind in self._declarations:
            self._declared.append(declared := Declared(declaration, kind, TIME + 1 + len(bases), self._evaluator))
            for _ in declared.names:
                bases.append(STATE if kind == "state" else NODAL if len(bases) in plan.nodal else CONTROL)
        layout = Layout(plan.mesh, len(columns.names), bases)
        workspace.spend(2 * layout.count * limits.TERMS_PER_ENTRY, self._place)
        entries = [entry for d in self._declared for entry in zip(d.names, d.lower, d.upper, strict=True)]
        parts = [(entry, ["0,0"]) for entry in entries[: layout.states]]
        parts += [(entry, self._labels(size)) for entry, size in zip(entries, layout.blocks, strict=True)]
        for (name, lower, upper), labels in parts:
            columns.names.extend([f"{name}@[{label}]" for label in labels])
            for column, value in zip(columns[1:4], (lower, upper, min(max(0.0, lower), upper)), strict=True):
                column.extend([value] * len(labels))
        workspace.variable_count = max(workspace.variable_count, layout.count)
        if self._has_t:
            workspace.values["t"] = algebra.variable(TIME)
        workspace.timeline = self._timeline = Timeline(workspace, layout, *self._ends())
        self._timeline.has_curves = plan.has_curves

    def _labels(self, size: int) -> list[str]:
        return [f"{k},{j}" for k in range(self._plan.mesh.intervals) for j in range(1, size + 1)]

    def _ends(self) -> tuple[Term, Term | None]:
        start, end = self._end("from") or 0.0, self._end("to")
        if end is None and self._plan is not _SURVEY:
            end = self._plan.end
        if isinstance(start, float) and isinstance(end, float) and not 0 < end - start < math.inf:
            cause = f"the horizon must end after it starts, but it is from {start:g} to {end:g}"
            raise Mistake(self._horizon.get("to", self._place), cause)
        return start, end

    def _end(self, key: str) -> Term | None:
        if is_blank(self._horizon.get(key)):
            return None
        kinds, item = self._workspace.kinds, self._horizon[key]
        formula = resolve(tree_of(item, f"'{key}' of the time"), kinds)
        for name, token in formula.uses.items():
            if kinds[name] in UNKNOWNS and kinds[name] != "variable":
                cause = f"the horizon may only use parameters and variables, but {quote(name)} is a {kinds[name]}"
                raise Mistake(token, cause)
        term = self._evaluator.term(formula.tree, {})
        if not algebra.is_finite(term):
            raise Mistake(item, "the horizon must be finite")
        if self._workspace.inputs and isinstance(term, Form) and self._workspace.inputs.enter(term):
            raise Shaping
        return term

    def rows(self, own: int, throughout: Sequence[tuple[Node, list[Row]]]) -> list[Row]:
        """Those that follow the spec's `own`: the single ones, and then a block for each rate and each limit."""
        timeline = self._timeline
        self._quantities = [quantity for declared in self._declared for quantity in declared.quantities()]
        self._limits = [Limit(row, tree.token) for tree, rows in throughout for row in rows]
        singles = list(self._conditions())
        blocks = [self._defects(q) for q in range(timeline.layout.states)]
        for limit in self._limits:
            if limit.row.partner:
                raise Mistake(limit.place, "'always' takes comparisons, and no 'complements'")
            at_start, moments = self._moments_of(limit)
            singles += [_at(limit.row, timeline.starts[0], "0,0")] if at_start else []
            self._workspace.spend(len(moments) * len(moments[0]) * limits.TERMS_PER_ENTRY, limit.place)
            blocks.append(list(map(partial(_at, limit.row), chain(*moments), self._labels(len(moments[0])))))
        self._rows = RowBlocks(own, own + len(singles), [len(block) // self._plan.mesh.intervals for block in blocks])
        return singles + [row for block in blocks for row in block]

    def _moments_of(self, limit: Limit) -> tuple[bool, list[list[Moment]]]:
        """Whether a limit has a row at the start of the horizon, and where it has them in each interval."""
        timeline, body = self._timeline, limit.row.body
        bases = {timeline.layout.bases[q] for q in timeline.quantities_in(body)}
        cites_t = TIME in timeline.pattern(body)[1]
        if NODAL in bases or limit.is_equation:
            return False, timeline.nodes
        if bases == {CONTROL} and not body.nonlinear and not cites_t:
            return False, timeline.coefficients()
        if CONTROL in bases or (cites_t and len(self._plan.mesh.breaks)):  # it may jump as an interval begins
            return False, [[start, *nodes] for start, nodes in zip(timeline.starts, timeline.nodes, strict=True)]
        return True, timeline.nodes

    def _conditions(self) -> Iterator[Row]:
        timeline = self._timeline
        for q, quantity in enumerate(self._quantities):
            columns = timeline.layout.columns[q]
            for key, value, j in (
                ("initial", quantity.initial, columns[0, 0]),
                ("final", quantity.final, columns[-1, -1]),
            ):
                name, state = f"{quantity.name}.{key}", algebra.variable(int(j))
                if isinstance(value, Form):
                    yield Row(name, 0.0, _form(algebra.add((state, algebra.scale(value, -1.0)))), 0.0)
                elif value is not None:
                    yield Row(name, value, state, value)
        if isinstance(timeline.span, Form):
            yield Row("time.length", 0.0, timeline.span, math.inf)

    def _defects(self, q: int) -> list[Row]:
        """At each node, the polynomial's slope is the rate.

        The state's size is added to both sides. The solver judges a row by its terms, and would otherwise want all
        the digits of a state that has died away.
        """
        level = self._plan.levels[q] if self._plan.levels else 0.0
        timeline, quantity, labels = self._timeline, self._quantities[q], iter(self._labels(POINTS))
        derivative, rows = SCHEME.derivative.tolist(), []
        assert quantity.rate is not None
        for columns, width, moments in zip(
            timeline.layout.columns[q].tolist(), self._plan.mesh.widths.tolist(), timeline.nodes, strict=True
        ):
            for weights, moment in zip(derivative, moments, strict=True):
                change = timeline.stretched(moment.of(quantity.rate), -width)
                body = algebra.add((Form(level, dict(zip(columns, weights, strict=True))), change))
                rows.append(
                    Row(f"{quantity.name}.rate@[{next(labels)}]", level, _form(body), level, keeps_constant=True)
                )
            self._workspace.spend(0, quantity.given["rate"])
        return rows

    def system(self, definitions: dict[str, Term]) -> System:
        reported = {name: term for name, term in definitions.items() if varies_in_time(term)}
        return System(self._plan, self._timeline, self._quantities, self._limits, self._rows, reported, self._place)

    def note_times(self, formulas: list[Formula]) -> None:
        """Outputs and expectations ask for times too, and the horizon may have to reach them."""
        if self._timeline.end is None and formulas:
            asked, workspace = Asked(), self._workspace
            answer = Answer(
                workspace, workspace.values, formulas, lambda terms: [math.nan] * len(terms), math.nan, asked
            )
            for formula in formulas:
                with contextlib.suppress(Mistake):  # which is reported when it is evaluated in earnest
                    answer.value(formula.tree, {})
            self._timeline.last_asked = max(self._timeline.last_asked, asked.last)


def _at(row: Row, moment: Moment, label: str) -> Row:
    return replace(row, name=f"{row.name}@[{label}]", body=_form(moment.of(row.body)))


def _form(term: Term) -> Form:
    return term if isinstance(term, Form) else Form(term, {})
