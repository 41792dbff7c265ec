"""Numbers such as 1e-16, which arithmetic left behind in place of a zero, and which say nothing of any size."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.linalg.sparsity import Sparsity
from npasa_cli.model.problem import Problem

RESIDUE = 1e-11  # of a row's slopes: such a bound is what a modelling tool's rounding left of a zero
SLIGHT = -24  # the base-two logarithm of a share that does not matter
MOST_LINKS = 30  # each is a pass over the Jacobian


def without_residues(problem: Problem, sparsity: Sparsity, bounds: Vector, jacobian: Vector) -> Vector:
    """A bound of each row, or zero where that says nothing of the row's size.

    It must be negligible beside the row's own slopes and beside the model's other bounds. In a model that is tiny
    throughout, none is.
    """
    slopes = np.bincount(sparsity.jacobian_rows, np.abs(jacobian), sparsity.m)
    if not (suspect := (bounds != 0) & (np.abs(bounds) < RESIDUE * slopes)).any():
        return bounds
    others = np.abs(np.concatenate((bounds / slopes, problem.x_lower, problem.x_upper)))
    usual = others[np.isfinite(others)].max(initial=0)
    return np.where(suspect & (np.abs(bounds) < RESIDUE * usual * slopes), 0.0, bounds)


def dust(
    problem: Problem, sparsity: Sparsity, row_shares: Vector, objective_shares: Vector
) -> tuple[Mask, Mask] | None:
    """The variables whose starts matter only to each other, and the rows that hold nothing else.

    The shares are the logarithms of each term over the largest in its function. A start is real if it matters to the
    objective, to a row with a constant, or to a row that holds a real one. That is how a trace species differs.
    """
    rows, columns, matters = sparsity.jacobian_rows, sparsity.jacobian_columns, row_shares >= SLIGHT
    if not (slight := row_shares < SLIGHT).any():
        return None
    real = objective_shares >= SLIGHT
    solid = (problem.c_lower != 0) & (problem.c_upper != 0)
    for _ in range(MOST_LINKS):
        count = np.count_nonzero(real)
        solid[rows[real[columns] & (matters | slight)]] = True
        real[columns[solid[rows] & matters]] = True
        if real[columns[slight]].all():
            break
        if np.count_nonzero(real) == count:
            hollow = ~solid & (np.bincount(rows[matters], minlength=sparsity.m) > 0)
            return ~real & (np.bincount(columns[hollow[rows] & matters], minlength=sparsity.n) > 0), hollow
    return None
