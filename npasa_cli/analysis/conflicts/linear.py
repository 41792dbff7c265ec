"""A minimal conflict from a certificate for linear rows.

The certificates of a given shortfall form a polyhedron, and its vertices are the minimal conflicts (Gleeson and
Ryan). One linear program finds a vertex with few members. Steps along edges then make sure that it is one.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from numpy.random import Generator

from npasa_cli.analysis.conflicts.sides import Found, side_of
from npasa_cli.arrays import Vector
from npasa_cli.attempt.ledger import Ledger, LimitReached
from npasa_cli.feasibility.linear_programs import estimates
from npasa_cli.model.standard_form import Scale, StandardForm
from npasa_cli.native._kernels import largest
from npasa_cli.verdict.candidate import sparsity_of
from npasa_cli.verdict.farkas import Farkas
from npasa_cli.views.linear_program import LinearProgram, linear_part

NO_EDGE = 1e-9  # of a random direction
NEGLIGIBLE = (1e-6, 1e-9, 1e-12)  # shares of the largest weight, in turn
MOST_TRIES = 5  # of edges in a row on which rounding spoils the proof


def from_certificate(form: StandardForm, ledger: Ledger, x: Vector, y: Vector) -> Found:
    """`y` is only ever replaced by another proof, so running out of time still leaves a conflict."""
    problem, random, minimal = form.problem, np.random.default_rng(0), False
    farkas = Farkas(linear_part(problem, y != 0, x), ledger.check_clock)
    with suppress(LimitReached):
        if _edge(farkas, y, random) is not None:
            y = _cheapest(farkas, form, ledger, x, y, random)
            farkas = Farkas(linear_part(problem, y != 0, x), ledger.check_clock)
        tries = 0
        while tries < MOST_TRIES and not minimal:
            if (edge := _edge(farkas, y, random)) is None:
                minimal = True
            elif (end := farkas.mended(y * edge)) is not None and _count(farkas, end) < _count(farkas, y):
                y, tries = end, 0
            else:
                tries += 1
    total = farkas.summed(y)
    weights = {side_of(problem, True, i, y[i] > 0): abs(float(y[i])) for i in np.flatnonzero(y).tolist()}
    for j in np.flatnonzero(total.pull).tolist():
        weights[side_of(problem, False, j, total.pull[j] < 0)] = abs(float(total.pull[j]))
    return Found(weights, minimal, {side: total.shortfall / weight for side, weight in weights.items()})


def _count(farkas: Farkas, y: Vector) -> int:
    return int(np.count_nonzero(y) + np.count_nonzero(farkas.summed(y).pull))


def _edge(farkas: Farkas, y: Vector, random: Generator) -> Vector | None:
    """Factors for the weights that drop a member and lose none of the shortfall. None at a vertex."""
    program, total, used = farkas.program, farkas.summed(y), y != 0
    way: Vector = random.standard_normal(len(y))
    # An edge survives a second projection whole. What rounding left of the first does not.
    for least in (NO_EDGE, 0.1):
        if (projected := farkas.projected(y, total.pull == 0, way / largest(way))) is None:
            return np.ones(len(y))
        if largest(way := np.where(used, projected - projected[used].mean(), 0.0)) < least:
            return None
    pulled = total.pull != 0
    of_pulls = program.by_column(program.entries * (y * way)[program.rows])[pulled] / total.pull[pulled]
    sign = 1 if total.row_terms @ way >= total.bound_terms[pulled] @ of_pulls else -1
    factors = 1 + sign * way / np.concatenate((-sign * way, -sign * of_pulls)).max()
    return np.where(factors > 1e-9, factors, 0.0)


def _cheapest(farkas: Farkas, form: StandardForm, ledger: Ledger, x: Vector, y: Vector, random: Generator) -> Vector:
    """The proof among y's rows whose weights, in the model's own sizes, cost least. Or y itself."""
    program, used = farkas.program, np.flatnonzero(y)
    columns, rows = np.unique(program.columns, return_inverse=True)
    upper, lower = (np.flatnonzero(np.isfinite(side[columns])) for side in (program.x_upper, program.x_lower))
    units, row_units = form.scale.variables[columns], np.sign(y) * form.scale.rows
    misses = (  # taken from x, which all but meets the members, the terms of the shortfall do not cancel
        (row_units * (np.where(y > 0, program.c_lower, program.c_upper) - program.constraints(x)))[used],
        ((x - program.x_upper)[columns] * units)[upper],
        ((program.x_lower - x)[columns] * units)[lower],
    )
    count, m = len(used) + len(upper) + len(lower), len(columns) + 1
    slopes = program.entries * row_units[program.rows] / units[rows]
    weights = LinearProgram(
        np.concatenate((rows, upper, lower, np.full(count, m - 1))),
        np.concatenate((np.searchsorted(used, program.rows), np.arange(len(used), count), np.arange(count))),
        np.concatenate((slopes, -np.ones(len(upper)), np.ones(len(lower)), *misses)),
        m,
        count,
    )
    weights.c_lower = weights.c_upper = (np.arange(m) == m - 1) * farkas.summed(y).shortfall
    weights.x0[: len(used)] = y[used] / row_units[used]
    weights.x_lower, weights.costs = np.zeros(count), random.uniform(1, 1.1, count)
    scale = Scale(1.0, np.ones(m), np.ones(count))
    for found, is_answer, _ in estimates(StandardForm(weights, sparsity_of(weights), scale, ledger.counts), ledger):
        shares, fewer = found.x[: len(used)], np.zeros(len(y))
        for negligible in NEGLIGIBLE if is_answer else ():
            fewer[used] = np.where(shares > negligible * shares.max(), shares * row_units[used], 0.0)
            if (proof := farkas.mended(fewer)) is not None:
                return proof
    return y
