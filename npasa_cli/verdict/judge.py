"""The one verdict on a point, which `solve` and `check` share."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

from npasa_cli.arrays import Vector
from npasa_cli.model.problem import extra, has_kinks, variable_name
from npasa_cli.native._kernels import largest
from npasa_cli.verdict.candidate import Candidate
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.newton_step import NewtonStep
from npasa_cli.verdict.probes import Probes

MOST_NAMES = 3  # a message is one line
LOUD = 1e-3  # an error that only rounding excuses


class Doubt(Enum):
    """Why a point that meets the KKT conditions cannot be called a minimum."""

    SADDLE = auto()
    LOWER_NEARBY = auto()
    LOWER_SEEN = auto()
    PLATEAU = auto()
    STEPS = auto()


class Verdict(NamedTuple):
    doubt: Doubt | None = None
    reason: str = ""
    better: Vector | None = None  # the user's x at the point that refutes this one


def judge(newton: NewtonStep, first: FirstOrder, seen: Candidate | None = None) -> Verdict:
    """Judges the KKT point of `first`, given a Newton step from there or from a negligible way off.

    `seen` is the best feasible point of a run, if there was one.
    """
    form, probes = newton.work.form, Probes(newton, first)
    problem, x = form.problem, form.x_of(first.iterate.point.z)
    if lower := probes.down_the_curve():
        return Verdict(
            Doubt.SADDLE, "the point is a saddle, so a better one lies along the negative curvature", form.x_of(lower.z)
        )
    if lower := probes.along_newton() or probes.across_flats():
        reason = f"a feasible point nearby has the better objective {form.objective_of(lower):.10g}"
        return Verdict(Doubt.LOWER_NEARBY, reason, form.x_of(lower.z))
    if seen is not None and probes.beaten_by(seen):
        reason = f"an earlier point had the better objective {problem.objective(seen.x):.10g}"
        return Verdict(Doubt.LOWER_SEEN, reason, seen.x)
    if steps := extra(problem, "steps_at")(x):
        return Verdict(Doubt.STEPS, f"slopes cannot see past the steps of {_listed(steps)}")
    if probes.plateau and not has_kinks(problem):  # the flat side of a kink is as written, and no underflow
        names = _listed([variable_name(problem, j) for j in probes.plateau])
        return Verdict(Doubt.PLATEAU, f"the point is on a plateau, where {names} has lost its effect")
    if largest(first.exact_misses) > LOUD and not newton.is_isolated():
        return Verdict(Doubt.PLATEAU, "rounding swamps the slopes there, and the curvature does not show a minimum")
    return Verdict()


def _listed(names: list[str]) -> str:
    more = len(names) - MOST_NAMES
    return ", ".join(names[:MOST_NAMES]) + (f" and {more} more" if more > 0 else "")
