"""The Newton system in the balanced sizes, since the factors' static shift is only harmless in good ones."""

from __future__ import annotations

from npasa_cli.arrays import Mask, Vector
from npasa_cli.linalg.system import Blocks
from npasa_cli.methods.quadratic.start import Program
from npasa_cli.methods.workspace import Workspace

REGULARISATIONS = (1e-14, 1e-11, 1e-8)  # in turn, against dependent rows and free variables that nothing uses
INEXACT = 1e-9  # refinement cannot take the static shift out, so finer factors are needed from then on


class Newton:
    def __init__(self, work: Workspace, program: Program, jacobian: Vector) -> None:
        self._work, self._system = work, work.newton.system
        self._inexact = self._is_fine = False
        sizes, rows = self._sizes, self._rows = program.balance
        pattern, hessian = work.form.sparsity, program.hessian
        self._jacobian = jacobian * sizes[pattern.jacobian_columns] / rows[pattern.jacobian_rows]
        self._hessian = (
            None if hessian is None else hessian * sizes[pattern.hessian_rows] * sizes[pattern.hessian_columns]
        )
        self._stiffness = 1.0

    def factor(self, diagonal: Vector, held: Mask, stiffness: float) -> bool:
        """`stiffness` is the usual ratio of a multiplier to a variable."""
        self._stiffness = stiffness
        if self._inexact:
            self._system, self._is_fine = self._work.metric, True
        hessian = None if self._hessian is None else self._hessian / stiffness
        diagonal = diagonal * self._sizes**2 / stiffness
        return any(
            self._system.factor(Blocks(hessian, self._jacobian, diagonal + share, self._work.row_zeros + share, held))
            for share in REGULARISATIONS
        )

    def solve(self, top: Vector, bottom: Vector, accuracy: float) -> tuple[Vector, Vector]:
        """dz and dy, which are not finite if the system is singular."""
        system, sides = self._system, (top * self._sizes / self._stiffness, bottom / self._rows, accuracy)
        solve = system.solve if self._is_fine else system.resolve
        if not system.has_factors or (solution := solve(*sides)) is None:
            return top * float("nan"), bottom * float("nan")
        self._inexact |= solution.error > max(accuracy, INEXACT)
        return solution.dz * self._sizes, solution.dy * self._stiffness / self._rows
