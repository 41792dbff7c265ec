"""Curtis and Reid's scaling of linear rows. It looks at no right-hand side, which may be only the residue of a zero."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Indices, Mask, Vector
from npasa_cli.model.standard_form import Point, StandardForm
from npasa_cli.native._kernels import largest

OBJECTIVE_WEIGHT = 0.1  # it ties together the parts that share no row
PRIOR_WEIGHT = 1e-3  # of the estimated sizes, which settle what is left and keep a long chain from drifting
MOST_STEPS = 60  # the factors need not be exact, so the work is capped
SETTLED = 0.05  # a smaller change of every factor would not alter the start
NEGLIGIBLE = 1e-6  # of its row and its column: such an entry would drag their means


class Balance(NamedTuple):
    """Only their ratios mean anything."""

    sizes: Vector  # of z
    rows: Vector


def balanced(form: StandardForm, point: Point) -> Balance:
    """The sizes that bring the logarithms of all slopes nearest to zero, by conjugate gradients."""
    n, m, every = form.n, form.m, np.arange(form.n)
    counts = (len(point.jacobian), n, n)
    rows: Indices = np.concatenate((form.sparsity.jacobian_rows, np.full(n, m), np.full(n, m + 1)))
    columns: Indices = np.concatenate((form.sparsity.jacobian_columns, every, every))
    slopes = np.concatenate((point.jacobian, point.gradient[:n], np.ones(n)))
    weights = np.repeat((1, OBJECTIVE_WEIGHT, PRIOR_WEIGHT), counts)
    kept = (slopes != 0) & ~form.fixed[columns]
    kept[: counts[0]] &= ~_negligible(form, point.jacobian)
    rows, columns, weights, logarithms = rows[kept], columns[kept], weights[kept], np.log(np.abs(slopes[kept]))
    in_row, in_column = np.bincount(rows, weights, m + 2) + 1e-300, np.bincount(columns, weights, n) + 1e-300

    def row_means(entries: Vector) -> Vector:
        return np.bincount(rows, weights * entries, m + 2) / in_row

    def excess(entries: Vector) -> Vector:
        return np.bincount(columns, weights * (entries - row_means(entries)[rows]), n).astype(float, copy=False)

    sizes, direction, residual, last = np.zeros(n), np.zeros(n), -excess(logarithms), 1.0
    for _ in range(MOST_STEPS):
        if largest(step := residual / in_column) < SETTLED:
            break
        norm = float(step @ residual)
        direction, last = step + norm / last * direction, norm
        response = excess(direction[columns])
        length = norm / float(direction @ response)
        sizes, residual = sizes + length * direction, residual - length * response
    row_sizes = np.exp(row_means(logarithms + sizes[columns])[:m])
    return Balance(np.concatenate((np.exp(sizes), row_sizes[form.slack_rows])), row_sizes)


def _negligible(form: StandardForm, jacobian: Vector) -> Mask:
    """Entries such as t¹⁹, dwarfed in their row and in their column, whose logarithms would outvote all the others."""
    rows, columns = form.sparsity.jacobian_rows, form.sparsity.jacobian_columns
    slopes, in_row, in_column = np.abs(jacobian), form.products.row_norms(jacobian), np.zeros(form.n)
    np.maximum.at(in_column, columns, slopes)
    return slopes < NEGLIGIBLE * np.minimum(in_row[rows], in_column[columns])
