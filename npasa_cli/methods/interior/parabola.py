"""Geodesic acceleration, after Transtrum and Sethna: a parabola follows a curved valley further than a line does."""

from __future__ import annotations

from npasa_cli.arrays import Vector
from npasa_cli.methods.interior.barrier_problem import BarrierProblem, Taken
from npasa_cli.model.standard_form import Point

PROBE = 0.1  # of the step, for the gradient's second difference
MAX_DOUBLINGS = 6  # each costs an evaluation, and the bend was measured close by


def along_parabola(state: BarrierProblem, taken: Taken, kappa: float) -> Taken | None:
    """A lower point than the straight step's, if there is one. The rows must be linear, and met."""
    if (bend := _bend(state, taken)) is None:
        return None
    direction, best, length = taken.direction, taken, taken.length
    value = state.objective(taken.point, taken.r, kappa, taken.barrier_value)
    for doublings in range(MAX_DOUBLINGS):
        if not (point := _inside(state, length * (direction.dz + length * bend))):
            break
        barrier_value = state.barrier.value(point.z)
        if (lower := state.objective(point, taken.r, kappa, barrier_value)) < value:
            best = taken._replace(
                point=point, barrier_value=barrier_value, length=min(length, direction.bounds.longest)
            )
            value = lower
        elif doublings:
            break
        length *= 2
    return best if best is not taken and state.form.differentiate(best.point) else None


def _bend(state: BarrierProblem, taken: Taken) -> Vector | None:
    """The Newton step against the gradient's second-order change along the step."""
    dz, probe = taken.direction.dz, PROBE * taken.length
    turn = -2 * state.point.gradient
    for side in (probe, -probe):
        if not (near := _inside(state, side * dz)) or not state.form.differentiate(near):
            return None
        turn += near.gradient
    bend = state.work.newton.system.resolve(turn / (-2 * probe**2), state.work.row_zeros, state.accuracy).dz
    return bend - dz * (bend.dot(dz) / dz.dot(dz))  # its part along the valley would only spoil the fit to the floor


def _inside(state: BarrierProblem, step: Vector) -> Point | None:
    blocked = state.barrier.step(step, 0.99, 0.0, None).longest < 1
    return None if blocked else state.form.evaluate(state.point.z + step)
