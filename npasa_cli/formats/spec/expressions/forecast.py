"""Refuses a model that is too large before any of it is written out.

A loop's cost is its length times that of a sample turn. The estimate errs low, and the evaluator's own count
catches what it misses.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice

from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.arrays import NotReady, Table, entry_count
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.formula import Formula, takes_entries
from npasa_cli.formats.spec.expressions.syntax import Node
from npasa_cli.formats.spec.expressions.wording import Scope
from npasa_cli.formats.spec.expressions.workspace import TooLarge
from npasa_cli.formats.spec.mistakes import Mistake

# Away from the ends and the middle, where models have their special cases. The cheaper of the two counts.
_SAMPLES = (0.382, 0.618)
_SHORT_LOOP = 8  # has one sample, so that deep nests of short loops are quick to estimate


def refuse_if_too_large(formulas: Iterable[Formula], evaluator: Evaluator) -> None:
    forecast = _Forecast(evaluator)
    total = 0
    for formula in formulas:
        if formula.repeats:
            total += forecast.terms(formula.tree, {}, 1)
            if total > forecast.allowance:
                raise TooLarge(formula.tree.token)


class _Forecast:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self.allowance = evaluator.workspace.terms_left

    def terms(self, node: Node, scope: Scope, times: int) -> int:
        """What the loops in `node` write out if it is evaluated so many `times`."""
        try:
            if isinstance(node, syntax.Comprehension):
                return self._loop(node, 0, scope, times)
            total = 0
            for operand in self._evaluated_operands(node, scope):
                total += self.terms(operand, scope, times)
            if isinstance(node, syntax.Call) and takes_entries(node):
                total += times * sum(self._entries(operand, scope) for operand in node.operands)
            elif isinstance(node, syntax.Call) and node.own and node.own.body.repeats and total <= self.allowance:
                arguments = (self._evaluator.value(operand, scope) for operand in node.operands)
                total += self.terms(node.own.body.tree, dict(zip(node.own.parameters, arguments, strict=True)), times)
            return total
        except TooLarge:
            raise
        except (Mistake, NotReady):
            return 0  # the evaluation proper reports it, at the first turn where it happens

    def _evaluated_operands(self, node: Node, scope: Scope) -> Iterable[Node]:
        if isinstance(node, syntax.Conditional) and not _has_loop(test := node.operands[0]):
            truth = self._evaluator.truth(test, scope)
            if isinstance(truth, bool):
                return [node.operands[1 if truth else 2]]
        return node.operands[:1] if isinstance(node, syntax.Logic) else node.operands

    def _entries(self, node: Node, scope: Scope) -> int:
        if isinstance(node, syntax.Name | syntax.Subscript) or node.token.text == "range":
            return 0 if _has_loop(node) else entry_count(self._evaluator.value(node, scope))
        return 0

    def _loop(self, loop: syntax.Comprehension, level: int, outer: Scope, times: int) -> int:
        if level == len(loop.clauses):
            return times * loop.costs[-1] + self.terms(loop.operands[0], outer, times)
        clause = loop.clauses[level]
        total = self.terms(clause.source, outer, times)
        if total > self.allowance:
            return total
        source = self._evaluator.array(clause.source, outer)
        if (candidates := self._evaluator.filters.candidates(clause, source, outer)) is not None:
            source = [entry for _, entry in candidates]
        times *= len(source)
        total += times * loop.costs[level]
        if total > self.allowance or not times:
            return total
        turns = []
        for fraction in _SAMPLES if len(source) > _SHORT_LOOP else _SAMPLES[:1]:
            position = int(fraction * len(source))
            entry = next(islice(source, position, None)) if isinstance(source, Table) else source[position]
            scope = dict(outer)
            self._evaluator.bind(clause, entry, scope)
            turns.append(self._turn(loop, level, scope, times))
        return total + min(turns)

    def _turn(self, loop: syntax.Comprehension, level: int, scope: Scope, times: int) -> int:
        tests = loop.clauses[level].tests
        total = sum(self.terms(test, scope, times) for test in tests)
        if total > self.allowance or not all(self._evaluator.holds(test, scope) for test in tests):
            return total
        return total + self._loop(loop, level + 1, scope, times)


def _has_loop(tree: Node) -> bool:
    nodes = [tree]
    for node in nodes:
        if isinstance(node, syntax.Comprehension) or (
            isinstance(node, syntax.Call) and node.own and node.own.body.repeats
        ):
            return True
        nodes += node.operands
    return False
