"""Takes the Newton steps that Algorithm 3 leaves, so that an answer has all its digits and sits on its bounds."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from npasa_cli.algorithm.errors import best_bound_multipliers, e_c
from npasa_cli.arrays import Mask, Vector
from npasa_cli.methods.workspace import Workspace
from npasa_cli.model.standard_form import Iterate
from npasa_cli.native._kernels import largest, largest_violation
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.newton_step import NewtonStep
from npasa_cli.verdict.rows import row_terms, violations
from npasa_cli.verdict.tolerances import ROUNDING, Tolerances

MOST_STEPS, FEWEST_STEPS = 40, 4
SPARE_FLOPS = 2e6  # for steps at a point that already meets the conditions
LANDS, CREEPS = 0.9, 0.15  # the shares of its distance from a bound, or from zero, that a step removes
NEAR = 1e-2
NOISY = 1e-6  # an error in the user's units that others would reject, though only rounding causes it
CANCELLED = 1e-9  # a step that leaves less than this of a variable was meant to leave nothing


def polished(work: Workspace, iterate: Iterate, tolerances: Tolerances) -> tuple[FirstOrder, NewtonStep]:
    """The best point reached, and a Newton step that was computed there or a negligible way off."""
    spare = work.form.sparsity.affordable(SPARE_FLOPS, MOST_STEPS)
    if not iterate.point.gradient.any():  # then zero multipliers are exact, and others are the method's noise
        iterate = Iterate(iterate.point, work.row_zeros, work.zeros)
    path = _newton_path(work, FirstOrder(work.form, iterate, tolerances), spare)
    first, newton = last = next(path)
    for last in path:
        later = last[0]
        if later.holds or (not first.holds and _residual(later) <= max(_residual(first), tolerances.optimality)):
            first, newton = last
    if first is not last[0]:  # the factors are a later point's
        newton = NewtonStep(work, first)
    if first.holds and _is_noisy(newton, first):
        first = _quietest(newton, first, spare)
    return _onto_rows(newton, first), newton


def _newton_path(work: Workspace, first: FirstOrder, spare: int) -> Iterator[tuple[FirstOrder, NewtonStep]]:
    """Each point with its step, for as long as the steps gain something. Only `spare` ones are taken for digits."""
    tol, last_length, may_send = first.tolerances.optimality, math.inf, True
    for taken in range(MOST_STEPS):
        newton = NewtonStep(work, first)
        yield first, newton
        stuck = tol > newton.length > 0.9 * last_length
        if newton.dz is None or stuck or taken > max(spare, FEWEST_STEPS):
            return
        if taken >= spare and first.holds and newton.length < tol and not _landings(newton)[1].any():
            return
        settled = first.holds and (taken >= spare or _is_settled(newton, last_length, tol))
        sent = None
        if may_send and taken < spare and (targets := _creeping(newton)) is not None:
            sent = _improved(NewtonStep(work, first, targets), first)
            may_send = sent is not None
        if (following := sent or _improved(newton, first)) is None:
            return
        if settled and not sent and following.holds and newton.length < math.sqrt(tol) / 10:
            yield following, newton
            return
        if taken >= spare and first.holds and not following.holds:
            return
        first, last_length = following, newton.length


def _is_noisy(newton: NewtonStep, first: FirstOrder) -> bool:
    if largest(first.exact_misses) > NOISY:
        return True
    return first.relative_slope > first.tolerances.optimality and abs(first.iterate.point.f) > newton.noise / NOISY


def _quietest(newton: NewtonStep, first: FirstOrder, tries: int) -> FirstOrder:
    """Where rounding is all that is left of the slopes, further steps land on neighbours, some with less of it."""
    form, best = first.form, first
    for draw in range(tries if newton.dz is not None else 0):
        point, lam, mu = first.iterate
        dz, dy, _ = newton.solve(-first.forces.force, -point.h)
        if not 0 < largest(dz / newton.reach) < first.tolerances.optimality:
            break
        if (
            trial := form.evaluate(form.clip(point.z + dz * (1 - 0.3 * math.sin(draw) ** 2)))
        ) is None or not form.differentiate(trial):
            break
        first = FirstOrder(form, Iterate(trial, lam + dy, mu), first.tolerances)
        if first.error < best.error and first.holds and not _is_noisy(newton, best := first):
            break
    return best


def _onto_rows(newton: NewtonStep, first: FirstOrder) -> FirstOrder:
    """Along flat directions a Newton step is long enough to spoil the rows. Its factors mend them here."""
    form, best = first.form, first
    for _ in range(FEWEST_STEPS if newton.dz is not None else 0):
        point, lam, mu = first.iterate
        if not _shows_a_miss(best):
            break
        dz, dy, _ = newton.solve(newton.work.zeros, -point.h)
        trial = form.evaluate(form.clip(point.z + dz))
        if trial is None or not e_c(trial) < 4 * e_c(point) or not form.differentiate(trial):
            break
        first = FirstOrder(form, Iterate(trial, lam, mu), first.tolerances)
        if not first.holds:  # dy balances the forces that the move has caused, but is noise where rows are dependent
            first = min(first, FirstOrder(form, Iterate(trial, lam + dy, mu), first.tolerances), key=_unbalanced)
        if first.holds:
            best = first
    return best


def _unbalanced(first: FirstOrder) -> float:
    return largest(first.misses)


def _shows_a_miss(first: FirstOrder) -> bool:
    """A row with large terms may hold, and yet miss by more than a user would expect."""
    form, point, tol = first.form, first.iterate.point, first.tolerances.feasibility
    if not first.feasible:
        return largest(point.h) <= math.sqrt(tol)
    if largest_violation(point.c, form.c_lower, form.c_upper, form.scale.rows) <= tol:
        return False
    return bool((violations(form, point) > ROUNDING * row_terms(form, point) + tol * form.scale.rows).any())


def _is_settled(newton: NewtonStep, last_length: float, tol: float) -> bool:
    """Whether the step is too short to matter, or is short and no longer shrinks fast."""
    z = newton.first.iterate.point.z
    assert newton.dz is not None
    if newton.gain > 0.01 * newton.objective_size + 10 * newton.noise:  # its sizes may be far too large
        return False
    if newton.length > 0.1 * last_length:
        return newton.length < 0.1 * math.sqrt(tol)
    return largest(newton.dz / (np.abs(z) + 1e-6 * newton.reach)) < 10 * tol


def _creeping(newton: NewtonStep) -> Vector | None:
    """Where Newton's method only ever removes a share of the way to a bound or to zero: the end of that way."""
    form, z, dz = newton.work.form, newton.first.iterate.point.z, newton.dz
    assert dz is not None
    bound = np.where(dz < 0, form.lower, form.upper)
    targets = np.where((z * dz < 0) & (np.abs(z) < np.abs(bound - z) / 2), 0.0, bound)
    targets[form.n :] = bound[form.n :]
    way = np.abs(targets - z)
    heading = (np.abs(dz) > CREEPS * way) & (way < NEAR * newton.reach)
    creeping = heading & (np.abs(np.abs(dz) - way) > np.maximum((1 - LANDS) * way, 1e-13 * newton.reach))
    return np.where(heading, targets, math.nan) if creeping.any() else None


