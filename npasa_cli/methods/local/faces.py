"""Minimises gᵀd + dᵀ(W + D)d/2 over the bounds, subject to J·d + h = 0, from a face that is nearly right.

Bounds come and go through a Schur complement on the first face's factors. Where many must change and there is room
for that, they all change at once, at the price of a factorisation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Indices, Mask, Vector, uneven
from npasa_cli.linalg.complement import Complement
from npasa_cli.linalg.system import Blocks
from npasa_cli.methods.local.tableau import Tableau
from npasa_cli.methods.workspace import Workspace
from npasa_cli.native._kernels import largest

BATCH, MOST_MEMBERS = 32, 128  # of the complement: how many join it at first, and in all unless factors are dear
MOST_ROUNDS = 20
CROWD, ROOM = 64, 0.2  # more changes than this are made at once, if they are at most this share of the freedom
SLACKENED = 1e-7  # the share by which the complement's diagonal is raised, to stay above its rounding
CORRECTION_ACCURACY = 1e-3


class Program(NamedTuple):
    gradient: Vector
    residual: Vector
    lower: Vector
    upper: Vector
    forces: Vector  # on the held entries, at a nearby program's optimum
    tolerance: float  # for passing a bound, and for a force that pulls the wrong way
    accuracy: float  # of the linear solves


class Step(NamedTuple):
    dz: Vector
    dy: Vector
    held: Mask


class Faces:
    """One matrix, for any number of programs."""

    def __init__(self, work: Workspace, blocks: Blocks) -> None:
        self._work, self._form, self._blocks = work, work.form, blocks
        assert blocks.hessian is not None
        self._hessian, self._least_diagonal = blocks.hessian, blocks.diagonal
        self._complement: Complement | None = None
        self._dz, self._dy, self._force = work.zeros, work.row_zeros, work.zeros

    def minimise(self, program: Program, held: Mask) -> Step | None:
        """Begins with each `held` entry on its nearer bound. None if the faces do not settle."""
        self._program, self._held = program, held.copy()
        self._ends = np.where(-program.lower <= program.upper, program.lower, program.upper)
        while self._solve_on_factored_face():
            faults, room = self._faults(), self._form.size - self._form.m - np.count_nonzero(self._held)
            crowded = CROWD < np.count_nonzero(faults) < ROOM * room and np.array_equal(self._held, self._blocks.held)
            if not crowded:
                if self._complement and self._settle(self._complement, faults):
                    inside = np.minimum(np.maximum(self._dz, program.lower), program.upper)
                    return Step(np.where(self._held, self._ends, inside), self._dy, self._held)
                faults = self._faults()
                if np.count_nonzero(faults) > max(CROWD, ROOM * room) or self.has_met_dependent_rows:
                    break
            self._flip(faults)
        self._complement = None
        return None

    @property
    def has_met_dependent_rows(self) -> bool:
        """Whether it is their relaxation that meets some rows, which are then left with huge multipliers."""
        return largest(self._blocks.relaxation * self._dy) > max(1e-3 * largest(self._program.residual), 1e-9)

    def _solve_on_factored_face(self) -> bool:
        program, newton = self._program, self._work.newton
        if self._complement is None:
            self._blocks = self._blocks._replace(diagonal=self._least_diagonal, held=self._held.copy())
        sent = np.where(self._blocks.held, self._ends, 0.0)
        top, bottom = self._right_hand_side(program.gradient, program.residual, sent)
        if self._complement is not None:
            solution = newton.system.resolve(top, bottom, program.accuracy)
        elif found := newton.solve(self._blocks, top, bottom, accuracy=program.accuracy):
            solution, self._blocks = found, self._blocks._replace(diagonal=self._least_diagonal + newton.added)
            self._complement = Complement(newton.system, self._form.sparsity, self._form.slack_rows, self._blocks)
        else:
            return False
        self._move_to(solution.dz + sent, solution.dy)
        return True

    def _settle(self, complement: Complement, faults: Vector) -> bool:
        """Each round solves the program with only the complement's members free to change sides."""
        last_unmet, members = math.inf, complement.members
        most = max(MOST_MEMBERS, 1.5 * self._form.sparsity.affordable_bounds)
        if self._unmet(members).any():  # until the earlier changes are made again, faults mean little
            if not self._pivot(complement):
                return False
            faults = self._faults()
        for _ in range(MOST_ROUNDS):
            members, unmet = complement.members, largest(self._unmet(complement.members))
            if not faults.any() and unmet <= 10 * self._program.tolerance:
                return True
            faults[members] = 0
            if len(newcomers := self._first_met(faults, max(BATCH, len(members)))):
                if len(members) + max(len(newcomers), np.count_nonzero(faults) / 4) > most:
                    return False
                complement.add(newcomers)
            elif unmet > last_unmet / 3:  # the static shift makes the complement too inexact on this face
                return False
            if not self._pivot(complement):
                return False
            faults, last_unmet = self._faults(), math.inf if len(newcomers) else unmet
        return False

    def _faults(self) -> Vector:
        """By how much each free entry passes a bound and each held one is pulled off it, beyond the tolerance."""
        program, dz = self._program, self._dz
        pull = np.where(self._ends == program.lower, -self._force, self._force)
        faults = np.where(self._held, pull, np.maximum(program.lower - dz, dz - program.upper))
        return np.where((faults > program.tolerance) & ~self._form.fixed, faults, 0.0)

    def _flip(self, faults: Vector) -> None:
        program, passed = self._program, (faults > 0) & ~self._held
        self._ends = np.where(passed, np.where(self._dz < program.lower, program.lower, program.upper), self._ends)
        self._held, self._complement = self._held ^ (faults > 0), None

    def _first_met(self, faults: Vector, count: int) -> Indices:
        """The faults that arise soonest on the way from d = 0."""
        program, j = self._program, np.flatnonzero(faults)
        gap = np.where(self._dz[j] < program.lower[j], -program.lower[j], program.upper[j])
        room = np.where(self._held[j], np.abs(program.forces[j]), gap) + program.tolerance
        return j[np.argsort(room / faults[j], kind="stable")[:count]]

    def _unmet(self, j: Indices) -> Vector:
        """What the members that have changed sides still lack: a step to their bounds, or a push to no force."""
        held = self._held[j]
        lacking = np.where(held, self._ends[j] - self._dz[j], -self._force[j])
        return np.where(held != self._blocks.held[j], lacking, 0.0)

    def _pivot(self, complement: Complement) -> bool:
        program, j = self._program, complement.members
        base, held, lower, upper = self._blocks.held[j], self._held[j], program.lower[j], program.upper[j]
        matrix = complement.matrix
        np.fill_diagonal(matrix, np.diagonal(matrix) + SLACKENED * np.abs(np.diagonal(matrix)) + 1e-14)
        try:
            tableau = Tableau(matrix, base, held)
        except np.linalg.LinAlgError:
            return False
        answers = np.where(held, self._force[j], self._dz[j]) + tableau.matrix @ self._unmet(j)
        # The path starts with each faulty answer where it was at d = 0, moved unevenly inside so that none tie.
        margin = program.tolerance * (1 + uneven(len(j)) / 2)
        inward, side = np.minimum(margin, (upper - lower) / 4), np.where(self._ends[j] == lower, 1.0, -1.0)
        step = np.where((answers < lower) | (answers > upper), np.clip(0, lower + inward, upper - inward), answers)
        force = np.where(side * answers < 0, side * np.maximum(side * program.forces[j], margin), answers)
        steps, forces = np.where(held, self._ends[j], step), np.where(held, force, 0.0)
        if not tableau.follow(steps, forces, answers - np.where(held, force, step), lower, upper):
            return False
        self._held[j], self._ends[j] = tableau.held, np.where(tableau.held, steps, self._ends[j])
        pull, sent = np.zeros(self._form.size), np.zeros(self._form.size)
        pull[j], sent[j] = np.where(base, 0, self._force[j] - forces), np.where(base, steps - self._dz[j], 0)
        top, bottom = self._right_hand_side(pull, self._work.row_zeros, sent)
        dz, dy, _ = self._work.newton.system.resolve(top, bottom, CORRECTION_ACCURACY)
        self._move_to(self._dz + dz + sent, self._dy + dy)
        return largest(dz) + largest(dy) < math.inf

    def _right_hand_side(self, gradient: Vector, residual: Vector, sent: Vector) -> tuple[Vector, Vector]:
        """With the held entries moved by `sent`."""
        if not sent.any():
            return -gradient, -residual
        products, blocks = self._form.products, self._blocks
        return -gradient - products.hessian_times(self._hessian, sent), -residual - products.times(
            blocks.jacobian, sent
        )

    def _move_to(self, dz: Vector, dy: Vector) -> None:
        products, blocks = self._form.products, self._blocks
        slope = self._program.gradient + products.hessian_times(self._hessian, dz) + blocks.diagonal * dz
        self._dz, self._dy, self._force = dz, dy, products.transposed(blocks.jacobian, dy, slope)
