"""`states` and `controls`, as a spec declares them."""

from __future__ import annotations

import math
from typing import NamedTuple

from npasa_cli.formats.spec.document.tree import Item, is_blank
from npasa_cli.formats.spec.expressions import algebra
from npasa_cli.formats.spec.expressions.algebra import Form, Term
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.inputs import Shaping
from npasa_cli.formats.spec.expressions.moments import require_timeless, varies_in_time
from npasa_cli.formats.spec.expressions.workspace import NOT_FINITE
from npasa_cli.formats.spec.mistakes import Mistake, quote
from npasa_cli.formats.spec.sections.declarations import Declaration
from npasa_cli.formats.spec.sections.entries import tree_of
from npasa_cli.formats.spec.sections.variables import Entries, measured

CONTROL_KEYS = ("lower", "upper", "start", "size", "for", "if", "description")
STATE_KEYS = ("rate", "initial", "final", *CONTROL_KEYS)


class Quantity(NamedTuple):
    """One state or control. What the spec leaves out is None."""

    name: str
    lower: float
    upper: float
    start: Term | None
    rate: Term | None
    initial: Term | None
    final: Term | None
    given: dict[str, Item]

    @property
    def kind(self) -> str:
        return "control" if self.rate is None else "state"


class Declared:
    """A state or a control with all its entries, whose symbols begin at `first`."""

    def __init__(self, declaration: Declaration, kind: str, first: int, evaluator: Evaluator) -> None:
        variable = measured(declaration, evaluator, kind, STATE_KEYS if kind == "state" else CONTROL_KEYS)
        self._given, self._workspace = variable.given, evaluator.workspace
        if kind == "state" and is_blank(self._given.get("rate")):
            advice = "If an equation fixes it at each time, list it under 'controls', with that under 'always'"
            raise Mistake(declaration.key, f"the state {quote(declaration.name)} has no 'rate'. {advice}")
        self._entries = Entries(variable, first, evaluator)
        self.names = self._entries.names
        self.lower, self.upper = (self._bounds(key) for key in ("lower", "upper"))
        self._entries.check(self.lower, self.upper, [0.0] * len(self.names))

    def _bounds(self, key: str) -> list[float]:
        terms = self._entries.terms(key)
        if len(numbers := [term for term in terms if not isinstance(term, Form)]) < len(terms):
            raise Shaping
        return numbers

    def quantities(self) -> list[Quantity]:
        """Their expressions may use the definitions, which may use the states, so they are read last."""
        columns = [self._terms(key) for key in ("start", "rate", "initial", "final")]
        return [
            Quantity._make((*row, self._given))
            for row in zip(self.names, self.lower, self.upper, *columns, strict=True)
        ]

    def _terms(self, key: str) -> list[Term | None]:
        if is_blank(item := self._given.get(key)) or item is None:
            return [None] * len(self.names)
        terms, timeline = self._entries.terms(key, may_vary=True), self._workspace.timeline
        assert timeline is not None
        if key in ("initial", "final") and any(map(varies_in_time, terms)):
            require_timeless(terms, tree_of(item, key, math.nan, by_name=True), self._workspace)
        for name, low, high, term in zip(self.names, self.lower, self.upper, terms, strict=True):
            if _is_left_out(term) and key == "rate":
                raise Mistake(item, f"the state {name} has no rate")
            if not _is_left_out(term) and not algebra.is_finite(term):
                raise Mistake(item, NOT_FINITE)
            if key == "start" and timeline.quantities_in(term):
                raise Mistake(item, f"the start of {name} may use t, but no state or control")
            if key in ("initial", "final") and not isinstance(term, Form) and (term < low or term > high):
                raise Mistake(item, f"the {key} value of {name}, {term:g}, is outside its bounds, {low:g} and {high:g}")
        return [None if _is_left_out(term) else term for term in terms]


def _is_left_out(term: Term) -> bool:
    """As in initial: [1, null]."""
    return not isinstance(term, Form) and math.isnan(term)
