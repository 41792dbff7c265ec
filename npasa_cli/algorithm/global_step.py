"""Algorithm 1, the global step: one pass of the method of multipliers over Ω."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from npasa_cli.algorithm.errors import Estimate
from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.standard_form import Iterate
from npasa_cli.options.parameters import Parameters


class Subsolver(Protocol):
    """A way to minimise L_q over Ω."""

    first_penalty: float
    largest_penalty: float

    def minimise(self, current: Iterate, lam_bar: Vector, q: float) -> tuple[Iterate, float]:
        """x′ = argmin L_q(x, λ̄) over Ω, with λ′ = λ̄ + 2q·h(x′) and μ′; and the q that it came to use."""

    def resume_from(self, current: Iterate) -> Iterate:
        """The iterate that the next step starts from."""

    def branching_floor(self) -> float | None:
        """The least E_c for the branching test, or None if a local step from here could not succeed."""

    def face(self) -> Mask | None:
        """The bounds that seem to bind, if it knows more of them than the multipliers say."""

    def enter_phase_one(self) -> None:
        """Called at the start, and whenever phase two hands back."""

    def blames_penalty(self, error: Estimate) -> bool:
        """Whether a step that left too much of h did so for want of a larger q."""


def global_step(subsolver: Subsolver, current: Iterate, q: float, parameters: Parameters) -> tuple[Iterate, float]:
    lam_bar = np.minimum(np.maximum(subsolver.resume_from(current).lam, -parameters.lambda_max), parameters.lambda_max)
    return subsolver.minimise(current, lam_bar, q)