def _landings(newton: NewtonStep) -> tuple[Vector, Mask]:
    """The bound that each entry moves towards, and whether the step all but reaches it."""
    form, z, dz = newton.work.form, newton.first.iterate.point.z, newton.dz
    assert dz is not None
    bound = np.where(dz < 0, form.lower, form.upper)
    return bound, (np.abs(dz) >= LANDS * np.abs(bound - z)) & (dz != 0)


def _improved(newton: NewtonStep, old: FirstOrder) -> FirstOrder | None:
    form, (point, lam, _), dz = old.form, old.iterate, newton.dz
    if dz is None:
        return None
    bound, lands = _landings(newton)
    free = form.clip(np.where(np.abs(point.z + dz) < CANCELLED * np.abs(dz), 0.0, point.z + dz))
    landed = np.where(lands & (np.abs(bound - point.z) < NEAR * newton.reach), bound, free)
    for z in (landed, np.where(lands, point.z + 0.99 * (free - point.z), free)):
        if (trial := form.evaluate(z)) and form.differentiate(trial):
            multipliers = lam + newton.dy if trial.gradient.any() else newton.work.row_zeros
            iterate = Iterate(trial, multipliers, best_bound_multipliers(form, trial, multipliers))
            new = FirstOrder(form, iterate, old.tolerances)
            vanished = (z == 0) & (point.z != 0) & ~form.on_bounds(z)
            if _is_better(new, old, newton) and not (vanished.any() and not largest(new.hessian) < math.inf):
                return new
        if not lands.any():
            break
    return None


def _is_better(new: FirstOrder, old: FirstOrder, newton: NewtonStep) -> bool:
    before, (after, lam, _) = old.iterate.point, new.iterate
    rise = after.f - before.f + float(lam @ (after.h - before.h))
    if new.feasible and rise < -newton.noise and newton.gain > 10 * newton.noise:  # along a valley the slopes may grow
        return True
    if not old.holds:
        return new.holds or _residual(new) < _residual(old) or new.error < old.error
    return new.holds and rise <= newton.noise + (new.error < old.error) * abs(newton.gain)


def _residual(first: FirstOrder) -> float:
    return max(first.forces.error, largest(first.iterate.point.h))
