"""A flat model as the .nl, .row and .col files that any AMPL solver reads.

AMPL's library relies on more than our reader does: nonlinear variables and rows come first, defined variables are
grouped by who uses them, and J and G list every variable of a row, also those with no linear term.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from npasa_cli.formats.spec.expressions.algebra import CITATION, Form
from npasa_cli.formats.spec.flat_model import FlatModel, Partner, Row
from npasa_cli.formats.spec.nl_writer import OBJECTIVE_NAME, Usage, nl_text
from npasa_cli.formats.spec.portable import portable
from npasa_cli.formats.spec.spelling import refuse_what_has_no_formula
from npasa_cli.formats.text import escaped


class NlFiles(NamedTuple):
    nl: str
    row: str
    col: str


def export(model: FlatModel) -> NlFiles:
    """Raises InputError, without a file's name, for a function that cannot be spelt out."""
    model = _with_partner_variables(portable(model))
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
        Row(row.name, row.lower, renumber(row.body, cited), row.upper, renumber.partner(row.partner))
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
    refuse_what_has_no_formula(text)
    return NlFiles(text, _lines(row_names), _lines(ordered.columns.names))


def _with_partner_variables(model: FlatModel) -> FlatModel:
    """In a file, a row's partner is a variable. One that is an expression gets a variable that equals it."""
    places = [i - 1 for i, row in enumerate(model.rows) if row.partner == Partner(None)]
    if not places:
        return model
    n, count = len(model.columns.names), len(model.columns.names) + len(model.defined)
    renumber = _Renumbering([*range(n), *range(count, count + len(places)), *range(n, count)], n)
    columns, rows = (
        model.columns.reordered(list(range(n))),
        [replace(row, body=renumber(row.body, ())) for row in model.rows],
    )
    for j, i in enumerate(places, n):
        name, lower, body, upper = rows[i].name, rows[i].lower, rows[i].body, rows[i].upper
        for column, entry in zip(columns, (name, lower, upper, min(max(0.0, lower), upper)), strict=True):
            column.append(entry)  # type: ignore[attr-defined]
        rows[i] = Row(name, 0.0, Form(body.constant, body.linear | {j: -1.0}, body.nonlinear), 0.0)
        rows[i + 1].partner = Partner(j)
    defined = [renumber(form, ()) for form in model.defined]
    return FlatModel(columns, defined, rows, model.objective and renumber(model.objective, ()), model.maximize)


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

    def partner(self, partner: Partner | None) -> Partner | None:
        return partner if partner is None or partner.variable is None else Partner(self._new[partner.variable])

    def _citation(self, match: re.Match[str]) -> str:
        return f"v{self._new[int(match[1])]}\n"


def _lines(names: list[str]) -> str:
    return "".join([f"{escaped(name)}\n" for name in names])
