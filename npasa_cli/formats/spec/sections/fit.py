"""`fit`: the sum of a loss of each (predict − observed) / sigma, with its terms kept for the report."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from npasa_cli.formats.spec.document.keys import fields, text_of
from npasa_cli.formats.spec.document.tree import Item, Scalar, Sequence
from npasa_cli.formats.spec.expressions import algebra, syntax
from npasa_cli.formats.spec.expressions.algebra import Form, Term, Undefined
from npasa_cli.formats.spec.expressions.arrays import ARRAYS, as_term, paired
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.formula import Formula, require_constant, resolve
from npasa_cli.formats.spec.expressions.functions import FUNCTIONS
from npasa_cli.formats.spec.expressions.wording import Scope, mistake_at
from npasa_cli.formats.spec.expressions.workspace import NOT_FINITE
from npasa_cli.formats.spec.mistakes import Mistake
from npasa_cli.formats.spec.sections.abscissa import Abscissa, Group, Survey, title_of
from npasa_cli.formats.spec.sections.constants import constant_number
from npasa_cli.formats.spec.sections.entries import TRUTH, clauses_of, token_for, tree_of
from npasa_cli.formats.spec.sections.losses import Loss, read_loss

FIT_KEYS = (
    *("for", "if", "predict", "observed", "sigma", "absolute_sigma"),
    *("loss", "loss_scale", "group", "confidence", "description"),
)
_PREDICTION = ("predict", "prediction", "predicted")  # what a sigma may call it, unless the spec has such a name
_USUAL_CONFIDENCE = 0.95


class Series(NamedTuple):
    """One set of measurements."""

    title: str
    residuals: list[Term]
    predicted: list[Term]
    observed: list[Term]
    sigmas: list[Term] | None
    loss: Loss
    abscissa: Abscissa | None
    groups: list[Group]

    @property
    def sigma_varies(self) -> bool:
        return any(isinstance(sigma, Form) for sigma in self.sigmas or ())


class FitTerms(NamedTuple):
    series: list[Series]  # none for a likelihood
    absolute_sigma: bool  # the sigmas are the measurements' own errors, and not only their weights
    objective: Form
    measurements: int
    confidence: float

    @property
    def residuals(self) -> list[Term]:
        return [residual for series in self.series for residual in series.residuals]

    @property
    def is_a_likelihood(self) -> bool:
        """Also if it is the normal one of sigmas that depend on the variables."""
        return not self.series or any(series.sigma_varies for series in self.series)


class Estimation(ABC):
    """A section of one part or a list of them, each a loop over data. It is read in two passes, as constraints are."""

    def __init__(self, section: Item, what: str, keys: tuple[str, ...], evaluator: Evaluator) -> None:
        self._evaluator, self._what = evaluator, what
        self._items = section.items if isinstance(section, Sequence) and section.items else [section]
        self._given = [fields(item, what, keys) for item in self._items]
        self.formulas = list(map(self._formula, self._items, self._given))

    @abstractmethod
    def _turn(self, item: Item, given: dict[str, Item]) -> syntax.Node:
        """What one turn of a part's loop evaluates."""

    @abstractmethod
    def terms(self) -> FitTerms: ...

    def _formula(self, item: Item, given: dict[str, Item]) -> Formula:
        tree = self._turn(item, given)
        if clauses := clauses_of(given, self._what):
            tree = syntax.Comprehension(token_for(given["for"]), tree, clauses)
        return resolve(tree, self._evaluator.workspace.kinds)

    def _confidence(self) -> float:
        items = [given["confidence"] for given in self._given if "confidence" in given]
        levels = [constant_number(item, "the confidence", self._evaluator) for item in items]
        for item, level in zip(items, levels, strict=True):
            if not 0 < level < 1:
                raise Mistake(item, f"the confidence is between 0 and 1, as 0.95 is, and cannot be {level:g}")
            if level != levels[0]:
                raise Mistake(item, f"the confidence must be the same for all the parts of {self._what}")
        return levels[0] if levels else _USUAL_CONFIDENCE

    @staticmethod
    def _objective(terms: Iterable[Term]) -> Form:
        total = algebra.add(terms)
        return total if isinstance(total, Form) else Form(total, {})


