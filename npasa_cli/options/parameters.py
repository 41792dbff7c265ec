"""The options that the algorithm itself reads."""

from __future__ import annotations

import math
from dataclasses import dataclass

from npasa_cli.options.declaration import option


@dataclass(frozen=True)
class Parameters:
    tol: float = option(1e-8, float, "ε: the largest KKT error accepted, in the model's units.", above=0, below=1)
    theta: float = option(
        0.5, float, "θ: the factor by which a local step must reduce E_1, and the branching ratio.", above=0, below=1
    )
    alpha: float = option(
        0.1, float, "α: the least share of the violation that a constraint step must remove.", above=0, at_most=1
    )
    beta: float = option(1e4, float, "β: the constraint step's penalty p_i is at least β².", at_least=1, at_most=1e50)
    tau: float = option(0.1, float, "τ: the Armijo constant of the constraint step.", above=0, below=1)
    sigma: float = option(0.5, float, "σ: the factor by which that Armijo search shortens a step.", above=0, below=1)
    delta: float = option(
        0.9, float, "δ: the factor by which each pass of the multiplier step must reduce E_m1.", above=0, below=1
    )
    gamma: float = option(1e-10, float, "γ: the regularisation of the multiplier estimate.", above=0, below=1)
    p: float = option(10.0, float, "p: the multiplier step's penalty on leaving h's level.", at_least=1, at_most=1e50)
    phi: float = option(100.0, float, "φ: the least factor by which the penalty q grows.", above=1, at_most=1e50)
    q0: float | None = option(
        None, float, "q_0: the first penalty. By default each subsolver takes its own.", at_least=1, at_most=1e20
    )
    lambda_max: float = option(1e20, float, "The bound on the multipliers that a global step starts from.", above=0)
    max_iter: int = option(10000, int, "The limit on iterations, inner ones included.", at_least=0)
    time_limit: float = option(
        math.inf, float, "The limit on wall time, in seconds.", at_least=0, aliases=("max_cpu_time", "max_wall_time")
    )
    subsolver: str = option(
        "auto", str, "How the global step minimises over Ω.", choices=("auto", "active-set", "interior")
    )
