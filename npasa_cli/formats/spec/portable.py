"""Rewrites a flat model without the parts of the .nl format that other solvers read badly."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from npasa_cli.formats.spec.expressions.algebra import CITATION, Form, code
from npasa_cli.formats.spec.flat_model import FlatModel
from npasa_cli.formats.spec.spelling import Speller

# Definitions are written out if the expressions grow by at most this factor and this many characters.
GROWTH, SLACK = 4, 1_000_000


def portable(model: FlatModel) -> FlatModel:
    if model.objective is None and not model.rows:  # AMPL's library refuses a model with neither
        return model._replace(objective=Form(0.0, {}), defined=[])
    return _without_definitions(_rewritten(model, Speller(model.defined, len(model.columns.names))))


def _rewritten(model: FlatModel, rewrite: Callable[[str], str]) -> FlatModel:
    def changed(form: Form) -> Form:
        return Form(form.constant, form.linear, rewrite(form.nonlinear)) if form.nonlinear else form

    return model._replace(
        defined=[changed(form) for form in model.defined],
        rows=[replace(row, body=changed(row.body)) for row in model.rows],
        objective=model.objective and changed(model.objective),
    )


def _without_definitions(model: FlatModel) -> FlatModel:
    """AMPL's library gets some derivatives through defined variables wrong, such as those of x^2 + d with d = x^2."""
    n = len(model.columns.names)
    definitions = [code(form) for form in model.defined]
    bodies = [row.body.nonlinear for row in model.rows] + [model.objective.nonlinear if model.objective else ""]
    if not definitions or not _affordable([*definitions, *bodies], n):
        return model
    written: list[str] = []

    def written_out(text: str) -> str:
        return CITATION.sub(lambda match: match[0] if int(match[1]) < n else written[int(match[1]) - n], text)

    for definition in definitions:
        written.append(written_out(definition))
    return _rewritten(model._replace(defined=[]), written_out)


def _affordable(texts: list[str], n: int) -> bool:
    """`texts` begins with the definitions, so the k-th length is that of defined variable n + k."""
    allowance = GROWTH * sum(map(len, texts)) + SLACK
    lengths: list[int] = []
    for text in texts:
        lengths.append(len(text) + sum(lengths[j - n] for j in map(int, CITATION.findall(text)) if j >= n))
        allowance -= lengths[-1]
        if allowance < 0:
            return False
    return True
