"""A fit, definitions and sensitivities: as lines of the closing summary, as members of the report, and as suffixes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.formats.sol.solution import CONSTRAINTS, VARIABLES, Suffix
from npasa_cli.formats.text import escaped
from npasa_cli.model.findings import Fit, Sensitivity, Slopes, Trajectories
from npasa_cli.model.listing import MOST_LISTED, Listing, foremost
from npasa_cli.model.problem import Problem, extra, variable_name
from npasa_cli.model.result import Result

_MOST_PAIRS = 5


def columns(title: str, names: Sequence[str], figures: dict[str, Sequence[float]]) -> Iterator[str]:
    """A table after an empty line. A figure that does not exist is a dash."""
    names = list(map(escaped, names))
    width, widths = max(map(len, [title, *names])), [max(17, len(heading)) for heading in figures]
    yield ""
    yield f"{title:<{width}}" + "".join(f" {heading:>{w}}" for heading, w in zip(figures, widths, strict=True))
    for name, *values in zip(names, *figures.values(), strict=True):
        cells = ("-" if math.isnan(value) else f"{value + 0.0:.10g}" for value in values)
        yield f"{name:<{width}}" + "".join(f" {cell:>{w}}" for cell, w in zip(cells, widths, strict=True))


def _shown_definitions(result: Result) -> list[int]:
    """All of a few. Of many, the single values, which are the ones that people define to look at."""
    names = result.definitions.names
    return [k for k, name in enumerate(names) if len(names) <= MOST_LISTED or "[" not in name][:MOST_LISTED]


def describe_findings(problem: Problem, result: Result) -> Iterator[str]:
    if result.fit is not None:
        yield from _fit(problem, result, result.fit)
    if result.trajectories and result.trajectories.values:
        yield from _in_time(result.trajectories)
    names, values = result.definitions
    if shown := _shown_definitions(result):
        fit = result.fit
        errors = _errors(fit, fit.definition_errors[shown], fit.definition_intervals[shown]) if fit else {}
        yield from columns("definition", [names[k] for k in shown], {"value": values[shown].tolist(), **errors})
    for name, sensitivity in list(result.sensitivity.items())[:MOST_LISTED]:
        yield from _sensitivity(problem, result, escaped(name), sensitivity)
    if len(result.sensitivity) > MOST_LISTED:
        yield "The table and the JSON report have the other slopes."


def _in_time(trajectories: Trajectories) -> Iterator[str]:
    names = list(trajectories.values)
    shown = [names[k] for k in foremost(names)]
    values = np.array([trajectories.values[name] for name in shown])
    figures = {"first": values[:, 0], "last": values[:, -1], "least": values.min(axis=1), "most": values.max(axis=1)}
    yield from columns("in time", shown, {heading: column.tolist() for heading, column in figures.items()})
    if len(names) > len(shown):
        yield f"These are {len(shown)} of {len(names)}. The table and the JSON report have them all."


def _fit(problem: Problem, result: Result, fit: Fit) -> Iterator[str]:
    names = Listing(problem).variables
    shown = foremost(names)
    figures = {"value": result.x[shown].tolist(), **_errors(fit, fit.standard_errors[shown], fit.intervals[shown])}
    yield from columns("fitted", [names[j] for j in shown], figures)
    if len(fit.residuals):
        deviation = f"Residual standard deviation {fit.residual_standard_deviation:.6g}"
        yield f"{deviation}, from {len(fit.residuals)} measurements and {fit.degrees_of_freedom} degrees of freedom"
    for first, second, correlation in fit.strong_correlations[:_MOST_PAIRS]:
        yield f"Strong correlation of {escaped(first)} and {escaped(second)}: {correlation:.5f}"
    if fit.profiles:
        yield from columns("profile", list(fit.profiles), _ends(fit, np.array(list(fit.profiles.values()))))
    yield from (f"Note: {escaped(note)}" for note in fit.notes)


def _errors(fit: Fit, errors: Vector, intervals: Vector) -> dict[str, Sequence[float]]:
    return {"standard error": errors.tolist(), **_ends(fit, intervals)}


def _ends(fit: Fit, intervals: Vector) -> dict[str, Sequence[float]]:
    return {f"{100 * fit.confidence:.6g}% from": intervals[:, 0].tolist(), "to": intervals[:, 1].tolist()}


def _sensitivity(problem: Problem, result: Result, name: str, sensitivity: Sensitivity) -> Iterator[str]:
    sides: dict[str, Slopes | Sensitivity] = {"slope": sensitivity}
    if sensitivity.left and sensitivity.right:
        sides = {"from the left": sensitivity.left, "to the right": sensitivity.right}
    steepness = np.nan_to_num(np.abs([side.variables for side in sides.values()])).max(axis=0)
    variables, definitions = np.sort(np.argsort(-steepness, kind="stable")[:MOST_LISTED]), _shown_definitions(result)
    names = [variable_name(problem, j) for j in variables] + [result.definitions.names[k] for k in definitions]
    figures: dict[str, Sequence[float]] = {
        heading: [side.objective, *side.variables[variables], *side.definitions[definitions]]
        for heading, side in sides.items()
    }
    yield from columns(f"per unit of {name}", ["objective", *names], figures)
    if len(steepness) > MOST_LISTED:
        yield f"These are the steepest {MOST_LISTED} of {len(steepness)} variables."
    if sensitivity.note:
        yield f"Note: {sensitivity.note}"


def estimate_suffixes(problem: Problem, result: Result) -> Iterator[Suffix]:
    """sIPOPT's names, and the signs that Ipopt has inside: L = f + λᵀc − z_Lᵀx + z_Uᵀx, for a minimised f."""
    sign = -1.0 if extra(problem, "maximize") else 1.0
    on_upper = problem.x_upper - result.x < result.x - problem.x_lower
    for k, estimate in enumerate(result.estimates, 1):
        if estimate is not None:
            z = sign * estimate.bound_duals
            above = np.where(result.bound_duals == 0, z < 0, on_upper)
            for ending, target, values in [
                ("", VARIABLES, estimate.x),
                ("_z_L", VARIABLES, np.where(above, 0.0, z)),
                ("_z_U", VARIABLES, np.where(above, -z, 0.0)),
                ("", CONSTRAINTS, -sign * estimate.duals),
            ]:
                if len(values):
                    yield Suffix(f"sens_sol_state_{k}{ending}", target, np.arange(len(values)), values)
