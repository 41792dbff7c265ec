"""Evaluates expressions at an answer. Variables and definitions are then numbers, so tests and indices may use them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import compress, count
from typing import Any, Protocol, cast

from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.algebra import Form, Term, Undefined
from npasa_cli.formats.spec.expressions.arrays import Block, Table
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.formula import Formula, resolve
from npasa_cli.formats.spec.expressions.moments import first_untimed, needs_a_time, varies_in_time
from npasa_cli.formats.spec.expressions.own_functions import Kinds
from npasa_cli.formats.spec.expressions.wording import Scope, Unevaluable
from npasa_cli.formats.spec.expressions.workspace import Workspace

OBJECTIVE = "objective"


def resolve_at_answer(tree: syntax.Node, kinds: Kinds) -> Formula:
    """It may cite the objective too, unless the spec has that name for something else."""
    return resolve(tree, kinds, () if OBJECTIVE in kinds else (OBJECTIVE,))


class History(Protocol):
    """The answer in time."""

    def times(self) -> list[float]:
        """Those at which it is reported."""

    def quadrature(self) -> Iterable[tuple[float, float]]:
        """Times and their weights."""

    def reader(self, forms: Sequence[Form]) -> Callable[[float], Sequence[float]]:
        """Their values at a time. It raises Undefined outside the horizon."""


class _Course:
    """Stands for a term that varies with time. As a number, it is the value at the time in hand."""

    def __init__(self, answer: Answer, position: int) -> None:
        self._answer, self._position = answer, position

    def __float__(self) -> float:
        if self._answer.now is None:
            raise Undefined(needs_a_time("", ""))
        return self._answer.now[self._position]


class Answer(Evaluator):
    def __init__(
        self,
        compiled: Workspace,
        values: Mapping[str, Any],
        formulas: Iterable[Formula],
        numbers_of: Callable[[Sequence[Term]], list[float]],
        objective: float,
        history: History | None = None,
    ) -> None:
        """`values` are those of all the spec's names, and `numbers_of` evaluates their terms."""
        super().__init__(workspace := Workspace())
        workspace.kinds, workspace.spellings = compiled.kinds, compiled.spellings
        used, terms = {name: values[name] for formula in formulas for name in formula.uses}, []
        _mapped(used, lambda form: terms.append(form), {})
        in_time = [history is not None and varies_in_time(term) for term in terms]
        courses = (_Course(self, position) for position in count())
        numbers = iter(numbers_of([term for term, varies in zip(terms, in_time, strict=True) if not varies]))
        converted = (next(courses) if varies else next(numbers) for varies in in_time)
        workspace.values = {OBJECTIVE: objective} | _mapped(used, lambda _: next(converted), {})
        self.now: Sequence[float] | None = None  # the values of all that varies with time
        if history is not None:
            self._history, self._read = history, history.reader(list(compress(terms, in_time)))
        self._in_time = {name for name, value in used.items() if history and varies_in_time(value)}

    def timed(self, node: syntax.Node, scope: Scope) -> Term:
        subject, *time = node.operands
        moments = [(self.term(time[0], scope), 1.0)] if time else self._history.quadrature()
        outer, total = self.now, 0.0
        try:
            for moment, weight in moments:
                self.now = self._read(cast(float, moment))
                total += weight * cast(float, self.term(subject, scope))
        finally:
            self.now = outer
        return total

    def through_time(self, tree: syntax.Node) -> Iterator[None]:
        """Makes each reported time the one in hand, if `tree` needs one. Otherwise it has a single turn."""
        if not self._in_time or first_untimed(tree, self._in_time) is None:
            yield
            return
        for time in self._history.times():
            self.now = self._read(time)
            yield
        self.now = None

    def value_or_nan(self, node: syntax.Node, scope: Scope) -> Any:
        """A ratio of two zeros is no mistake of the spec's."""
        try:
            return self.value(node, scope)
        except Unevaluable:
            return float("nan")

    def holds(self, node: syntax.Node, scope: Scope) -> bool:
        try:
            return super().holds(node, scope)
        except Unevaluable:
            return False


def _mapped(value: Any, convert: Callable[[Form], Any], done: dict[int, tuple[Any, Any]]) -> Any:
    """A copy with each term converted. Lists may share their parts, so those that are `done` are kept by identity."""
    if type(value) is Form:
        return convert(value)
    if type(value) not in (list, dict, Block, Table):
        return value
    if id(value) not in done:
        if type(value) is dict:
            copy: Any = {key: _mapped(member, convert, done) for key, member in value.items()}
        elif type(value) is Table:
            copy = Table(value.name, _mapped(value.members, convert, done), value.is_by_key)
        else:
            copy = [_mapped(entry, convert, done) for entry in value]
        done[id(value)] = value, copy
    return done[id(value)][1]
