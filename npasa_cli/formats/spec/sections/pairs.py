"""A complementarity constraint as a row with a partner."""

from __future__ import annotations

import math
from dataclasses import replace

from npasa_cli.formats.spec.expressions import algebra, syntax
from npasa_cli.formats.spec.expressions.algebra import Form, Term
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.inputs import Shaping
from npasa_cli.formats.spec.expressions.wording import Scope, mistake_at
from npasa_cli.formats.spec.flat_model import Columns, Partner, Row
from npasa_cli.formats.spec.mistakes import Mistake
from npasa_cli.formats.spec.sections.relations import check_relation, checked_row, relation_rows

_FORMS = "Write '0 <= x complements expression >= 0', or 'lower <= x <= upper complements expression'"


def check_pair(rule: syntax.Complements) -> None:
    if sorted(map(_inequalities, rule.operands)) not in ([1, 1], [0, 2]):
        raise Mistake(rule.token, f"the two sides of 'complements' need two inequalities between them. {_FORMS}")
    for side in rule.operands:
        if isinstance(side, syntax.Comparison):
            check_relation(side)


def _inequalities(side: syntax.Node) -> int:
    if not isinstance(side, syntax.Comparison):
        return 0
    return sum(1 + (token.kind == "==") for token in side.operators)


def pair_rows(name: str, rule: syntax.Complements, scope: Scope, evaluator: Evaluator) -> list[Row]:
    """The partner, as a row of its own, and then the row that complements it."""
    relations = [side for side in rule.operands if isinstance(side, syntax.Comparison)]
    rows = [row for side in relations for row in relation_rows(f"{name}.bound", side, scope, evaluator)]
    if any(row.moving_bounds for row in rows):
        raise Shaping
    if len(rows) > len(relations):
        raise mistake_at(rule.token, "the two bounds beside 'complements' must not depend on variables", scope)
    if any(len(relations) == 2 and row.lower == -math.inf and row.upper == math.inf for row in rows):
        raise mistake_at(rule.token, "a single inequality beside 'complements' needs a finite bound", scope)
    body: Term
    if len(rows) == 1:
        partner = rows[0]
        body = evaluator.term(next(side for side in rule.operands if side is not relations[0]), scope)
    else:
        partner, other = sorted(rows, key=lambda row: _variable_of(row.body) is None)
        bound = other.lower if other.upper == math.inf else other.upper
        same_way = (other.upper == math.inf) == (partner.upper == math.inf)
        body = algebra.scale(algebra.add((other.body, -bound)), 1.0 if same_way else -1.0)
    if (inputs := evaluator.workspace.inputs) and inputs.enter(partner.body):
        raise Shaping  # whether the partner is a plain variable would depend on them
    lower, upper = -math.inf if partner.upper < math.inf else 0.0, math.inf if partner.lower > -math.inf else 0.0
    return [partner, replace(checked_row(name, lower, body, upper, rule.token, scope), partner=Partner(None))]


def with_variables_as_partners(rows: list[Row], columns: Columns) -> list[Row]:
    """A partner that is just a variable needs no row, unless that variable has tighter bounds or another pair."""
    kept: list[Row] = []
    taken = set()
    for row in rows:
        if row.partner is not None and (j := _variable_of(kept[-1].body)) is not None and j not in taken:
            lower, upper = kept[-1].lower, kept[-1].upper
            if columns.lower[j] <= lower and upper <= columns.upper[j] and j not in columns.choices:
                columns.lower[j], columns.upper[j], row.partner = lower, upper, Partner(j)
                taken.add(j)
                kept.pop()
        kept.append(row)
    return kept


def _variable_of(body: Form) -> int | None:
    is_plain = not body.constant and not body.nonlinear and list(body.linear.values()) == [1.0]
    return next(iter(body.linear)) if is_plain else None
