"""What the expressions of one spec share: its names, its defined variables, and its allowance of terms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from npasa_cli.formats.spec import limits
from npasa_cli.formats.spec.expressions import algebra
from npasa_cli.formats.spec.expressions.algebra import Form, Term, Undefined
from npasa_cli.formats.spec.expressions.arrays import Key
from npasa_cli.formats.spec.expressions.inputs import Inputs
from npasa_cli.formats.spec.expressions.matches import Matches
from npasa_cli.formats.spec.expressions.moments import varies_in_time
from npasa_cli.formats.spec.expressions.names import Spellings
from npasa_cli.formats.spec.expressions.own_functions import Kinds
from npasa_cli.formats.spec.mistakes import Mistake, Place

if TYPE_CHECKING:
    from npasa_cli.dynamics.timeline import Timeline

NOT_FINITE = "a number in this expression is infinite or undefined"


class TooLarge(Mistake):
    def __init__(self, place: Place) -> None:
        super().__init__(place, f"written out, the model would pass the limit of {limits.TERMS:,} terms")


class Workspace:
    def __init__(self, inputs: Inputs | None = None) -> None:
        self.inputs = inputs
        self.kinds = Kinds()
        self.values: dict[str, Any] = {}  # of the names that are worked out so far
        self.spellings = Spellings()
        self.matches = Matches(self.spellings)
        self.variable_count = inputs.end if inputs else 0  # with the inputs
        self.defined: list[Form] = []  # numbered on from the variables
        self.terms_left = limits.TERMS
        self.timeline: Timeline | None = None  # of a spec with differential equations

    def spend(self, terms: int, place: Place) -> None:
        self.terms_left -= terms
        if self.terms_left < 0:
            raise TooLarge(place)

    def keys(self, written: Sequence[str]) -> list[Key]:
        self.spellings.distinguish(written)
        return [(self.spellings.member(text),) for text in written]

    def varies(self, term: Term) -> bool:
        """Whether it depends on the variables."""
        return isinstance(term, Form) and not (self.inputs and self.inputs.decide(term))

    def share(self, term: Term) -> Term:
        """The term by way of defined variables, which are evaluated once however often they are cited.

        Its linear and nonlinear parts get one each. What is linear stays so in the rows that use it, and AMPL's
        library misreads a sum that cites a defined variable with both.
        """
        if not isinstance(term, Form) or not term.nonlinear:
            return self.as_one_node(term)
        linear = self.as_one_node(Form(term.constant, term.linear)) if term.linear else term.constant
        return algebra.add((linear, self.as_one_node(Form(0.0, {}, term.nonlinear))))

    def as_one_node(self, term: Term) -> Term:
        """The term as a number, a variable or a defined variable."""
        if not isinstance(term, Form) or _is_one_variable(term):
            return term
        if not algebra.is_finite(term):
            raise Undefined(NOT_FINITE)
        if self.timeline and varies_in_time(term):
            index = self.timeline.symbol_for(term)
        else:
            index = self.variable_count + len(self.defined)
            self.defined.append(term)
        if self.inputs and self.inputs.decide(term):
            self.inputs.given.add(index)
        return Form(0.0, {}, f"v{index}\n") if term.nonlinear else algebra.variable(index)


def _is_one_variable(form: Form) -> bool:
    if form.constant:
        return False
    if form.nonlinear:
        return not form.linear and form.nonlinear[0] == "v"
    return len(form.linear) == 1 and 1.0 in form.linear.values()
