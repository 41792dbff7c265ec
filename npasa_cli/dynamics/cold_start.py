"""The first answer, when there is no earlier one to start from."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from npasa_cli.arrays import Vector
from npasa_cli.dynamics.layout import Path
from npasa_cli.dynamics.mesh import FEWEST_INTERVALS, Mesh
from npasa_cli.dynamics.runs import Runs, has_failed
from npasa_cli.dynamics.simulation import Guess, Simulation
from npasa_cli.formats.spec.expressions.algebra import Form
from npasa_cli.model.discrete import discrete_of
from npasa_cli.model.observer import Observer
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.options.run_options import Options

_SIMULATED = 0.8  # of ode_tol, for a step of a simulation. It leaves room for what earlier steps pass on
_ROUGH, _ROUGHEST = 1e-4, 1e-2  # for one that is only a guess, and for one that took too many steps even so
_MOST_GUESSED = 300  # intervals that a guess may add. One that needs more is far from any answer


def has_no_choice(runs: Runs) -> bool:
    problem, system, own = runs.problem, runs.system, runs.system.layout.own
    has_initials = all(quantity.initial is not None for quantity in system.quantities[: system.layout.states])
    return has_initials and not system.free_controls and not (problem.x_lower[:own] < problem.x_upper[:own]).any()


def simulated(runs: Runs, mesh: Mesh | None = None) -> Result:
    """For a model that has no choice. The simulation keeps the points of `mesh`."""
    tolerance = runs.options.ode_tol
    guess = _simulation(runs).run(_SIMULATED * tolerance, runs.most_intervals, runs.should_stop, mesh)
    _take(runs, guess.path)
    if not guess.trouble or runs.should_stop():
        return runs.run(None)
    result = runs.run(None, only_measures=True)
    if guess.is_too_long:
        return replace(result, code=Code.MESH_LIMIT, message=f"ode_tol = {tolerance:g} is not met: {guess.trouble}")
    return replace(result, code=Code.STALLED, message=guess.trouble)


def first_answer(runs: Runs) -> Result:
    if has_no_choice(runs):
        return simulated(runs)
    _lengthen_horizon(runs)
    guess = _guess(runs, simulation := _simulation(runs))
    if not guess.trouble and not has_failed(result := _along(runs, guess.path)):
        return result
    runs.observer.note(f"the states start from straight lines: {guess.trouble or 'a simulation led to no answer'}")
    result = _along(runs, simulation.lines(2 * FEWEST_INTERVALS))
    if guess.trouble and has_failed(result):
        result.message += f"; at the start values, {guess.trouble}"
    return result


def _own_start(runs: Runs) -> Vector:
    return runs.problem.x0.clip(runs.problem.x_lower, runs.problem.x_upper)


def _simulation(runs: Runs) -> Simulation:
    return Simulation(runs.system, runs.point(_own_start(runs)))


def _guess(runs: Runs, simulation: Simulation) -> Guess:
    """Free controls will change the states too much for a fine mesh to be of use."""
    tolerance = max(runs.options.ode_tol, _ROUGH) if runs.system.free_controls else _SIMULATED * runs.options.ode_tol
    guess = simulation.run(tolerance, len(runs.system.plan.mesh.breaks) + _MOST_GUESSED, runs.should_stop)
    return simulation.run(_ROUGHEST, runs.most_intervals, runs.should_stop) if guess.is_too_long else guess


def _lengthen_horizon(runs: Runs) -> None:
    """A free final time without a start would begin at 0, where no rate and no control has any effect."""
    span, own = runs.system.timeline.span, _own_start(runs)
    if isinstance(span, Form) and (length := runs.system.horizon(runs.point(own))[1]) <= 0:
        for j in [j for j in span.linear if j < runs.system.layout.own][:1]:
            runs.problem.x0 = runs.problem.x0.copy()
            runs.problem.x0[j] = own[j] + (1 - length) / span.linear[j]


def _take(runs: Runs, path: Path) -> Vector:
    """Puts the model on the path's mesh, with the path as its start."""
    runs.remesh(path.mesh, path)
    return runs.start_at(runs.system.layout.variables(_own_start(runs), path))


def _along(runs: Runs, path: Path) -> Result:
    x, problem = _take(runs, path), runs.problem
    if not problem.spec_recipe.fit or runs.options.as_listed or discrete_of(problem):
        return runs.run(None)
    from npasa_cli.dynamics.shooting import suits  # SciPy's sparse factors, which only a fit needs

    if suits(problem) and runs.options.starts > 1:
        return runs.run(None, partial(_best_of_simulations, runs))
    if suits(problem) and (start := _head_start(runs, x)) is not None:
        if not has_failed(result := runs.run(start)):
            return result
        runs.observer.note("that start led to no answer, so the fit is also solved from its own start")
    return runs.run(None)


def _head_start(runs: Runs, x: Vector) -> WarmStart | None:
    from npasa_cli.dynamics.shooting import head_start

    spent, before = runs.counts, runs.counts.iterations
    start = head_start(runs.problem, x, spent, lambda: runs.should_stop() or spent.iterations >= runs.options.max_iter)
    if start is not None:
        runs.observer.note(f"{spent.iterations - before} Gauss-Newton steps on the fit's residuals give the start")
    return start


def _best_of_simulations(
    runs: Runs, problem: Any, options: Options, start: WarmStart | None, observer: Observer
) -> Result:
    """Of each start only the spec's own variables count, since random states would mean nothing."""
    from npasa_cli.analysis.multistart import best_of_starts

    def prepare(drawn: Vector) -> WarmStart:
        guess = Simulation(runs.system, runs.point(drawn)).run(_ROUGH, _MOST_GUESSED, runs.should_stop)
        x = runs.system.layout.variables(drawn, guess.path).clip(problem.x_lower, problem.x_upper)
        return _head_start(runs, x) or WarmStart(x)

    return best_of_starts(problem, options, options.starts, options.seed, start, observer, prepare)
