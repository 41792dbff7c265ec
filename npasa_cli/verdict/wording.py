"""What is wrong with a point, in the user's names and units."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.model.problem import constraint_name, variable_name
from npasa_cli.native._kernels import largest
from npasa_cli.verdict.candidate import Candidate
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.rows import row_errors, violations
from npasa_cli.verdict.tolerances import FEASIBLE, Tolerances


def worst_row(candidate: Candidate) -> str:
    """The row that misses by most for its size, with that miss in its own units."""
    form, point = candidate.form, candidate.iterate.point
    missed = violations(form, point)
    row = int(np.argmax(row_errors(form, point, Tolerances(FEASIBLE, FEASIBLE, math.inf))))
    return f"row {constraint_name(form.problem, row)} is violated by {missed[row] / form.scale.rows[row]:.1e}"


def worst_miss(candidate: Candidate, tolerances: Tolerances) -> str:
    form, first = candidate.form, FirstOrder(*candidate, tolerances)
    if form.m and largest(first.row_misses) >= min(largest(first.misses), FEASIBLE):
        return worst_row(candidate)
    worst = int(np.argmax(first.misses))
    if worst < form.n:
        return f"optimality misses by {first.misses[worst]:.1e} in {variable_name(form.problem, worst)}"
    row = constraint_name(form.problem, form.slack_rows[worst - form.n])
    return f"complementarity misses by {first.misses[worst]:.1e} in row {row}"
