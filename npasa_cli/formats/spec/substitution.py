"""Writes linear definitions out where they are used linearly, so that a linear row reaches the solver as one."""

from __future__ import annotations

import heapq

from npasa_cli.formats.spec import limits
from npasa_cli.formats.spec.expressions import algebra
from npasa_cli.formats.spec.expressions.algebra import Form
from npasa_cli.formats.spec.expressions.workspace import NOT_FINITE, Workspace
from npasa_cli.formats.spec.mistakes import Mistake, Place


def substitute_linear_definitions(forms: list[Form], workspace: Workspace, place: Place) -> list[Form]:
    n, defined = workspace.variable_count, workspace.defined
    if all(definition.nonlinear for definition in defined):
        return forms
    citing = [k for k, form in enumerate(forms) if max(form.linear, default=0) >= n]
    widths: list[int] = []
    for definition in defined:
        widths.append(_width(definition, widths, n))
    workspace.spend(sum(_width(forms[k], widths, n) for k in citing) * limits.TERMS_PER_ENTRY, place)
    forms = list(forms)
    for k in citing:
        forms[k] = _substituted(forms[k], workspace, place)
        if not algebra.is_finite(forms[k]):
            raise Mistake(place, NOT_FINITE)
    return forms


def _width(form: Form, widths: list[int], n: int) -> int:
    """A bound on the number of variables in the form's linear part, written out."""
    return min(n, sum(1 if j < n else widths[j - n] for j in form.linear))


def _substituted(form: Form, workspace: Workspace, place: Place) -> Form:
    """Definitions are replaced from the last to the first, so each is visited once."""
    n, constant, linear = workspace.variable_count, form.constant, dict(form.linear)
    latest = [-j for j in linear if j >= n]
    heapq.heapify(latest)
    while latest:
        index = -heapq.heappop(latest)
        factor, definition = linear.pop(index), workspace.defined[index - n]
        workspace.spend(len(definition.linear), place)
        constant += factor * definition.constant
        for j, weight in definition.linear.items():
            if j >= n and j not in linear:
                heapq.heappush(latest, -j)
            linear[j] = linear.get(j, 0.0) + factor * weight
    return Form(constant, {j: weight for j, weight in linear.items() if weight}, form.nonlinear)
