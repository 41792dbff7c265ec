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
    model = _with_switches(_with_partner_variables(portable(model)))
    n = len(model.columns.names)
    citations = [[*form.linear, *_cited(form)] for form in model.defined]
    in_each_row = [_reached(row.body, citations, n) for row in model.rows]
    in_rows = set().union(*in_each_row)
    in_objective = _reached(model.objective, citations, n) if model.objective else set()
    groups = [sorted(group) for group in (in_rows & in_objective, in_rows - in_objective, in_objective - in_rows)]
    variables = [[j for j in group if j < n] for group in groups]
    defined = [[j for j in group if j >= n] for group in groups]
    linear = [j for j in range(n) if j not in in_rows and j not in in_objective]
    whole, bounds = model.columns.choices, list(zip(model.columns.lower, model.columns.upper, strict=True))
    binary = {j for j in linear if j in whole and bounds[j] == (0, 1)}
    for group in (*variables, linear):
        group.sort(key=lambda j: (j in whole) * 2 - (j in binary))
    integers = [sum(j in whole and j not in binary for j in group) for group in (linear, *variables)]
    order = [j for group in (*variables, linear, *defined) for j in group]
    renumber = _Renumbering(order, n)

    rows = [
        replace(row, body=renumber(row.body, cited), partner=renumber.partner(row.partner))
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
    text = nl_text(ordered, Usage(*map(len, variables)), Usage(*map(len, defined)), (len(binary), *integers))
    refuse_what_has_no_formula(text)
    return NlFiles(text, _lines(row_names), _lines(ordered.columns.names))


def _with_partner_variables(model: FlatModel) -> FlatModel:
    """In a file, a row's partner is a variable. One that is an expression gets a variable that equals it."""
    places = [i - 1 for i, row in enumerate(model.rows) if row.partner == Partner(None)]
    if not places:
        return model
    model = _with_room(model, len(places))
    rows = model.rows
    for i in places:
        name, lower, body, upper = rows[i].name, rows[i].lower, rows[i].body, rows[i].upper
        j = model.columns.append(name, lower, upper)
        rows[i] = Row(name, 0.0, Form(body.constant, body.linear | {j: -1.0}, body.nonlinear), 0.0)
        rows[i + 1].partner = Partner(j)
    return model


def _with_switches(model: FlatModel) -> FlatModel:
    """A file has no lists of values. Each value gets a binary variable, of which one is on."""
    listed = {j: values for j, values in model.columns.choices.items() if values}
    if not listed:
        return model
    model = _with_room(model, sum(map(len, listed.values())))
    for j, values in listed.items():
        name = model.columns.names[j]
        switches = {model.columns.append(f"{name} is {value!r}", 0.0, 1.0): value for value in values}
        del model.columns.choices[j]
        model.columns.choices.update(dict.fromkeys(switches, ()))
        model.rows.append(Row(f"{name} has one value", 1.0, Form(0.0, dict.fromkeys(switches, 1.0), ""), 1.0))
        model.rows.append(Row(f"{name} has that value", 0.0, Form(0.0, switches | {j: -1.0}, ""), 0.0))
    return model


def _with_room(model: FlatModel, more: int) -> FlatModel:
    """A copy whose defined variables are numbered as if that many variables had been appended."""
    n, count = len(model.columns.names), len(model.columns.names) + len(model.defined)
    renumber = _Renumbering([*range(n), *range(count, count + more), *range(n, count)], n)
    columns = model.columns.reordered(list(range(n)))
    rows = [replace(row, body=renumber(row.body, ())) for row in model.rows]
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
