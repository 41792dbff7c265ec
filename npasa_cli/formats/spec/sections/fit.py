"""`fit`: an objective that is the sum of ((predict − observed) / sigma)², with its terms kept for the report."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from npasa_cli.formats.spec.document.keys import fields, text_of
from npasa_cli.formats.spec.document.tree import Item, Scalar, Sequence
from npasa_cli.formats.spec.expressions import algebra, syntax
from npasa_cli.formats.spec.expressions.algebra import Form, Term, Undefined
from npasa_cli.formats.spec.expressions.arrays import ARRAYS, as_term, paired
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.formula import Formula, resolve
from npasa_cli.formats.spec.expressions.wording import Scope, mistake_at
from npasa_cli.formats.spec.expressions.workspace import NOT_FINITE
from npasa_cli.formats.spec.mistakes import Mistake
from npasa_cli.formats.spec.sections.abscissa import Abscissa, Survey, title_of
from npasa_cli.formats.spec.sections.entries import clauses_of, token_for, tree_of

FIT_KEYS = ("for", "if", "predict", "observed", "sigma", "absolute_sigma", "description")
_PARTS = ("predict", "observed", "sigma")
_TRUTH = {"true": True, "yes": True, "false": False, "no": False}


class Series(NamedTuple):
    """One set of measurements."""

    title: str
    residuals: list[Term]
    observed: list[Term]
    sigmas: list[float] | None
    abscissa: Abscissa | None


class FitTerms(NamedTuple):
    series: list[Series]
    absolute_sigma: bool  # the sigmas are the measurements' own errors, and not only their weights

    @property
    def residuals(self) -> list[Term]:
        return [residual for series in self.series for residual in series.residuals]

    def objective(self) -> Form:
        total = algebra.add(algebra.power(residual, 2.0) for residual in self.residuals)
        return total if isinstance(total, Form) else Form(total, {})


class Fit:
    """Reads the section in two passes, as the constraints are read."""

    def __init__(self, section: Item, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._items = section.items if isinstance(section, Sequence) and section.items else [section]
        self._given = [fields(item, "the fit", FIT_KEYS) for item in self._items]
        self.formulas = list(map(self._formula, self._items, self._given))

    def _formula(self, item: Item, given: dict[str, Item]) -> Formula:
        for key in _PARTS[:2]:
            if key not in given:
                raise Mistake(item, f"the fit needs '{key}', as in {{for: r in runs, predict: a * r.t, observed: r.y}}")
        tree: syntax.Node = syntax.List(token_for(item), [tree_of(given[k], "the fit") for k in _PARTS if k in given])
        if clauses := clauses_of(given, "the fit"):
            tree = syntax.Comprehension(token_for(given["for"]), tree, clauses)
        return resolve(tree, self._evaluator.workspace.kinds)

    def terms(self) -> FitTerms:
        absolute = {self._is_absolute(given) for given in self._given}
        if len(absolute) > 1:
            raise Mistake(self._items[-1], "absolute_sigma must be the same for all the parts of a fit")
        return FitTerms(list(map(self._series, self.formulas, self._given)), absolute.pop())

    def _is_absolute(self, given: dict[str, Item]) -> bool:
        if "absolute_sigma" not in given:
            return False
        item = given["absolute_sigma"]
        answer = _TRUTH.get(text_of(item, "absolute_sigma").lower())
        if answer is None or (answer and "sigma" not in given):
            raise Mistake(item, "absolute_sigma is true or false, and needs a 'sigma'")
        return answer

    def _series(self, formula: Formula, given: dict[str, Item]) -> Series:
        tree = formula.tree
        parts = (tree.operands[0] if isinstance(tree, syntax.Comprehension) else tree).operands
        survey = Survey(tree, parts[0], self._evaluator)
        residuals, observations, sigmas, title = [], [], [], ""
        for values, scope in self._measurements(tree, parts):
            predicted, observed, sigma = (*values, 1.0)[:3]
            if isinstance(sigma, Form) or not 0 < sigma < math.inf:
                found = "depend on the variables" if isinstance(sigma, Form) else f"be {sigma:g}"
                raise mistake_at(given["sigma"], f"sigma must be a number above 0, and cannot {found}", scope)
            residual = algebra.multiply([algebra.add((predicted, algebra.scale(observed, -1.0)))], [sigma])
            if not algebra.is_finite(residual) or (not isinstance(residual, Form) and abs(residual) > 1e150):
                raise mistake_at(given["predict"], NOT_FINITE, scope)
            residuals.append(residual)
            observations.append(observed)
            sigmas.append(sigma)
            survey.visit(scope)
            title = title or title_of(parts[1], scope, self._evaluator) or _written(given["observed"])
        if not residuals:
            raise Mistake(given.get("for", given["observed"]), "the fit has no measurements")
        return Series(title, residuals, observations, sigmas if "sigma" in given else None, survey.abscissa())

    def _measurements(self, tree: syntax.Node, parts: Any) -> Iterator[tuple[list[Term], Scope]]:
        evaluator = self._evaluator
        if isinstance(tree, syntax.Comprehension):
            for _, scope in evaluator.turns(tree, {}):
                yield [evaluator.term(part, scope) for part in parts], scope
            return
        values = [evaluator.value(part, {}) for part in parts]
        try:
            arrays = paired([value for value in values if isinstance(value, ARRAYS)], "a fit without a 'for'")
            for entries in map(iter, zip(*arrays, strict=True)) if arrays else [iter(())]:
                yield [as_term(next(entries) if isinstance(v, ARRAYS) else v, "an entry") for v in values], {}
        except Undefined as problem:
            raise Mistake(tree.token, str(problem)) from None


def _written(item: Item) -> str:
    return item.text.strip() if isinstance(item, Scalar) else "observed"
