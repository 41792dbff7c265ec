"""What every way in does around the algorithm: choose the start, solve, explain, and write the outputs."""

from __future__ import annotations

import contextlib
from functools import partial
from pathlib import Path
from typing import TextIO

import numpy as np

from npasa_cli.analysis.afterwards import Afterwards
from npasa_cli.analysis.idle_options import idle_options
from npasa_cli.convexity.proofs import add_proof
from npasa_cli.exceptions import InputError
from npasa_cli.formats.models import recipe_of, warnings_of
from npasa_cli.formats.sol.solution import CONSTRAINTS, STOPPED_AT
from npasa_cli.model.discrete import discrete_of
from npasa_cli.model.listing import system_of
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import Result, Resumed, WarmStart
from npasa_cli.options.run_options import Options
from npasa_cli.report.log import Level, Sink, make_log
from npasa_cli.report.outputs import Outputs
from npasa_cli.report.terminal import print_warnings
from npasa_cli.solver import KeptSolver
from npasa_cli.views.with_hessian import with_hessian


def solve_and_report(
    problem: Problem,
    options: Options,
    outputs: Outputs,
    start: WarmStart | None = None,
    observer: Observer | None = None,
    console: TextIO | None = None,
    solver: KeptSolver | None = None,
) -> Result:
    """Solve a problem whose arrays are known to be sound. A given `start` replaces the one that the options name."""
    start = start or choose_start(problem, options)
    afterwards = Afterwards(problem, options)
    log_file = outputs.open_log()
    try:
        sinks = [] if console is None or options.quiet else [Sink(console, options.print_level)]
        sinks += [] if log_file is None else [Sink(log_file, max(options.print_level, Level.STEPS))]
        if log_file is not None:
            print_warnings(warnings_of(problem), log_file)
        log = make_log(sinks, observer, options.client)
        log.begin(problem, [*_notices(options, start), *idle_options(problem, options)] if sinks else ())
        result = best_result(problem, options, start, log, solver)
        if result.status == "infeasible" and options.conflict and result.has_point:
            from npasa_cli.analysis.conflict import find_conflict

            log.note(f"the model is infeasible (code {result.code:d}): looking for a conflict and a repair")
            result.conflict = find_conflict(problem, result, options, log)
        if result.stages and result.has_point and result.status != "infeasible":
            from npasa_cli.integer.domains import with_choices_made

            afterwards = Afterwards(with_choices_made(problem, result.x), options)
        afterwards.add_to(result, log)
        outputs.write(problem, result)
        log.end(problem, result, outputs.written)
    finally:
        if log_file is not None:
            with contextlib.suppress(OSError):
                log_file.close()
    if outputs.failures:
        raise InputError("; ".join(outputs.failures))
    return result


def choose_start(problem: Problem, options: Options) -> WarmStart | None:
    """From the .sol that the options name, or else from the multipliers that came with the model."""
    if options.warm_start is not None:
        return _start_from_sol(problem, options.warm_start)
    carried = getattr(problem, "warm_start", None)
    if not isinstance(carried, WarmStart) or options.warm_start_init_point is False:
        return None
    informative = any(duals is not None and duals.any() for duals in (carried.duals, carried.bound_duals))
    return carried._replace(x=problem.x0) if informative or options.warm_start_init_point else None


def _start_from_sol(problem: Problem, path: Path) -> WarmStart:
    from npasa_cli.formats.sol.reader import read_sol

    solution = read_sol(path, None if system_of(problem) else (len(problem.x0), len(problem.c_lower)))
    if solution.x is None:
        raise InputError(f"{path} has no values of the variables to start from")
    if not np.isfinite(solution.x).all():
        raise InputError(f"{path} has values of the variables that are not finite")
    duals, bound_duals = (
        values if values is not None and np.isfinite(values).all() else None
        for values in (solution.duals, solution.bound_duals)
    )
    answer = WarmStart(solution.x, duals, bound_duals)
    if system_of(problem):
        from npasa_cli.dynamics.stored import start_in

        return start_in(solution, answer, problem, path)
    last_x, last_duals = solution.suffix(STOPPED_AT), solution.suffix(STOPPED_AT, CONSTRAINTS)
    if last_x is None or not np.isfinite(last_x).all():
        return answer
    return Resumed.after(answer, WarmStart(last_x, np.zeros(solution.m) if last_duals is None else last_duals))


def _notices(options: Options, start: WarmStart | None) -> list[str]:
    notices = [f"ignoring options that only apply to Ipopt: {', '.join(options.ignored)}"] if options.ignored else []
    if start is not None:
        known = "the point and multipliers" if start.has_multipliers else "the point"
        notices.append(f"starting from {known} {f'in {options.warm_start}' if options.warm_start else 'given'}")
    elif options.warm_start_init_point:
        notices.append("warm_start_init_point has no effect, because the model carries no multipliers")
    return notices


def best_result(
    problem: Problem, options: Options, start: WarmStart | None, observer: Observer, solver: KeptSolver | None = None
) -> Result:
    if system_of(problem):
        from npasa_cli.dynamics.refinement import solve_refining

        return solve_refining(problem, options, start, observer, partial(_best_as_it_is, solver=solver))
    return _best_as_it_is(problem, options, start, observer, solver)


def _best_as_it_is(
    problem: Problem, options: Options, start: WarmStart | None, observer: Observer, solver: KeptSolver | None
) -> Result:
    problem = with_hessian(problem, options.hessian)
    if discrete := discrete_of(problem, options.relax_integers):
        from npasa_cli.integer.search import solve_discrete

        return solve_discrete(problem, discrete, options, start, observer)
    result = _best_continuous(problem, options, start, observer, solver)
    add_proof(problem, options, result)
    return result


def _best_continuous(
    problem: Problem, options: Options, start: WarmStart | None, observer: Observer, solver: KeptSolver | None
) -> Result:
    if options.starts > 1:
        from npasa_cli.analysis.multistart import best_of_starts

        return best_of_starts(problem, options, options.starts, options.seed, start, observer)
    if (recipe := recipe_of(problem)) and recipe.fit and not options.as_listed:
        from npasa_cli.analysis.least_squares import run_fit, suits

        if suits(problem):
            return run_fit(problem, options, start, observer)
    return (solver or KeptSolver(once=True)).solve(problem, options, start, observer)
