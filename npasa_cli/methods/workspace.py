"""What the minimisers share during one attempt on a model."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.lazy import lazy
from npasa_cli.linalg.inertia import InertiaCorrection
from npasa_cli.linalg.system import ACCURACY, FINE_SHIFT, STATIC_SHIFT, Blocks, KktSystem
from npasa_cli.model.result import Counts
from npasa_cli.model.standard_form import Iterate, Point, StandardForm
from npasa_cli.native._kernels import Faces

COSTLY_ACCURACY = 1e-6  # of a large model's solves: the next step removes what they leave
STRAIGHT_SHARE = 1e-6  # of a shift, for a variable that enters nothing nonlinearly and so cannot be to blame


class Stalled(Exception):
    """A method can make no more progress, for the reason given."""


class Rejected(Stalled):
    """A step is given up, for the reason given: the listing's "return (x, λ, μ)"."""


class Monitor:
    """Watches the limits: an override may end the run by raising. This one sets none."""

    def moved(self, form: StandardForm, point: Point, lam: Vector) -> None:
        """An iteration has ended at this point."""

    def passed(self, form: StandardForm, step: str, at: Iterate, accepted: bool = True, **numbers: float) -> None:
        """For the trace: a pass of the "constraint" or "multiplier" step has ended, with i, p_i, alpha_i and s_i."""

    def check_clock(self) -> None:
        """Called before each factorisation."""

    def note(self, text: str) -> None:
        """The method has changed course."""

    def softened(self, reason: str) -> None:
        """A failure has made the method lower its penalty."""


class _Purse:
    """Apart from the workspace, so that its systems do not refer back to it and their factors die with it."""

    def __init__(self, counts: Counts, monitor: Monitor) -> None:
        self._counts, self._monitor, self.left = counts, monitor, math.inf

    def spend(self) -> None:
        self._monitor.check_clock()
        if self.left < 1:
            raise Rejected("it needs too many factorisations")
        self.left -= 1
        self._counts.factorizations += 1

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self.left = math.inf


class Workspace:
    """Two sets of factors share one ordering, so that each can outlast a use of the other."""

    def __init__(self, form: StandardForm, monitor: Monitor) -> None:
        self.form, self.monitor = form, monitor
        self._purse = _Purse(form.counts, monitor)
        self.zeros: Vector = form.zeros
        self.row_zeros: Vector = form.row_zeros
        self.newton_matrix: Blocks | None = None  # the last that a verdict or an earlier solve has factorised

    @lazy
    def accuracy(self) -> float:
        return ACCURACY if self.form.sparsity.is_cheap else COSTLY_ACCURACY

    @lazy
    def ones(self) -> Vector:
        return np.ones(self.form.size)

    @lazy
    def newton(self) -> InertiaCorrection:
        """The system with the Lagrangian's Hessian for W."""
        weights = np.ones(self.form.size)
        weights[: self.form.n][~self.form.sparsity.curved] = STRAIGHT_SHARE
        return InertiaCorrection(self._new_system(STATIC_SHIFT), self.form.products, weights)

    @lazy
    def metric(self) -> KktSystem:
        """The system with the identity for W, which projects."""
        return self._new_system(FINE_SHIFT)

    def inherit(self, newton: InertiaCorrection) -> None:
        """From the solve before, for the same sizes and slacks."""
        self.newton, blocks = newton, newton.system.factored
        newton.system.on_factor = self._purse.spend
        self.newton_matrix = blocks if blocks and blocks.hessian is not None else None

    def bequeath(self) -> InertiaCorrection:
        """For `inherit`. The system lets go of this run, which would otherwise live as long as it does."""
        self.newton.system.on_factor = lambda: None
        return self.newton

    def take_newton_matrix(self) -> Blocks | None:
        """Once, and only if its factors are still there."""
        blocks, self.newton_matrix = self.newton_matrix, None
        return blocks if blocks and self.newton.system.factored is blocks and self.newton.system.has_factors else None

    def faces(self) -> Faces:
        """For programs on faces near that of the Newton matrix as it was last factorised."""
        system, most = self.newton.system, 1.5 * self.form.sparsity.affordable_bounds  # a new face costs solves too
        assert system.factored is not None
        return system.faces(self.form.products, system.factored, most, self.accuracy)

    def budgeted(self, factorizations: int) -> AbstractContextManager[None]:
        """One more factorisation than this raises `Rejected`."""
        self._purse.left = factorizations
        return self._purse

    def moved(self, point: Point, lam: Vector) -> None:
        self.monitor.moved(self.form, point, lam)

    def passed(self, step: str, at: Iterate, accepted: bool = True, **numbers: float) -> None:
        self.monitor.passed(self.form, step, at, accepted, **numbers)

    def _new_system(self, static_shift: float) -> KktSystem:
        return KktSystem(self.form.sparsity.structure, self.form.slack_rows, self._purse.spend, static_shift)
