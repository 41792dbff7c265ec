"""Whether a .sol file answers a model, by the verdict that a solve must pass."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from npasa_cli.analysis.verification import UndefinedAnswer, Verification, require_finite, verify
from npasa_cli.arrays import Vector
from npasa_cli.attempt.ledger import Ledger
from npasa_cli.formats.sol.solution import Solution
from npasa_cli.methods.workspace import Monitor, Workspace
from npasa_cli.model.discrete import discrete_of
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem, extra, may_be_nonsmooth, variable_name
from npasa_cli.options.parameters import Parameters
from npasa_cli.squares.watch import is_blunt, is_small, method_for
from npasa_cli.verdict.curvature import shape
from npasa_cli.verdict.judge import Doubt, Verdict, judge
from npasa_cli.verdict.newton_step import NewtonStep
from npasa_cli.verdict.tolerances import Tolerances
from npasa_cli.views.as_meant import as_meant

WRONG_DUALS = "the file's multipliers are wrong, though the point meets the conditions with others"
BY_RESIDUALS = "Rounding swamps the slopes, so the point was judged by the Jacobian of the residuals."
ROUNDED = "The point is on a tip, where slopes settle nothing, so it was compared with a solve from there."


@dataclass
class Audit:
    tolerances: Tolerances
    faults: list[str] = field(default_factory=list)  # why the answer does not hold
    notes: list[str] = field(default_factory=list)
    measured: Verification | None = None  # None if there is nothing to measure
    curvature: str | None = None  # asked only at a KKT point

    @property
    def holds(self) -> bool:
        return not self.faults

    @property
    def is_kkt_point(self) -> bool:
        return self.measured is not None and self.measured.holds


def audit(problem: Problem, solution: Solution, tolerances: Tolerances) -> Audit:
    with np.errstate(all="ignore"):
        return _audit(as_meant(problem, Parameters()), solution, tolerances)


def _audit(problem: Problem, solution: Solution, tolerances: Tolerances) -> Audit:
    x = np.zeros(0) if solution.n == 0 else solution.x
    duals = np.zeros(0) if solution.m == 0 else solution.duals
    if x is None:
        return Audit(tolerances, ["the file has no values for the variables"])
    try:
        require_finite(x, duals, solution.bound_duals)
        if discrete_of(problem):
            return _discrete(problem, solution, x, tolerances)
        if may_be_nonsmooth(problem):
            return _nonsmooth(problem, x, duals, solution.bound_duals, tolerances)
        return _smooth(problem, x, duals, solution.bound_duals, tolerances)
    except UndefinedAnswer as error:
        return Audit(tolerances, [str(error)])


def _discrete(problem: Problem, solution: Solution, x: Vector, tolerances: Tolerances) -> Audit:
    """The rows must hold at the whole numbers themselves, or a big M could hide a leak."""
    from npasa_cli.integer.domains import with_choices_made

    fixed = with_choices_made(problem, x)
    is_chosen = (fixed.x_lower != problem.x_lower) | (fixed.x_upper != problem.x_upper)
    exact = np.where(is_chosen, np.clip(x, fixed.x_lower, fixed.x_upper), x)
    if (off := abs(x - exact) > tolerances.feasibility * np.minimum(1, np.where(exact == 0, 1, abs(exact)))).any():
        j = int(np.argmax(off))
        return Audit(
            tolerances, [f"{variable_name(problem, j)} is {x[j]:.10g}, and the nearest that it may be is {exact[j]:g}"]
        )
    found = _audit(fixed, solution._replace(x=exact), tolerances)
    if WRONG_DUALS in found.faults:  # many solvers for integers write zeros, or the duals of some node
        found = _audit(fixed, solution._replace(x=exact, duals=None, suffixes=()), tolerances)
        found.notes = ["The file's duals are not those of the model with its integers fixed, so they were estimated."]
    found.notes.append("The discrete variables were fixed at their values. Other choices of them were not tried.")
    return found


def _smooth(
    problem: Problem, x: Vector, duals: Vector | None, bound_duals: Vector | None, tolerances: Tolerances
) -> Audit:
    measured = verify(problem, tolerances, x, duals, bound_duals)
    found = _judged(measured, tolerances, None if duals is None else lambda: verify(problem, tolerances, x))
    if is_small(problem) and measured.errors.feasibility <= tolerances.feasibility and WRONG_DUALS not in found.faults:
        _judge_by_residuals(found, problem, np.clip(x, problem.x_lower, problem.x_upper))
    return found


def _judge_by_residuals(found: Audit, problem: Problem, x: Vector) -> None:
    """Where a sum of squares is ill-conditioned, its slopes may hide a gain, or be all rounding."""
    ledger = Ledger(Parameters(tol=found.tolerances.optimality), Observer())
    if not (is_blunt(problem, x) and (method := method_for(problem, ledger, ledger.observer, problem.x0))):
        return
    if not method.confirms(x):
        found.faults += filter(None, [method.refutation(x) if found.holds else None])
    elif not found.holds:
        found.faults, found.curvature = [], "minimum"
        found.notes.append(BY_RESIDUALS)


def _nonsmooth(
    problem: Problem, x: Vector, duals: Vector | None, bound_duals: Vector | None, tolerances: Tolerances
) -> Audit:
    from npasa_cli.analysis.corner_check import CornerCheck
    from npasa_cli.nonsmooth.views.segments import hinged_around

    problem = hinged_around(problem, x)
    check = CornerCheck(problem, x, tolerances)
    if check.view is None:
        return _smooth(problem, x, duals, bound_duals, tolerances)
    if check.is_on_an_angle:
        return Audit(
            tolerances, [*filter(None, (check.broken_pair(), *check.doubts, check.doubt_once_rounded()))], [ROUNDED]
        )
    plain = None
    if not check.is_on_corner and extra(problem, "complements") is None:
        plain = _smooth(problem, x, duals, bound_duals, tolerances)
        if plain.holds or not check.may_excuse:
            return plain
    # Where both factors of a product are zero, the rows as written need not have multipliers.
    given = None if check.has_products else duals
    measured = check.measure(given)
    found = _judged(measured, tolerances, None if given is None else lambda: check.measure(None), check.is_near_corner)
    if check.has_products:
        found.notes = ["Its products were checked as complementarity pairs, with estimated duals."]
    if broken := check.broken_pair():
        found.faults = [broken]
    elif found.holds and (way_down := check.way_down(measured)):
        found.faults.append(way_down)
    is_feasible = measured.errors.feasibility <= tolerances.feasibility
    # Where several corners meet, the estimate may miss the few multipliers that do hold.
    is_open = is_feasible and not (found.holds or broken or check.doubts or WRONG_DUALS in found.faults)
    if is_open and check.doubt_once_rounded() is None:
        return Audit(tolerances, notes=[ROUNDED])
    if not found.holds and found.curvature != "saddle":
        found.curvature = None
    found.faults += check.doubts
    return found if found.holds or plain is None else plain


def _judged(
    measured: Verification,
    tolerances: Tolerances,
    with_other_duals: Callable[[], Verification] | None,
    is_lifted: bool = False,
) -> Audit:
    """`with_other_duals` is None if the duals were estimated."""
    found = Audit(tolerances, measured=measured)
    if with_other_duals is None:
        found.notes.append("The file has no duals, so they were estimated.")
    if measured.holds:
        newton = NewtonStep(Workspace(measured.first.form, Monitor()), measured.first)
        verdict = judge(newton, measured.first)
        if is_lifted and verdict.doubt is Doubt.PLATEAU:  # the bound on a kink in an inactive row has no effect
            verdict = Verdict()
        found.curvature = "saddle" if verdict.doubt is Doubt.SADDLE else "undecided" if verdict.doubt else shape(newton)
        found.faults += [verdict.reason] if verdict.doubt else []
    elif not measured.errors.feasibility <= tolerances.feasibility:
        found.faults.append("the point is not feasible")
    elif with_other_duals is not None and with_other_duals().holds:
        found.faults.append(WRONG_DUALS)
    else:
        found.faults.append("the point is feasible, but not optimal")
    return found
