"""A flat model as the .nl, .row and .col files that any AMPL solver reads.

AMPL's library relies on more than our reader does: nonlinear variables and rows come first, defined variables are
grouped by who uses them, and J and G list every variable of a row, also those with no linear term.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from npasa_cli.formats.spec.expressions.algebra import CITATION, Form
from npasa_cli.formats.spec.flat_model import FlatModel, Row
from npasa_cli.formats.spec.nl_writer import OBJECTIVE_NAME, Usage, nl_text
from npasa_cli.formats.spec.portable import portable


class NlFiles(NamedTuple):
    nl: str
    row: str
    col: str


def export(model: FlatModel) -> NlFiles:
    model = portable(model)
    n = len(model.columns.names)
    citations = [[*form.linear, *_cited(form)] for form in model.defined]
    in_each_row = [_reached(row.body, citations, n) for row in model.rows]
    in_rows = set().union(*in_each_row)
    in_objective = _reached(model.objective, citations, n) if model.objective else set()
    groups = [sorted(group) for group in (in_rows & in_objective, in_rows - in_objective, in_objective - in_rows)]
    variables = [[j for j in group if j < n] for group in groups]
    defined = [[j for j in group if j >= n] for group in groups]
    linear = [j for j in range(n) if j not in in_rows and j not in in_objective]
    order = [j for group in (*variables, linear, *defined) for j in group]
    renumber = _Renumbering(order, n)

    rows = [
        Row(row.name, row.lower, renumber(row.body, cited), row.upper)
        for row, cited in zip(model.rows, in_each_row, strict=True)
    ]
    ordered = FlatModel(
        model.columns.reordered(order[:n]),
        [renumber(model.defined[j - n], ()) for j in order[n:]],
        sorted(rows, key=lambda row: not row.body.nonlinear),
        renumber(model.objective, in_objective) if model.objective else None,
        model.maximize,
    )
    row_names = [row.name for row in ordered.rows] + ([OBJECTIVE_NAME] if model.objective else [])
    text = nl_text(ordered, Usage(*map(len, variables)), Usage(*map(len, defined)))
    return NlFiles(text, _lines(row_names), _lines(ordered.columns.names))


def _cited(form: Form) -> list[int]:
    return [int(index) for index in CITATION.findall(form.nonlinear)]


def _reached(form: Form, citations: list[list[int]], n: int) -> set[int]:
    """The variables and defined variables that the form's nonlinear part depends on."""
    reached = set()
    pending = _cited(form)
    while pending:
        j = pending.pop()
        if j not in reached:
            reached.add(j)
            if j >= n:
                pending += citations[j - n]
    return reached


class _Renumbering:
    def __init__(self, order: list[int], n: int) -> None:
        self._new = {old: new for new, old in enumerate(order)}
        self._n = n

    def __call__(self, form: Form, nonlinear_in: Iterable[int]) -> Form:
        linear = {self._new[j]: 0.0 for j in nonlinear_in if j < self._n}
        linear |= {self._new[j]: weight for j, weight in form.linear.items()}
        return Form(form.constant, linear, CITATION.sub(self._citation, form.nonlinear))

    def _citation(self, match: re.Match[str]) -> str:
        return f"v{self._new[int(match[1])]}\n"


def _lines(names: list[str]) -> str:
    return "".join([f"{name}\n" for name in names])
