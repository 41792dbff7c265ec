"""A flat model as the text of an .nl file, with its variables and rows in the order they have."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from npasa_cli.formats.spec.expressions.algebra import Form, code
from npasa_cli.formats.spec.flat_model import Columns, FlatModel, Row

OBJECTIVE_NAME = "objective"
_ZERO = "n0\n"


class Usage(NamedTuple):
    """How many things are used nonlinearly by both the rows and the objective, and by only one of them."""

    both: int
    rows: int
    objective: int


def nl_text(
    model: FlatModel, variables: Usage | None = None, defined: Usage | None = None, discrete: Sequence[int] = (0,) * 5
) -> str:
    """Without the usages, the header claims nothing about the order: it calls everything nonlinear everywhere."""
    n = len(model.columns.names)
    pieces = [_header(model, variables or Usage(n, 0, 0), defined or Usage(len(model.defined), 0, 0), discrete)]
    pieces += [_defined_variable(index, form, n) for index, form in enumerate(model.defined, n)]
    pieces += [f"C{i}\n{_expression(row)}" for i, row in enumerate(model.rows)]
    if objective := model.objective:
        pieces.append(f"O0 {int(model.maximize)}\n{code(Form(objective.constant, {}, objective.nonlinear))}")
    starts = {j: value for j, value in enumerate(model.columns.start) if value}
    if starts:
        pieces.append(f"x{len(starts)}\n{_pairs(starts)}")
    if model.rows:
        pieces.append("r\n")
        pieces += [_row_bounds(row, model.columns) for row in model.rows]
    pieces.append("b\n")
    pieces += map(_bounds, model.columns.lower, model.columns.upper)
    pieces.append(_column_totals(model))
    pieces += [
        f"J{i} {len(row.body.linear)}\n{_pairs(row.body.linear)}" for i, row in enumerate(model.rows) if row.body.linear
    ]
    if objective and objective.linear:
        pieces.append(f"G0 {len(objective.linear)}\n{_pairs(objective.linear)}")
    return "".join(pieces)


def _header(model: FlatModel, variables: Usage, defined: Usage, discrete: Sequence[int]) -> str:
    rows, objective = model.rows, model.objective
    equalities = sum(row.lower == row.upper for row in rows)
    ranges = sum(-math.inf < row.lower < row.upper < math.inf for row in rows)
    in_rows = variables.both + variables.rows
    in_objective = in_rows + variables.objective if variables.objective else variables.both
    row_names = [row.name for row in rows] + ([OBJECTIVE_NAME] if objective else [])
    lines = [
        ((len(model.columns.names), len(rows), int(objective is not None), ranges, equalities), "sizes"),
        (
            (
                sum(bool(row.body.nonlinear) for row in rows),
                int(bool(objective and objective.nonlinear)),
                *_pair_counts(model),
            ),
            "nonlinear",
        ),
        ((0, 0), "network rows"),
        ((in_rows, in_objective, variables.both), "nonlinear variables"),
        ((0, 0, 0, 1), "arcs, functions, arithmetic, flags"),
        (discrete, "discrete variables"),
        ((sum(len(row.body.linear) for row in rows), len(objective.linear) if objective else 0), "nonzeros"),
        ((_longest(row_names), _longest(model.columns.names)), "longest names"),
        ((*defined, 0, 0), "defined variables"),
    ]
    return "g3 1 1 0\n" + "".join(f" {' '.join(map(str, counts))}\t# {meaning}\n" for counts, meaning in lines)


def _pair_counts(model: FlatModel) -> tuple[int, ...]:
    """How many are linear, nonlinear, two-sided, and with a lower bound that is not zero."""
    lower, upper = model.columns.lower, model.columns.upper
    pairs = [(row, row.partner.variable) for row in model.rows if row.partner and row.partner.variable is not None]
    nonlinear = sum(bool(row.body.nonlinear) for row, _ in pairs)
    two_sided = sum(math.isfinite(upper[j] - lower[j]) for _, j in pairs)
    shifted = sum(lower[j] not in (0, -math.inf) for _, j in pairs)
    return (len(pairs) - nonlinear, nonlinear, two_sided, shifted) if pairs else ()


def _expression(row: Row) -> str:
    """A row with a partner has no bounds that could take its constant."""
    is_kept = row.partner or row.keeps_constant
    return code(Form(row.body.constant, {}, row.body.nonlinear)) if is_kept else row.body.nonlinear or _ZERO


def _row_bounds(row: Row, columns: Columns) -> str:
    if row.partner is None:
        moved = 0.0 if row.keeps_constant else row.body.constant
        return _bounds(row.lower - moved, row.upper - moved)
    if (j := row.partner.variable) is None:  # the format has no rows as partners, so the reader is told afterwards
        return _bounds(row.lower, row.upper)
    return f"5 {math.isfinite(columns.lower[j]) + 2 * math.isfinite(columns.upper[j])} {j + 1}\n"


def _longest(names: list[str]) -> int:
    return max(map(len, map(str.encode, names)), default=0)


def _defined_variable(index: int, form: Form, n: int) -> str:
    """AMPL's library misreads a V segment that has both linear terms and other defined variables."""
    if form.nonlinear or max(form.linear) >= n:
        return f"V{index} 0 0\n{code(form)}"
    return f"V{index} {len(form.linear)} 0\n{_pairs(form.linear)}{code(form.constant)}"


def _pairs(values: dict[int, float]) -> str:
    return "".join([f"{j} {values[j]!r}\n" for j in sorted(values)])


def _bounds(lower: float, upper: float) -> str:
    if lower == -math.inf:
        return "3\n" if upper == math.inf else f"1 {upper!r}\n"
    if upper == math.inf:
        return f"2 {lower!r}\n"
    return f"4 {lower!r}\n" if lower == upper else f"0 {lower!r} {upper!r}\n"


def _column_totals(model: FlatModel) -> str:
    lengths = [0] * len(model.columns.names)
    for row in model.rows:
        for j in row.body.linear:
            lengths[j] += 1
    return f"k{len(lengths) - 1}\n" + "".join([f"{total}\n" for total in accumulate(lengths[:-1])])
