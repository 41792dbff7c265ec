"""The statistics of a fit: covariance s²·(JᵀJ)⁻¹ of the residuals' Jacobian J, along the rows and bounds that bind."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from npasa_cli.analysis.residuals import dense_rows, lengths_of, triangle_of
from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.findings import Fit
from npasa_cli.model.problem import constraint_name, variable_name
from npasa_cli.model.result import Result

MOST_VARIABLES = 1000  # the covariance is dense
_RANK = 1e-10  # with columns of one size, a direction that moves the residuals less than this is not seen in them
_INVOLVED = 1e-6  # the share that a value must have in such a direction to be undetermined
_NAMES_SHOWN = 8


def fit_statistics(problem: Any, result: Result) -> Fit:
    """`problem` was read from a spec with a fit."""
    recipe, x, n = problem.spec_recipe, result.x, len(result.x)
    model = recipe.residual_model
    residuals = model.constraints(x)
    unknown = np.full(n, np.nan), np.full(len(recipe.definitions), np.nan)
    if result.status != "solved" or n > MOST_VARIABLES:
        cause = f"it has more than {MOST_VARIABLES:,} variables" if result.status == "solved" else "it is not solved"
        freedom = len(residuals) - int(
            np.sum(problem.x_lower < problem.x_upper) - np.sum(problem.c_lower == problem.c_upper)
        )
        notes = [f"the fit has no standard errors, as {cause}"]
        return Fit(unknown[0], None, residuals, _deviation(residuals, freedom), freedom, unknown[1], notes)

    held, binding, directions = _free_directions(problem, result, model)
    finite = (np.where(np.isfinite(block), block, 0.0) for block in dense_rows(model, x))  # as of sqrt(x) on its bound
    _, strengths, axes = np.linalg.svd(triangle_of((block @ directions for block in finite), directions.shape[1]))
    rank = int(np.sum(strengths > _RANK * strengths.max(initial=0.0)))
    freedom = len(residuals) - rank
    deviation = _deviation(residuals, freedom)

    def spread(gradients: Vector) -> Vector:
        """Rows whose products are covariances at s = 1. NaN for a value that the data do not determine."""
        along = gradients @ directions @ axes.T
        loose = lengths_of(along[:, rank:]) > _INVOLVED * lengths_of(along)
        return np.where(loose[:, None], np.nan, np.pad(along[:, :rank] / strengths[:rank], ((0, 0), (0, 1))))

    scale = 1.0 if recipe.fit.absolute_sigma else deviation
    with np.errstate(all="ignore"):
        spreads = spread(np.eye(n))
        lengths = lengths_of(spreads)
        correlations = np.clip((spreads / lengths[:, None]) @ (spreads / lengths[:, None]).T, -1, 1)
        correlations[np.diag_indices(n)] = np.round(correlations.diagonal())
        errors = np.where(held, np.nan, scale * lengths)
        blocks = dense_rows(recipe.as_rows(recipe.definitions), x) if recipe.definitions else iter(())
        of_definitions = scale * np.concatenate([np.zeros(0), *(lengths_of(spread(block)) for block in blocks)])
    notes = list(_notes(problem, x, errors, np.isnan(lengths), held, binding))
    if freedom <= 0 and not recipe.fit.absolute_sigma:
        notes.append("there are no more measurements than parameters, so their errors cannot be estimated")
    return Fit(errors, correlations, residuals, deviation, freedom, of_definitions, notes)


def _deviation(residuals: Vector, freedom: int) -> float:
    return math.hypot(*residuals) / math.sqrt(freedom) if freedom > 0 else math.nan


def _free_directions(problem: Any, result: Result, model: Any) -> tuple[Mask, Mask, Vector]:
    """The variables and rows that bind, and a basis of the moves that they allow, scaled to be free of units."""
    n = len(result.x)
    held, binding = np.zeros(n, bool), np.zeros(len(result.duals), bool)
    if len(binding) or np.isfinite([problem.x_lower, problem.x_upper]).any():
        from npasa_cli.analysis.face import Face

        face = Face(problem, result)
        held, binding = face.active[:n], face.active[n:]
    if binding.any():
        from scipy.linalg import null_space

        moves = null_space(face.jacobian[np.flatnonzero(binding)].toarray()[:, ~held], _RANK)
        return held, binding, np.diag(face.units[:n])[:, ~held] @ np.where(abs(moves) > 1e-14, moves, 0.0)
    slopes, sizes = abs(model.jacobian(result.x)), np.zeros(n)
    np.maximum.at(sizes, model.jacobian_pattern[1], np.where(np.isfinite(slopes), slopes, 0.0))
    return held, binding, np.diag(1 / np.where(sizes > 1e-300, sizes, 1.0))[:, ~held]


def _notes(problem: Any, x: Vector, errors: Vector, undetermined: Mask, held: Mask, binding: Mask) -> Iterator[str]:
    def listed(among: Mask, name_of: Any = variable_name) -> str:
        names = [name_of(problem, index) for index in np.flatnonzero(among)[:_NAMES_SHOWN]]
        more = int(among.sum()) - len(names)
        return ", ".join(names) + f" and {more} more" * (more > 0)

    if undetermined.any():
        yield f"the data cannot determine {listed(undetermined)}: other values fit just as well"
    if (vague := errors > abs(x)).any():
        yield f"the standard error is larger than the value for {listed(vague)}"
    if (on_bound := held & (problem.x_lower < problem.x_upper)).any():
        yield f"on a bound, and so without a standard error: {listed(on_bound)}. The other errors take that as fixed"
    if (tight := binding & (problem.c_lower < problem.c_upper)).any():
        yield f"the errors take these binding constraints as equalities: {listed(tight, constraint_name)}"
