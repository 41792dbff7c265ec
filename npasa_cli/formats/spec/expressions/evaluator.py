"""Writes a tree out for given indices: to a number, a `Form` in the variables, or an array of those."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

from npasa_cli.formats.spec.expressions import algebra, special, syntax
from npasa_cli.formats.spec.expressions.algebra import Form, NotANumber, Term, Undefined
from npasa_cli.formats.spec.expressions.arrays import (
    ARRAYS,
    Array,
    Compound,
    Key,
    Members,
    NotReady,
    Table,
    as_array,
    as_term,
    counted,
    entry_count,
    label,
    members_of,
)
from npasa_cli.formats.spec.expressions.curves import Lookups
from npasa_cli.formats.spec.expressions.filters import Filters
from npasa_cli.formats.spec.expressions.functions import CONSTANTS, FLOOR, FUNCTIONS
from npasa_cli.formats.spec.expressions.indexing import FromEnd, select
from npasa_cli.formats.spec.expressions.moments import SYMBOL, varies_in_time
from npasa_cli.formats.spec.expressions.names import Text
from npasa_cli.formats.spec.expressions.own_functions import OwnFunction
from npasa_cli.formats.spec.expressions.records import Record, field_of
from npasa_cli.formats.spec.expressions.syntax import Clause, Node
from npasa_cli.formats.spec.expressions.truths import IF, NOT, Truth, compare, comparisons, join
from npasa_cli.formats.spec.expressions.wording import Scope, Unevaluable, described, mistake_at
from npasa_cli.formats.spec.expressions.workspace import TooLarge, Workspace
from npasa_cli.formats.spec.mistakes import Mistake


class Evaluator:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.filters = Filters(self)
        self._lookups = Lookups(workspace)

    def value(self, node: Node, scope: Scope) -> Any:
        try:
            return _RULES[type(node)](self, node, scope)
        except Undefined as problem:
            raise mistake_at(node.token, problem, scope) from None

    def term(self, node: Node, scope: Scope) -> Term:
        """The value, which must not be an array."""
        if type(node) is syntax.Literal and type(node.value) is float:
            return node.value
        try:
            value = _RULES[type(node)](self, node, scope)
            return value if type(value) is Form or type(value) is float else as_term(value, described(node))
        except Undefined as problem:
            raise mistake_at(node.token, problem, scope) from None

    def array(self, node: Node, scope: Scope) -> Array:
        try:
            return as_array(self.value(node, scope), described(node))
        except Undefined as problem:
            raise mistake_at(node.token, problem, scope) from None

    def holds(self, node: Node, scope: Scope) -> bool:
        """A test that chooses indices or constraints, and so must be decided now."""
        truth = self.truth(node, scope)
        if isinstance(truth, str) and SYMBOL.search(truth):
            advice = "Let it choose a value instead, as in x <= (1 if t > 2 else 5)"
            raise mistake_at(node.token, f"this test cannot vary with time. {advice}", scope)
        if isinstance(truth, str):
            raise mistake_at(node.token, "this test cannot depend on the variables", scope)
        return truth

    def turns(self, loop: syntax.Comprehension, outer: Scope) -> Iterator[tuple[Key, Scope]]:
        """Each turn's indices, and a scope that binds them until the next turn."""
        return self._turns(loop, 0, (), outer)

    def _turns(self, loop: syntax.Comprehension, level: int, key: Key, outer: Scope) -> Iterator[tuple[Key, Scope]]:
        clause, spend = loop.clauses[level], self.workspace.spend
        source = self.array(clause.source, outer)
        candidates = self.filters.candidates(clause, source, outer)
        spend(len(source if candidates is None else candidates) * loop.costs[level], loop.token)
        scope = dict(outer)
        innermost = level + 1 == len(loop.clauses)
        for position, entry in enumerate(source) if candidates is None else candidates:
            indices = key + (self.bind(clause, entry, scope) or (float(position),))
            if clause.tests and not all(self.holds(test, scope) for test in clause.tests):
                continue
            if innermost:
                spend(loop.costs[-1], loop.token)
                yield indices, scope
            else:
                yield from self._turns(loop, level + 1, indices, scope)

    def bind(self, clause: Clause, entry: Any, scope: Scope) -> Key:
        """Give the clause's targets their values, and return those that can be indices."""
        targets = clause.targets
        if type(entry) is int and len(targets) == 1:
            index = scope[targets[0].text] = float(entry)
            return (index,)
        if len(targets) > 1 and not (isinstance(entry, ARRAYS) and len(entry) == len(targets)):
            found = counted(len(entry)) if isinstance(entry, ARRAYS) else "a single value"
            raise Mistake(targets[0], f"these {len(targets)} indices need lists of {len(targets)} entries, not {found}")
        indices: list[float | str] = []
        for target, value in zip(targets, entry if len(targets) > 1 else [entry], strict=True):
            if isinstance(value, Form):
                value = self.shared(value, clause.source, scope)
                if not self.workspace.varies(value):
                    indices.append(math.nan)  # an input's number would be an index, so no such key or name may pass
            elif type(value) is Compound:
                indices += value
            elif type(value) is Text:
                indices.append(value)
            elif type(value) is Record:
                indices.append(float(value.position))
            elif not isinstance(value, ARRAYS):
                value = float(value)
                indices.append(value)
            scope[target.text] = value
        return tuple(indices)

    def shared(self, term: Term, node: Node, scope: Scope) -> Term:
        try:
            return self.workspace.share(term)
        except Undefined as problem:
            raise mistake_at(node.token, problem, scope) from None

    def members(self, family: syntax.Comprehension, name: str, outer: Scope) -> dict[Key, Scope]:
        """The scope of each member of a family, by its indices."""
        scopes: dict[Key, Scope] = {}
        for key, scope in self.turns(family, outer):
            if key in scopes:
                advice = "Loop over range(len(...)) instead"
                raise Mistake(family.clauses[0].source.token, f"this loop gives {label(name, key)} twice. {advice}")
            scopes[key] = dict(scope)
        return scopes

    def truth(self, node: Node, scope: Scope) -> Truth:
        if isinstance(node, syntax.Comparison):
            return join("and", comparisons(self, node, scope))
        if isinstance(node, syntax.Logic):
            return join(node.token.kind, (self.truth(operand, scope) for operand in node.operands))
        if isinstance(node, syntax.Not):
            truth = self.truth(node.operands[0], scope)
            return NOT + truth if isinstance(truth, str) else not truth
        return compare("!=", self.term(node, scope), 0.0)

    def entries(self, values: list[Any], node: Node, names: bool = False) -> list[Any]:
        """The values in order, with every array among them replaced by its entries."""
        if max(map(entry_count, values), default=0) > self.workspace.terms_left:
            raise TooLarge(node.token)
        entries = []
        open_arrays = [iter(values)]
        while open_arrays:
            for value in open_arrays[-1]:
                if isinstance(value, ARRAYS):
                    self.workspace.spend(len(value), node.token)
                    open_arrays.append(iter(value))
                    break
                entries.append(value if type(value) is Form or (names and type(value) is Text) else float(value))
            else:
                open_arrays.pop()
        return entries

    def _literal(self, node: syntax.Literal, scope: Scope) -> Any:
        return node.value

    def _name(self, node: Node, scope: Scope) -> Any:
        name = node.token.text
        if name in scope:
            return scope[name]
        if name in self.workspace.values:
            return self.workspace.values[name]
        if name in self.workspace.kinds:
            raise NotReady(name)
        return CONSTANTS[name]

    def _string(self, node: Node, scope: Scope) -> Text:
        return self.workspace.spellings.name(node.token.text)

    def _field(self, node: Node, scope: Scope) -> Any:
        return field_of(self.value(node.operands[0], scope), node.token.text)

    def _keyed(self, node: syntax.Keyed, scope: Scope) -> Table:
        values = (self.value(operand, scope) for operand in node.operands)
        return Table("", dict(zip(self.workspace.keys(node.keys), values, strict=True)), by_key=True)

    def _distinct(self, node: Node, scope: Scope) -> Members:
        return members_of(self.array(node.operands[0], scope))

    def _negation(self, node: Node, scope: Scope) -> Term:
        return algebra.scale(self.term(node.operands[0], scope), -1.0)

    def _power(self, node: Node, scope: Scope) -> Term:
        return algebra.power(self.term(node.operands[0], scope), self.term(node.operands[1], scope))

    def _sum(self, node: syntax.Sum, scope: Scope) -> Term:
        operands = node.operands
        terms = [self.term(operands[0], scope)]
        for position, token in enumerate(node.operators, 1):
            term = self.term(operands[position], scope)
            terms.append(term if token.kind == "+" else algebra.scale(term, -1.0))
        return algebra.add(terms)

    def _product(self, node: syntax.Product, scope: Scope) -> Term:
        operands = node.operands
        factors = [self.term(operands[0], scope)]
        divisors: list[Term] = []
        for position, token in enumerate(node.operators, 1):
            term = self.term(operands[position], scope)
            if token.kind == "*":
                factors.append(term)
            elif token.kind == "/":
                divisors.append(term)
            else:
                factors, divisors = [self._divide_whole(token.kind, algebra.multiply(factors, divisors), term)], []
        return algebra.multiply(factors, divisors)

    def _divide_whole(self, kind: str, a: Term, b: Term) -> Term:
        """Python's a // b or a % b."""
        if b == 0:
            raise NotANumber("division by zero")
        if not isinstance(a, Form) and not isinstance(b, Form):
            return a // b if kind == "//" else a % b
        a, b = self.workspace.share(a), self.workspace.share(b)
        quotient = algebra.operation(FLOOR, algebra.multiply([a], [b]))
        return quotient if kind == "//" else algebra.add([a, algebra.multiply([-1.0, b, quotient])])

    def _call(self, node: syntax.Call, scope: Scope) -> Any:
        if node.own:
            return self._own_call(node, node.own, scope)
        if node.is_timed:
            return self.timed(node, scope)
        function, one_node = FUNCTIONS[node.token.text], self.workspace.as_one_node
        if node.token.text in ("log", "ln") and (logarithm := self._log_of_tail(node, scope)) is not None:
            return logarithm
        if function.takes == "terms":
            terms = [self.term(operand, scope) for operand in node.operands]
            return function.apply(*map(one_node, terms) if function.on_nodes else terms)
        values = [self.value(operand, scope) for operand in node.operands]
        if function.takes == "table":
            return function.apply(self._lookups, *values)
        if function.takes == "entries":
            entries = self.entries(values, node)
            return function.apply(list(map(one_node, entries)) if function.on_nodes else entries)
        if function.takes == "lists":
            values = [self.entries([v], node) if isinstance(v, ARRAYS) else as_term(v, "this") for v in values]
        elif node.token.text == "dot":
            self.workspace.spend(entry_count(values), node.token)
        result = function.apply(*values)
        if isinstance(result, list):
            self.workspace.spend(len(result) * len(values), node.token)
        return result

    def timed(self, node: Node, scope: Scope) -> Term:
        """x(time) or integral(x)."""
        timeline, terms = self.workspace.timeline, [self.term(operand, scope) for operand in node.operands]
        if timeline is None:
            raise Undefined("data, bounds and the horizon cannot use an integral or a value at a time")
        return timeline.sample(terms[0], terms[1], node.token) if terms[1:] else timeline.integral(terms[0], node.token)

    def _own_call(self, node: Node, function: OwnFunction, scope: Scope) -> Any:
        """The body sees its parameters and the spec's names, but not the caller's indices."""
        self.workspace.spend(function.cost, node.token)
        inner = {}
        for name, operand in zip(function.parameters, node.operands, strict=True):
            value = self.value(operand, scope)
            inner[name] = self.workspace.share(value) if type(value) is Form else value
        try:
            return self.value(function.body.tree, inner)
        except TooLarge:
            raise
        except Mistake as mistake:
            message = mistake_at(mistake.place, f"{mistake.message}, in a call of {node.token.text}", scope).message
            raise (Unevaluable if isinstance(mistake, Unevaluable) else Mistake)(mistake.place, message) from None

    def _log_of_tail(self, node: Node, scope: Scope) -> Term | None:
        """log(p(a)) or log(1 - p(a)), for a probability p that could underflow. None for any other logarithm."""
        inner, is_complement = node.operands[0], False
        if type(inner) is syntax.Sum and [token.kind for token in inner.operators] == ["-"]:
            one, inner = inner.operands
            if not (is_complement := type(one) is syntax.Literal and one.value == 1):
                return None
        names = special.SYMMETRIC if is_complement else special.LOGS_OF_TAILS
        if len(node.operands) > 1 or type(inner) is not syntax.Call or inner.own or inner.token.text not in names:
            return None
        argument = algebra.scale(self.term(inner.operands[0], scope), -1.0 if is_complement else 1.0)
        if isinstance(argument, Form):
            return FUNCTIONS["log"].apply(FUNCTIONS[inner.token.text].apply(argument))
        return special.LOGS_OF_TAILS[inner.token.text](argument)

    def _subscript(self, node: Node, scope: Scope) -> Any:
        array = self.value(node.operands[0], scope)
        selected = select(array, [self._index(index, scope) for index in node.operands[1:]], node.token.text)
        if type(selected) is list and any(isinstance(index, syntax.Slice) for index in node.operands):
            self.workspace.spend(entry_count(selected), node.token)
        return selected

    def _index(self, node: Node, scope: Scope) -> Any:
        index = self.value(node, scope)
        if self.workspace.timeline and varies_in_time(index):
            raise Undefined("an index cannot vary with time. Use interp(t, ...), or a sum of 'p[k] if ... else 0'")
        if type(node) is syntax.Negation and type(node.operands[0]) is syntax.Literal and index:
            return FromEnd(index)
        return index

    def _slice(self, node: Node, scope: Scope) -> slice:
        return slice(*[self._index(part, scope) for part in node.operands])

    def _conditional(self, node: Node, scope: Scope) -> Any:
        test, chosen, other = node.operands
        truth = self.truth(test, scope)
        if isinstance(truth, str):
            return algebra.operation(IF + truth, self.term(chosen, scope), self.term(other, scope))
        return self.value(chosen if truth else other, scope)

    def _indicator(self, node: Node, scope: Scope) -> Term:
        truth = self.truth(node, scope)
        return algebra.operation(IF + truth, 1.0, 0.0) if isinstance(truth, str) else float(truth)

    def _complements(self, node: Node, scope: Scope) -> Any:
        raise Undefined("'complements' makes a constraint of its own, and has no value")

    def _list(self, node: Node, scope: Scope) -> list[Any]:
        return [self.value(operand, scope) for operand in node.operands]

    def _comprehension(self, node: syntax.Comprehension, scope: Scope) -> list[Any]:
        element = node.operands[0]
        return [self.value(element, inner) for _, inner in self.turns(node, scope)]

    def _family(self, node: syntax.Family, scope: Scope) -> Table:
        members = self.members(node, "", scope)
        return Table("", {key: self.value(node.operands[0], inner) for key, inner in members.items()})


_RULES: dict[type, Callable[[Evaluator, Any, Scope], Any]] = {
    syntax.Literal: Evaluator._literal,
    syntax.Name: Evaluator._name,
    syntax.String: Evaluator._string,
    syntax.Field: Evaluator._field,
    syntax.Keyed: Evaluator._keyed,
    syntax.Distinct: Evaluator._distinct,
    syntax.Negation: Evaluator._negation,
    syntax.Power: Evaluator._power,
    syntax.Sum: Evaluator._sum,
    syntax.Product: Evaluator._product,
    syntax.Call: Evaluator._call,
    syntax.Subscript: Evaluator._subscript,
    syntax.Slice: Evaluator._slice,
    syntax.Conditional: Evaluator._conditional,
    syntax.Comparison: Evaluator._indicator,
    syntax.Logic: Evaluator._indicator,
    syntax.Not: Evaluator._indicator,
    syntax.Complements: Evaluator._complements,
    syntax.List: Evaluator._list,
    syntax.Comprehension: Evaluator._comprehension,
    syntax.Family: Evaluator._family,
}