class Fit(Estimation):
    def __init__(self, section: Item, evaluator: Evaluator) -> None:
        super().__init__(section, "the fit", FIT_KEYS, evaluator)

    def _turn(self, item: Item, given: dict[str, Item]) -> syntax.Node:
        for key in ("predict", "observed"):
            if key not in given:
                raise Mistake(item, f"the fit needs '{key}', as in {{for: r in runs, predict: a * r.t, observed: r.y}}")
        predict, observed = (tree_of(given[key], "the fit") for key in ("predict", "observed"))
        if "sigma" not in given:
            return syntax.List(token_for(item), [predict, observed])
        taken = {target.text for clause in clauses_of(given, "the fit") for target in clause.targets}
        names = {name for name in _PREDICTION if name not in taken and name not in self._evaluator.workspace.kinds}
        sigma = syntax.replaced(
            tree_of(given["sigma"], "the fit"),
            lambda node: predict if type(node) is syntax.Name and node.token.text in names else None,
        )
        return syntax.List(token_for(item), [predict, observed, sigma])

    def terms(self) -> FitTerms:
        absolute = {self._is_absolute(given) for given in self._given}
        if len(absolute) > 1:
            raise Mistake(self._items[-1], "absolute_sigma must be the same for all the parts of a fit")
        is_absolute, workspace = absolute.pop(), self._evaluator.workspace
        parts = list(map(self._series, self.formulas, self._given))
        try:
            costs = [series.loss.of(residual, workspace) for series in parts for residual in series.residuals]
        except Undefined as problem:
            raise Mistake(self._items[0], str(problem)) from None
        total = self._normal_likelihood(parts, costs, is_absolute) if any(s.sigma_varies for s in parts) else costs
        return FitTerms(parts, is_absolute, self._objective(total), len(costs), self._confidence())

    def _normal_likelihood(self, parts: list[Series], squares: list[Term], is_absolute: bool) -> list[Term]:
        """Squares alone would reward a large sigma, and so a large prediction.

        If the sigmas are only weights, the likelihood is greatest over their common factor where the squares, times
        the square of the sigmas' geometric mean, are least (Carroll and Ruppert, 1988).
        """
        for series, given in zip(parts, self._given, strict=True):
            if series.loss.is_robust:
                raise Mistake(given["loss"], "a robust loss needs sigmas that do not depend on the variables")
        logs = algebra.add(FUNCTIONS["log"].apply(sigma) for series in parts for sigma in series.sigmas or ())
        if is_absolute:
            return [*squares, algebra.scale(logs, 2.0)]
        return [algebra.multiply((algebra.add(squares), FUNCTIONS["exp"].apply(algebra.scale(logs, 2 / len(squares)))))]

    def _is_absolute(self, given: dict[str, Item]) -> bool:
        if "absolute_sigma" not in given:
            return False
        item = given["absolute_sigma"]
        answer = TRUTH.get(text_of(item, "absolute_sigma").lower())
        if answer is None or (answer and "sigma" not in given):
            raise Mistake(item, "absolute_sigma is true or false, and needs a 'sigma'")
        return answer

    def _series(self, formula: Formula, given: dict[str, Item]) -> Series:
        tree, loss = formula.tree, read_loss(given, self._evaluator)
        parts = (tree.operands[0] if isinstance(tree, syntax.Comprehension) else tree).operands
        survey = Survey(tree, parts[0], self._group(tree, given), self._evaluator)
        residuals, predictions, observations, sigmas, title = [], [], [], [], ""
        for values, scope in self._measurements(tree, parts):
            predicted, observed, sigma = (*values, 1.0)[:3]
            if not isinstance(sigma, Form) and not 0 < sigma < math.inf:
                raise mistake_at(given["sigma"], f"sigma must be a number above 0, and cannot be {sigma:g}", scope)
            residual = algebra.multiply([algebra.add((predicted, algebra.scale(observed, -1.0)))], [sigma])
            if not algebra.is_finite(residual) or (not isinstance(residual, Form) and abs(residual) > 1e150):
                raise mistake_at(given["predict"], NOT_FINITE, scope)
            residuals.append(residual)
            predictions.append(predicted)
            observations.append(observed)
            sigmas.append(sigma)
            survey.visit(scope)
            title = title or title_of(parts[1], scope, self._evaluator) or _written(given["observed"])
        if not residuals:
            raise Mistake(given.get("for", given["observed"]), "the fit has no measurements")
        given_sigmas = sigmas if "sigma" in given else None
        return Series(title, residuals, predictions, observations, given_sigmas, loss, *survey.picture())

    def _group(self, loop: syntax.Node, given: dict[str, Item]) -> syntax.Node | None:
        if "group" not in given:
            return None
        if not isinstance(loop, syntax.Comprehension):
            raise Mistake(given["group"], "'group' sorts the turns of a loop, but the fit has no 'for'")
        indices, kinds = {t.text for clause in loop.clauses for t in clause.targets}, self._evaluator.workspace.kinds
        return require_constant(resolve(tree_of(given["group"], "the group"), kinds, indices), kinds, "a group").tree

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
