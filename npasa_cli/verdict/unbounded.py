"""Evidence that the objective improves without end: a feasible path to infinity, or into a pole.

The variable that has run furthest is pulled on, a decade at a time, and the others follow it to their minimum. That
one test serves for rays, curved rows and valleys. Distances and gains are measured in the sizes of the start.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.result import WarmStart
from npasa_cli.model.standard_form import StandardForm
from npasa_cli.native._kernels import largest
from npasa_cli.verdict.candidate import Candidate
from npasa_cli.verdict.rows import row_noise, violations
from npasa_cli.verdict.tolerances import ROUNDING

INFINITE = 1e20  # as in AMPL
FAR_OUT = 1e18  # rounding stalls an attempt about here
ON_ITS_WAY = 100.0  # a run that has stayed nearer has shown no direction
RUN_AWAY = 1e12  # a run that has grown this much has lost most of its digits
SHOWN_AT = 1e9  # far enough to show the path, and near enough to keep some digits.
FURTHER = 1e6  # than the run came, since the sizes across a narrow valley are tiny and its floor looks long
LEAST_GAIN = 0.1  # in a decade. Less may be an infimum at infinity
STEADY = 0.9  # of an earlier decade's gain: a logarithm keeps all of it
GROWING = 2.0  # times the last decade's gain: the cube root of the distance does that
CERTAIN = 4.0  # times what rounding could explain
MOST_GROWTH = 1e6  # of a variable's stride from one decade to the next: more is noise in a variable at rest
BOTTOMLESS = 1e100  # a cost this low stands for −∞, since a few more steps would overflow
NEAR_POLE = 1e-6  # a barrier keeps a variable about this far from the bound that it presses against


class Floor(NamedTuple):
    """The lowest feasible point that was found with one variable held."""

    at: Candidate
    is_minimum: bool


# From a start, and holding a variable. A cost below the last argument is low enough.
Descent: TypeAlias = Callable[[WarmStart, int, float], Floor | None]


def into_a_pole(end: Candidate) -> bool:
    """Whether the cost is −∞ here, or on the bounds that this feasible point presses against, as log(x) is at zero."""
    form, point = end.form, end.iterate.point
    bound = np.where(point.gradient[: form.n] > 0, form.problem.x_lower, form.problem.x_upper)
    pressed = np.where(np.abs(end.x - bound) * form.first.variables < NEAR_POLE, bound, end.x)
    return end.cost * form.first.objective < -BOTTOMLESS or form.weight * form.problem.objective(pressed) == -math.inf


def far_along_path(form: StandardForm, start: Vector, end: WarmStart, descend: Descent) -> Vector | None:
    """A point on a path to infinity, if the run from `start` to `end` was on one. `form` has the sizes of the start."""
    problem, units = form.problem, form.first.variables
    moved = (end.x - start) * units
    reaches = np.abs(moved) * np.isinf(np.where(moved > 0, problem.x_upper, problem.x_lower))
    if not 0 < (reach := largest(reaches)) < math.inf:
        return None
    lead = int(np.argmax(reaches))
    # Nearer in, the path is easier to judge. But it may not be found there.
    guesses = [end._replace(x=_stretched(start, end.x, units, lead, SHOWN_AT / reach))] if reach > SHOWN_AT else []
    for guess in (*guesses, end):
        floors = _floors(form, start, guess, lead, descend)
        if (x := _if_endless(form, start, floors, lead, max(INFINITE, FURTHER * reach))) is not None:
            return x
    return None


def _if_endless(form: StandardForm, start: Vector, floors: Iterator[Floor], lead: int, horizon: float) -> Vector | None:
    units, before, shown = form.first.variables, None, None
    gains: list[float] = []
    for here, is_minimum in floors:
        reach = abs(here.x[lead] - start[lead]) * units[lead]
        if before is not None:
            gain, doubt = before.cost - here.cost, CERTAIN * _doubt(here)
            if not gain > doubt:
                # Rounding may hide the rest of a path that has already shown itself.
                is_hidden = len(gains) > 2 and doubt > gains[-1] and reach > RUN_AWAY
                return shown if is_hidden and _is_steady(gains, form) and _has_plunged(form, start, before) else None
            # Without a minimum, an even gain may only be the search crawling on.
            if gains and not is_minimum and gain < GROWING * gains[-1]:
                return None
            gains.append(gain)
        before, shown = here, here.x if shown is None or largest((shown - start) * units) < SHOWN_AT else shown
        if here.cost * form.first.objective < -BOTTOMLESS:
            return shown
        if reach > horizon:
            return shown if gains and _is_steady(gains, form) else None
    return None


def _floors(form: StandardForm, start: Vector, guess: WarmStart, lead: int, descend: Descent) -> Iterator[Floor]:
    """One for each decade. Each variable is expected to go on as a constant plus a power of the leading one."""
    units, problem = form.first.variables, form.problem
    path: list[Candidate] = []
    enough = -math.inf
    while floor := descend(guess._replace(x=np.clip(guess.x, problem.x_lower, problem.x_upper)), lead, enough):
        yield floor
        path = [*path[-2:], floor.at]
        if len(path) < 3:
            guess = floor.at.warm_start._replace(x=_stretched(start, floor.at.x, units, lead, 10))
        else:
            guess = WarmStart(*map(_continued, *(point.warm_start[:2] for point in path)))
        enough = floor.at.cost - GROWING * (path[-2].cost - floor.at.cost) if len(path) > 1 else -math.inf


def _stretched(start: Vector, x: Vector, units: Vector, lead: int, factor: float) -> Vector:
    """x with the move of the leading variable times `factor`. Those that have moved less than a decade stay."""
    decades = np.log10(np.maximum(np.abs(x - start) * units, 1))
    powers = np.where(decades > 1, decades / decades[lead], 0.0) if decades[lead] > 1 else 1.0
    return start + (x - start) * factor**powers


def _continued(first: Vector, second: Vector, third: Vector) -> Vector:
    growth = (third - second) / (second - first)
    return third + (third - second) * np.where((growth > 0) & (growth < MOST_GROWTH), growth, 0.0)


def _doubt(here: Candidate) -> float:
    """How much of the cost may come from rounding: its own, and that of the rows at their prices."""
    form, (point, lam, _) = here
    leaning = np.abs(lam) @ (violations(form, point) + row_noise(form, point)) if form.m else 0.0
    nudged = here.x * (1 + ROUNDING * np.random.default_rng(0).uniform(-1, 1, (4, form.n)))
    costs = [
        form.weight * form.problem.objective(np.clip(x, form.problem.x_lower, form.problem.x_upper)) for x in nudged
    ]
    return float(leaning + largest(np.array(costs) - point.f)) / form.scale.objective


def _is_steady(gains: list[float], form: StandardForm) -> bool:
    return gains[-1] > max(LEAST_GAIN / form.first.objective, STEADY * gains[len(gains) // 2])


def _has_plunged(form: StandardForm, start: Vector, here: Candidate) -> bool:
    """Whether the cost has fallen by more than its own size, which a sum of squares cannot."""
    first = math.copysign(1, form.weight) * form.problem.objective(start)
    return not first - here.cost <= abs(first)
