"""`likelihood`: an objective that is the sum of each observation's log-likelihood, and is maximised."""

from __future__ import annotations

from npasa_cli.formats.spec.document.tree import Item
from npasa_cli.formats.spec.expressions import algebra, syntax
from npasa_cli.formats.spec.expressions.algebra import Term, Undefined
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.formula import Formula
from npasa_cli.formats.spec.expressions.wording import mistake_at
from npasa_cli.formats.spec.expressions.workspace import NOT_FINITE
from npasa_cli.formats.spec.mistakes import Mistake
from npasa_cli.formats.spec.sections.entries import tree_of
from npasa_cli.formats.spec.sections.fit import Estimation, FitTerms

LIKELIHOOD_KEYS = ("for", "if", "log", "confidence", "description")


class Likelihood(Estimation):
    def __init__(self, section: Item, evaluator: Evaluator) -> None:
        super().__init__(section, "the likelihood", LIKELIHOOD_KEYS, evaluator)

    def _turn(self, item: Item, given: dict[str, Item]) -> syntax.Node:
        if "log" not in given:
            raise Mistake(item, "the likelihood needs 'log', as in {for: r in runs, log: r.k * log(rate) - rate}")
        return tree_of(given["log"], "the likelihood")

    def terms(self) -> FitTerms:
        logs = [term for each in zip(self.formulas, self._given, strict=True) for term in self._logs(*each)]
        return FitTerms([], True, self._objective(logs), len(logs), self._confidence())

    def _logs(self, formula: Formula, given: dict[str, Item]) -> list[Term]:
        """Without a `for`, `log` is one value or a list."""
        evaluator, tree, logs = self._evaluator, formula.tree, []
        turns = evaluator.turns(tree, {}) if isinstance(tree, syntax.Comprehension) else [((), {})]
        element = tree.operands[0] if isinstance(tree, syntax.Comprehension) else tree
        for _, scope in turns:
            try:
                found = evaluator.entries([evaluator.value(element, scope)], element)
            except Undefined as problem:
                raise mistake_at(given["log"], problem, scope) from None
            if not all(map(algebra.is_finite, found)):
                raise mistake_at(given["log"], NOT_FINITE, scope)
            logs += found
        if not logs:
            raise Mistake(given.get("for", given["log"]), "the likelihood has no observations")
        return logs
