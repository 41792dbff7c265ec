"""The statistics of a fit or a likelihood: errors, intervals and correlations."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from npasa_cli.analysis.covariance import FEW_VARIABLES, covariance_at
from npasa_cli.analysis.robust import robust_scatter
from npasa_cli.analysis.smoothness import is_smooth_at
from npasa_cli.analysis.student import half_width
from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.findings import Fit
from npasa_cli.model.listing import foremost, own_counts
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import constraint_name, variable_name
from npasa_cli.model.result import Result
from npasa_cli.options.run_options import Options

_STRONG = 0.95
_NAMES_SHOWN = 8


class Uncertainty:
    """The covariance is `scale`² over the information. `problem` was read from a spec with a fit, and is solved."""

    def __init__(self, problem: Any, result: Result, confidence: float) -> None:
        self._recipe, self._x = problem.spec_recipe, result.x
        terms = self._recipe.fit
        self.covariance = covariance_at(problem, result)
        self.freedom = terms.measurements - self.covariance.rank
        residuals = _residuals(problem, result)
        self.deviation = _deviation(residuals, self.freedom)
        self.is_robust = any(series.loss.is_robust for series in terms.series)
        is_known = terms.absolute_sigma and not self.is_robust
        self._curvature = 1.0  # of the objective, over twice the information
        if self.is_robust:
            self.deviation, self._curvature = robust_scatter(terms.series, residuals, self.covariance.rank)
        if is_known:
            self.scale = 1.0 if terms.series else math.sqrt(1 / 2)  # a log-likelihood is half a sum of squares
        elif terms.is_a_likelihood:
            self.scale = math.sqrt(result.objective / self.freedom) if self.freedom > 0 else math.nan
        else:
            self.scale = self.deviation
        # How many standard errors an interval reaches to each side.
        self.quantile = half_width(confidence, math.inf if is_known else self.freedom)

    @property
    def loss_at_the_ends(self) -> float:
        """By how much the objective is worse at the ends of an interval."""
        return self._curvature * (self.quantile * self.scale) ** 2

    def errors_of(self, terms: Sequence[Any]) -> Vector:
        """To first order."""
        return self.scale * self.covariance.of_rows(self._recipe.as_rows(terms), self._x) if terms else np.zeros(0)


def fit_statistics(problem: Any, result: Result, options: Options, profiled: list[int], observer: Observer) -> Fit:
    """`problem` was read from a spec with a fit or a likelihood. `profiled` are variables."""
    recipe, x = problem.spec_recipe, result.x
    confidence = options.confidence or recipe.fit.confidence
    with np.errstate(all="ignore"):
        if result.status != "solved":
            return _without_errors(problem, result, confidence, "the fit has no standard errors, as it is not solved")
        uncertainty = Uncertainty(problem, result, confidence)
        if recipe.fit.is_a_likelihood and not is_smooth_at(problem, x):
            cause = "the likelihood has no curvature on a kink, and so no standard errors. A profile needs none"
            fit = _without_errors(problem, result, confidence, cause)
        else:
            fit = _with_errors(problem, result, confidence, uncertainty)
        if not profiled:
            return fit
        from npasa_cli.analysis.profiles import Profiles

        profiles = Profiles(problem, result, uncertainty.loss_at_the_ends, options, observer)
        ends = {variable_name(problem, j): profiles.interval(j, fit.intervals[j, 1] - x[j]) for j in profiled}
        return fit._replace(profiles=ends, notes=[*fit.notes, *profiles.notes])


def _without_errors(problem: Any, result: Result, confidence: float, note: str) -> Fit:
    residuals = _residuals(problem, result)
    free = int(np.sum(problem.x_lower < problem.x_upper) - np.sum(problem.c_lower == problem.c_upper))
    freedom = problem.spec_recipe.fit.measurements - free
    own, others = (np.full((count, 3), np.nan) for count in (own_counts(problem)[0], len(result.definitions.values)))
    deviation = _deviation(residuals, freedom)
    return Fit(
        own[:, 0], None, residuals, deviation, freedom, others[:, 0], [note], confidence, own[:, 1:], others[:, 1:]
    )


def _with_errors(problem: Any, result: Result, confidence: float, uncertainty: Uncertainty) -> Fit:
    covariance, n = uncertainty.covariance, own_counts(problem)[0]
    x, lengths, listed = result.x[:n], covariance.of_variables()[:n], foremost(problem.variable_names[:n])
    errors = np.where(covariance.held[:n], np.nan, uncertainty.scale * lengths)
    of_definitions = uncertainty.errors_of(problem.spec_recipe.definitions)
    reach = uncertainty.quantile * np.array([-1.0, 1.0])
    correlations = np.clip(covariance.among(range(n) if n <= FEW_VARIABLES else listed), -1, 1)
    np.fill_diagonal(correlations, np.round(correlations.diagonal()))
    among_listed = correlations[np.ix_(listed, listed)] if n <= FEW_VARIABLES else correlations
    return Fit(
        errors,
        correlations if n <= FEW_VARIABLES else None,
        _residuals(problem, result),
        uncertainty.deviation,
        uncertainty.freedom,
        of_definitions,
        list(_notes(problem, x, errors, np.isnan(lengths), uncertainty)),
        confidence,
        x[:, None] + errors[:, None] * reach,
        result.definitions.values[:, None] + of_definitions[:, None] * reach,
        _strong_pairs([problem.variable_names[j] for j in listed], among_listed),
    )


def _strong_pairs(names: list[str], correlations: Vector) -> list[tuple[str, str, float]]:
    """The strongest first. Members of one long family, such as the states of a trajectory, go together of course."""
    pairs = zip(*np.nonzero(np.triu(abs(correlations) > _STRONG, 1)), strict=True)
    found = [(names[i], names[j], float(correlations[i, j])) for i, j in pairs]
    return sorted(found, key=lambda pair: (("[" in pair[0]) + ("[" in pair[1]), -abs(pair[2])))


def _residuals(problem: Any, result: Result) -> Vector:
    recipe = problem.spec_recipe
    return recipe.residual_model.constraints(result.x) if recipe.fit.series else np.zeros(0)


def _deviation(residuals: Vector, freedom: int) -> float:
    return math.hypot(*residuals) / math.sqrt(freedom) if freedom > 0 and len(residuals) else math.nan


def _notes(problem: Any, x: Vector, errors: Vector, undetermined: Mask, uncertainty: Uncertainty) -> Iterator[str]:
    def listed(among: Mask, name_of: Any = variable_name) -> str:
        names = [name_of(problem, index) for index in np.flatnonzero(among)[:_NAMES_SHOWN]]
        more = int(among.sum()) - len(names)
        return ", ".join(names) + f" and {more} more" * (more > 0)

    terms, held, binding = problem.spec_recipe.fit, uncertainty.covariance.held, uncertainty.covariance.binding
    if undetermined.any():
        yield f"the data cannot determine {listed(undetermined)}: other values fit just as well"
        if terms.is_a_likelihood and not terms.absolute_sigma:
            yield "the sigmas are only weights, so a factor common to them all needs absolute_sigma: true"
    if (vague := errors > abs(x)).any():
        yield f"the standard error is larger than the value for {listed(vague)}"
    if (on_bound := (held & (problem.x_lower < problem.x_upper))[: len(x)]).any():
        yield f"on a bound, and so without a standard error: {listed(on_bound)}. The other errors take that as fixed"
    if (tight := binding & (problem.c_lower < problem.c_upper)).any():
        yield f"the errors take these binding constraints as equalities: {listed(tight, constraint_name)}"
    if math.isnan(uncertainty.scale) and uncertainty.freedom <= 0:
        yield "there are no more measurements than parameters, so their errors cannot be estimated"
    elif math.isnan(uncertainty.scale) and uncertainty.is_robust:
        yield "most residuals are beyond loss_scale, so the errors cannot be estimated. Make it their usual size"
