"""The lines that open and close a log."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.formats.models import recipe_of
from npasa_cli.formats.text import escaped
from npasa_cli.model.check import misses
from npasa_cli.model.discrete import discrete_of
from npasa_cli.model.listing import MOST_LISTED, own_counts, system_of
from npasa_cli.model.problem import Problem, constraint_name, extra, variable_name
from npasa_cli.model.result import Result
from npasa_cli.report.findings import describe_findings
from npasa_cli.views.with_hessian import is_estimated

MOST_PRICES = 10
_BINDING = 1e-6  # the gap to a bound, relative to it where that exceeds 1


def describe_model(problem: Problem) -> Iterator[str]:
    yield _entry("Model", f"{extra(problem, 'name')} ({'maximize' if extra(problem, 'maximize') else 'minimize'})")
    if system := system_of(problem):
        (n, m), states, controls = system.own_counts, system.layout.states, len(system.free_controls)
        yield _entry("Variables", n)
        yield _entry("Constraints", f"{m}, and {len(system.limits)} at all times")
        yield _entry("In time", f"states {states}, controls {controls}, algebraic {len(system.plan.solved_by)}")
    else:
        yield from _sizes(problem)
    if discrete := discrete_of(problem):
        kinds = {"integer": discrete.integers, "with listed values": discrete.values, "ordered sets": discrete.sets}
        yield _entry("Discrete", ", ".join(f"{len(members)} {kind}" for kind, members in kinds.items() if len(members)))
    for name, sheet in recipe.tables.items() if (recipe := recipe_of(problem)) else ():
        header = f", below the header in row {sheet.header_row}" if sheet.header_row > 1 else ""
        header += f", without the units in row {sheet.units_row}" if sheet.units_row else ""
        yield _entry("Table", f"{name}: {len(sheet.rows)} row{'s' * (len(sheet.rows) > 1)} of {sheet.place}{header}")


def _sizes(problem: Problem) -> Iterator[str]:
    n, m = len(problem.x0), len(problem.c_lower)
    bounded = np.count_nonzero(np.isfinite(problem.x_lower) | np.isfinite(problem.x_upper))
    fixed = np.count_nonzero(problem.x_lower == problem.x_upper)
    equalities = np.count_nonzero(problem.c_lower == problem.c_upper)
    linear_rows = extra(problem, "linear_rows")
    linear = 0 if linear_rows is None else np.count_nonzero(linear_rows)
    yield _entry("Variables", f"{n} ({bounded} bounded, {fixed} fixed)")
    yield _entry("Constraints", f"{m} ({equalities} equality, {m - equalities} inequality; {linear} linear)")
    hessian = "and no Hessian given" if is_estimated(problem) else f"{len(problem.hessian_pattern[0])} in the Hessian"
    yield _entry("Nonzeros", f"{len(problem.jacobian_pattern[0])} in the Jacobian, {hessian}")


def describe_point(problem: Problem, result: Result) -> Iterator[str]:
    """The tables that come before the outcome, each after an empty line."""
    if result.conflict is None and result.has_point:
        n, m = own_counts(problem)
        variables = [part[:n] for part in (result.x, problem.x_lower, problem.x_upper, result.bound_duals)]
        rows = [part[:m] for part in (result.constraints, problem.c_lower, problem.c_upper, result.duals)]
        if n > MOST_LISTED and result.fit is None and result.status == "solved":
            yield from _off_their_bounds(problem, *variables)
        for title, name_of, columns in (("variable", variable_name, variables), ("constraint", constraint_name, rows)):
            if max(n, len(columns[0])) > MOST_LISTED:
                yield from _dearest(title, partial(name_of, problem), *columns) if result.status == "solved" else ()
            elif title == "constraint" or result.fit is None or variables[3].any():  # a fit lists them itself
                yield from _table(title, partial(name_of, problem), range(len(columns[0])), *columns)
        yield from describe_findings(problem, result)
    if result.minima:
        yield from _minima(result)
    if result.conflict is not None:
        from npasa_cli.report.conflict import describe_conflict

        yield from describe_conflict(result.conflict)


def describe_outcome(result: Result) -> Iterator[str]:
    """Pyomo reads the iterations and the seconds, by these labels."""
    yield _entry("Objective", f"{result.objective:.12g}")
    if result.status == "solved" or result.bound is not None:
        proof = "" if result.bound is None or not result.stages else f", bound {result.bound:.12g}"
        yield _entry(
            "Optimality", result.optimality + proof + (f", gap {result.gap:.2g}" if proof and result.gap else "")
        )
    if result.stages:
        yield _entry("Nodes", result.counts.nodes)
    yield _entry("Errors", ", ".join(f"{name} {error:.1e}" for name, error in result.errors._asdict().items()))
    if in_time := result.trajectories:
        horizon = f"{in_time.intervals} intervals from {in_time.time[0]:.6g} to {in_time.time[-1]:.6g}"
        yield _entry("Mesh", horizon + f", error {in_time.error:.1e}" * (in_time.error >= 0))
    if checks := result.expectations:
        yield _entry("Expectations", f"{sum(check.met for check in checks)} of {len(checks)} met")
        yield from (f"  {escaped(miss)}" for miss in misses(checks))
    yield _entry("Number of Iterations", result.counts.iterations)
    yield _entry("Objective evaluations", result.counts.evaluations)
    yield _entry("Factorizations", result.counts.factorizations)
    yield f"Total seconds in npasa = {result.seconds:.3f}"


def describe_status(result: Result) -> str:
    return f"Status: {result.status} (code {result.code:d}): {escaped(result.message)}".removesuffix(": ")


def _entry(label: str, value: object) -> str:
    return f"{label:.<23}: {escaped(str(value))}"


def _is_on_a_bound(values: Vector, lower: Vector, upper: Vector) -> Mask:
    return np.minimum(values - lower, upper - values) <= _BINDING * np.maximum(1, abs(values))


def _off_their_bounds(problem: Problem, *columns: Vector) -> Iterator[str]:
    """Of many, most sit at zero, and the others are the answer. Single values come first, and then the largest."""
    off = np.flatnonzero(~_is_on_a_bound(*columns[:3]))
    largest = off[np.argsort(-abs(columns[0][off]), kind="stable")]
    names, name_of = extra(problem, "variable_names"), partial(variable_name, problem)
    if names is None or getattr(names, "are_all_made_up", False):  # then there are no single values to look for
        largest = largest[:MOST_LISTED]
    if shown := heapq.nsmallest(MOST_LISTED, largest.tolist(), key=lambda j: "[" in name_of(j)):
        yield ""
        yield f"Variables off their bounds, the largest first ({len(shown)} of {len(off)}):"
        yield from islice(_table("variable", name_of, shown, *columns), 1, None)


def _dearest(title: str, name_of: Callable[[int], str], *columns: Vector) -> Iterator[str]:
    """The rows or bounds that bind, by how much the objective would gain from a unit more of room."""
    duals = columns[3]
    binding = np.flatnonzero((duals != 0) & _is_on_a_bound(*columns[:3]))
    shown = binding[np.argsort(-abs(duals[binding]), kind="stable")[:MOST_PRICES]]
    if len(shown):
        what = "bounds" if title == "variable" else "constraints"
        yield ""
        yield f"Binding {what} with the highest prices ({len(shown)} of {len(binding)}):"
        yield from islice(_table(title, name_of, shown.tolist(), *columns), 1, None)


def _table(title: str, name_of: Callable[[int], str], shown: Sequence[int], *columns: Vector) -> Iterator[str]:
    names = [escaped(name_of(index)) for index in shown]
    if names:
        width = max(map(len, [title, *names]))
        yield ""
        yield f"{title:<{width}} {'value':>17} {'lower':>13} {'upper':>13} {'dual':>15}"
        for name, value, lower, upper, dual in zip(names, *(column[shown] for column in columns), strict=True):
            yield f"{name:<{width}} {value + 0.0:17.10g} {lower:13.6g} {upper:13.6g} {dual + 0.0:15.8g}"


def _minima(result: Result) -> Iterator[str]:
    yield ""
    yield f"Distinct minima found: {len(result.minima)}"
    for rank, minimum in enumerate(result.minima[:MOST_LISTED], 1):
        point = ", ".join(f"{value:.6g}" for value in minimum.x[:6]) + (", ..." if len(minimum.x) > 6 else "")
        starts = f"{minimum.hits} start{'s' * (minimum.hits != 1)}"
        yield f"  minimum {rank}: objective {minimum.objective:.10g}, from {starts}, at ({point})"
    if len(result.minima) > MOST_LISTED:
        yield "  The JSON report has the rest."
