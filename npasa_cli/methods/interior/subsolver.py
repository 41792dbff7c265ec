"""The global step by the interior method. One step solves one barrier problem."""

from __future__ import annotations

import math

from npasa_cli.algorithm.errors import Estimate, e_1
from npasa_cli.arrays import Mask, Vector
from npasa_cli.methods.interior.method import InteriorMethod
from npasa_cli.methods.interior.start import cold_start, warm_start
from npasa_cli.methods.interior.trend import Trend
from npasa_cli.methods.workspace import Stalled, Workspace
from npasa_cli.model.standard_form import Iterate
from npasa_cli.native._kernels import largest

STIFF_PENALTY = 5e15  # long horizons need the rows to act as plain constraints
MAX_STEPS_AT_LEAST_KAPPA = 8  # there only λ̄ and q still change, and they soon settle
LOCAL_KAPPA, LOCAL_VIOLATION = 1e-2, 1e-1  # further out than this, an interior step gains more than a local one
LOCAL_ERROR = 1e-3  # for each bound: the E_m1 at which a point that meets the rows may branch
MAX_UNDECIDED = 5  # bounds: with more, the iterate is usually too far out


class InteriorSubsolver:
    """It goes on from its own iterate, so a rejected local step costs it nothing."""

    largest_penalty = STIFF_PENALTY

    def __init__(self, work: Workspace, least_error: float, warm: bool, first_penalty: float = STIFF_PENALTY) -> None:
        self._work, self._least, self._warm, self.first_penalty = work, least_error, warm, first_penalty
        self._method: InteriorMethod | None = None
        self._quadratic = None
        if not warm and first_penalty == STIFF_PENALTY and work.form.m and work.form.linear.all():
            from npasa_cli.methods.quadratic.steps import QuadraticSteps  # other models start sooner without

            self._quadratic = QuadraticSteps(work, least_error)
        self._own: Iterate | None = None
        self._steps_at_least_kappa = 0
        self._offer_below = math.inf
        self._trend: Trend | None = None

    def minimise(self, current: Iterate, lam_bar: Vector, q: float) -> tuple[Iterate, float]:
        if self._quadratic and (found := self._quadratic.next(current.point)):
            self._trend = self._quadratic.trend
            return found, q
        self._quadratic = None
        if self._method is None:
            self._method = self._start(current)
        else:
            self._method.tighten()
        method = self._method
        self._steps_at_least_kappa += method.centring.goal <= self._least
        if self._steps_at_least_kappa > MAX_STEPS_AT_LEAST_KAPPA:
            raise Stalled("the barrier has vanished")
        self._own, self._trend = method.minimise(lam_bar, q), method.trend
        return self._own, method.state.q

    def resume_from(self, current: Iterate) -> Iterate:
        return self._own or current

    def branching_floor(self) -> float | None:
        if (method := self._method) is None:
            return LOCAL_ERROR  # the quadratic method only hands over a point that is nearly the answer
        barrier, violation = method.barrier, largest(method.state.point.h)
        if barrier.mean_product() > LOCAL_KAPPA or violation > LOCAL_VIOLATION or method.leaving_saddle:
            return None
        if method.last_error > self._offer_below:
            return None
        if method.trend.sides.undecided > max(MAX_UNDECIDED, self._work.form.sparsity.affordable_bounds):
            return None
        return LOCAL_ERROR * (1 + barrier.count)

    def enter_phase_one(self) -> None:
        # What made a local step fail will do so again until the error is much smaller.
        if self._method is not None:
            self._offer_below = self._method.last_error / 30

    def blames_penalty(self, error: Estimate) -> bool:
        return True  # its E_m1 is mostly the barrier's, and says nothing of q

    def face(self) -> Mask | None:
        return self._trend.sides.active if self._trend else None

    def _start(self, current: Iterate) -> InteriorMethod:
        if not self._warm:
            return cold_start(self._work, current.point, self._least)
        kappa = min(1e-2, max(0.1 * e_1(self._work.form, current), 1e-7))
        return warm_start(self._work, current, kappa, self._least)
