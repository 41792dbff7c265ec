"""Writes a term that varies with time out in the variables: at a node, at any time, or as an integral."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from npasa_cli.dynamics.layout import Layout
from npasa_cli.dynamics.mesh import NEAR
from npasa_cli.dynamics.moving import MovingTime
from npasa_cli.dynamics.radau import CONTROL, SCHEME, Basis
from npasa_cli.formats.spec.expressions import algebra
from npasa_cli.formats.spec.expressions.algebra import Form, Term, Undefined
from npasa_cli.formats.spec.expressions.inputs import Shaping
from npasa_cli.formats.spec.expressions.moments import SYMBOL, TIME, varies_in_time
from npasa_cli.formats.spec.expressions.workspace import Workspace
from npasa_cli.formats.spec.mistakes import Place


def outside(time: float, start: float, end: float) -> str:
    return f"the time {time:.10g} is outside the horizon, which is from {start:.10g} to {end:.10g}"


class _Pattern:
    """A form with gaps for its symbols."""

    def __init__(self, form: Form) -> None:
        self.form = form
        self.timeless = {j: weight for j, weight in form.linear.items() if j < TIME}
        self.linear = [(j, weight) for j, weight in form.linear.items() if j >= TIME]
        pieces = SYMBOL.split(form.nonlinear)
        self.text, self.gaps = "{}".join(pieces[::2]), list(map(int, pieces[1::2]))
        self.symbols = {*self.gaps, *(j for j, _ in self.linear)}


class Moment:
    """One time. `value_of` gives the time, a state or a control there, by its symbol."""

    def __init__(self, timeline: Timeline, value_of: Callable[[int], Term]) -> None:
        self._timeline, self._value_of = timeline, value_of
        self._terms: dict[int, Term] = {}
        self._codes: dict[int, str] = {}

    def of(self, term: Term) -> Term:
        if not isinstance(term, Form):
            return term
        timeline = self._timeline
        pattern, needed = timeline.pattern(term)
        for symbol in needed:
            if symbol not in self._terms:
                self._terms[symbol] = (
                    self._value_of(symbol)
                    if symbol < timeline.first_shared
                    else timeline.workspace.as_one_node(self._filled(timeline.shared[symbol - timeline.first_shared]))
                )
        return self._filled(pattern)

    def _filled(self, pattern: _Pattern) -> Term:
        rest = Form(pattern.form.constant, pattern.timeless, pattern.text.format(*map(self._code, pattern.gaps)))
        self._timeline.workspace.terms_left -= rest.nonlinear.count("\n") + len(pattern.linear)
        return algebra.add([rest, *(algebra.scale(self._terms[j], weight) for j, weight in pattern.linear)])

    def _code(self, symbol: int) -> str:
        if symbol not in self._codes:
            self._codes[symbol] = algebra.code(self._timeline.workspace.as_one_node(self._terms[symbol]))
        return self._codes[symbol]


class Timeline:
    """While a spec is only surveyed, the horizon's `end` may be None."""

    def __init__(self, workspace: Workspace, layout: Layout, start: Term, end: Term | None) -> None:
        self.workspace, self.layout, self.start, self.end = workspace, layout, start, end
        self.span = 1.0 if end is None else algebra.add((end, algebra.scale(start, -1.0)))
        self.first_shared = TIME + 1 + len(layout.bases)
        self.shared: list[_Pattern] = []  # the defined variables that vary with time. Each cites only earlier ones
        self.integrands: list[tuple[Form, Place]] = []
        self.moving_times: list[Term] = []  # those asked for that may leave the horizon as the variables change
        self.last_asked, self.has_curves = -math.inf, False
        self._patterns: dict[int, tuple[_Pattern, list[int]]] = {}
        self._moments: dict[float | str, Moment] = {}

    def symbol_for(self, form: Form) -> int:
        self.shared.append(_Pattern(form))
        return self.first_shared + len(self.shared) - 1

    def pattern(self, form: Form) -> tuple[_Pattern, list[int]]:
        """With all the symbols that it needs, in order."""
        if id(form) not in self._patterns:
            pattern = _Pattern(form)  # which keeps the form, and so its identity
            needed, pending = set(), list(pattern.symbols)
            while pending:
                if (symbol := pending.pop()) not in needed:
                    needed.add(symbol)
                    pending += self.shared[symbol - self.first_shared].symbols if symbol >= self.first_shared else ()
            self._patterns[id(form)] = pattern, sorted(needed)
        return self._patterns[id(form)]

    def quantities_in(self, term: Term) -> set[int]:
        """The positions of the states and controls that it depends on."""
        needed = self.pattern(term)[1] if isinstance(term, Form) else ()
        return {symbol - TIME - 1 for symbol in needed if TIME < symbol < self.first_shared}

    def time_at(self, place: float) -> Term:
        return algebra.add((self.start, algebra.scale(self.span, place)))

    def moments(self, shares: Iterable[float]) -> list[list[Moment]]:
        """By interval, at these shares of it."""
        within = np.array(shares)
        weights = {basis: basis.at(within).tolist() for basis in set(self.layout.bases)}
        return [
            [self._moment(k, place, {basis: rows[j] for basis, rows in weights.items()}) for j, place in enumerate(row)]
            for k, row in enumerate(self.layout.mesh.inner_places(within).tolist())
        ]

    def coefficients(self) -> list[list[Moment]]:
        """By interval, with the controls at each of their coefficients, which no value between them passes."""
        units = np.eye(CONTROL.size).tolist()
        return [
            [self._moment(k, math.nan, {CONTROL: unit}) for unit in units] for k in range(self.layout.mesh.intervals)
        ]

    @cached_property
    def nodes(self) -> list[list[Moment]]:
        return self.moments(SCHEME.nodes)

    @cached_property
    def starts(self) -> list[Moment]:
        return [start for (start,) in self.moments([0.0])]

    def _moment(self, interval: int, place: float, weights: dict[Basis, list[float]]) -> Moment:
        def value_of(symbol: int) -> Term:
            if symbol == TIME:
                return self.time_at(place)
            basis, columns = self.layout.bases[symbol - TIME - 1], self.layout.columns[symbol - TIME - 1]
            return Form(0.0, {j: w for j, w in zip(columns[interval].tolist(), weights[basis], strict=True) if w})

        return Moment(self, value_of)

    def at_place(self, place: float) -> Moment:
        if place not in self._moments:
            (interval,), shares = self.layout.mesh.locate(np.array([place]))
            weights = {basis: basis.at(shares)[0].tolist() for basis in set(self.layout.bases)}
            self._moments[place] = self._moment(int(interval), place, weights)
        return self._moments[place]

    def integral(self, term: Term, place: Place) -> Term:
        if not isinstance(term, Form) or not varies_in_time(term):
            return algebra.multiply((term, self.span))
        self.integrands.append((term, place))
        weights = np.outer(self.layout.mesh.widths, SCHEME.weights).tolist()
        total = algebra.add(
            algebra.scale(moment.of(term), weight)
            for moments, row in zip(self.nodes, weights, strict=True)
            for moment, weight in zip(moments, row, strict=True)
        )
        self.workspace.spend(0, place)
        return self.stretched(total)

    def stretched(self, term: Term, share: float = 1.0) -> Term:
        """Times this share of the horizon's length."""
        if isinstance(self.span, Form):
            return algebra.multiply((share, self._span_node, term))
        return algebra.scale(term, share * self.span)

    @cached_property
    def _span_node(self) -> Term:
        return self.workspace.as_one_node(self.span)

    def sample(self, term: Term, time: Term, place: Place) -> Term:
        self.workspace.spend(0, place)
        if varies_in_time(time):
            if algebra.code(time) != algebra.code(algebra.variable(TIME)):
                raise Undefined("this time varies with time itself. npasa has no equations with delays")
            return term
        if isinstance(time, Form) and not self.workspace.varies(time):
            raise Shaping
        if self.end is None:
            return self._surveyed(term, time)
        if (share := self._share_of(time)) is None:
            return self._at_moving(time).of(term)
        if not -NEAR <= share <= 1 + NEAR:
            if isinstance(time, Form) or isinstance(self.start, Form) or isinstance(self.end, Form):
                raise Undefined(f"this time is {'before the start' if share < 0 else 'past the end'} of the horizon")
            raise Undefined(outside(time, self.start, self.end))
        return self.at_place(min(max(share, 0.0), 1.0)).of(term)

    def _surveyed(self, term: Term, time: Term) -> Term:
        if isinstance(time, Form):
            raise Undefined("this time depends on the variables, so the horizon needs an end, as in time: {to: 10}")
        if not math.isfinite(time):
            raise Undefined(f"a time must be finite, not {time:g}")
        self.last_asked = max(self.last_asked, time)
        return self.at_place(1.0).of(term)

    def _share_of(self, time: Term) -> float | None:
        """Of the horizon. None if that depends on the variables."""
        assert self.end is not None
        if isinstance(time, Form) and algebra.code(time) == algebra.code(self.end):
            return 1.0
        since, span = algebra.add((time, algebra.scale(self.start, -1.0))), self.span
        if not isinstance(span, Form):
            return None if isinstance(since, Form) else since / span
        if not isinstance(since, Form):
            return None if since else 0.0
        if since.nonlinear or span.nonlinear or since.linear.keys() != span.linear.keys():
            return None
        pairs = [*((since.linear[j], weight) for j, weight in span.linear.items()), (since.constant, span.constant)]
        share = pairs[0][0] / pairs[0][1]
        return share if all(math.isclose(own, share * whole, rel_tol=NEAR) for own, whole in pairs) else None

    def _at_moving(self, time: Term) -> Moment:
        if (key := algebra.code(time)) not in self._moments:
            since = algebra.add((time, algebra.scale(self.start, -1.0)))
            place = self.workspace.as_one_node(algebra.multiply([since], [self._span_node]))
            self.moving_times.append(time)
            self._moments[key] = Moment(
                self, lambda symbol: time if symbol == TIME else self._moving.value(symbol - TIME - 1, place)
            )
        return self._moments[key]

    @cached_property
    def _moving(self) -> MovingTime:
        return MovingTime(self.layout, self.workspace)

    def __getstate__(self) -> dict[str, object]:
        """Without what only serves while a spec is compiled."""
        kept = {key: value for key, value in vars(self).items() if key not in ("nodes", "starts")}
        return kept | {"_moments": {}, "_patterns": {}}
