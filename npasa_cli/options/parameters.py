"""The options that the algorithm itself reads."""

# ruff: noqa: RUF009  (`option` makes a dataclass field)
from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

from npasa_cli.options.declaration import option


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Parameters:
    """Each field is an option. A dataclass without a docstring is slow to import."""

    tol: float = option(1e-8, float, "ε: the largest relative KKT error accepted.", above=0, at_most=1e20)
    theta: float = option(
        0.5, float, "θ: the factor by which a local step must reduce E_1, and the branching ratio.", above=0, below=1
    )
    alpha: float = option(
        0.1, float, "α: the least share of the violation that a constraint step must remove.", above=0, at_most=1
    )
    beta: float = option(1e6, float, "β: the constraint step's penalty p_i is at least β².", at_least=1, at_most=1e50)
    tau: float = option(0.1, float, "τ: the Armijo constant of the constraint step.", above=0, below=1)
    sigma: float = option(0.5, float, "σ: the factor by which that Armijo search shortens a step.", above=0, below=1)
    delta: float = option(
        0.9, float, "δ: the factor by which each pass of the multiplier step must reduce E_m1.", above=0, below=1
    )
    gamma: float = option(1e-14, float, "γ: the regularisation of the multiplier estimate.", above=0, below=1)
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
    threads: int = option(
        0, int, "The most threads to compute with. With 0, one for each core. No result depends on it.", at_least=0
    )
    subsolver: str = option(
        "auto", str, "How the global step minimises over Ω.", choices=("auto", "active-set", "interior")
    )
    hessian: str = option(
        "auto",
        str,
        "The source of second derivatives. By default the model's own, or else differences, or updates if it is dense.",
        choices=("auto", "exact", "differences", "limited-memory"),
    )
    as_listed: bool = option(False, bool, "Run the paper's Algorithms 1 to 3 as printed, with nothing to help them.")
    constr_viol_tol: float = option(
        1e-4, float, "The most that a row may miss by in its own units, unless rounding forbids that.", above=0
    )
    dual_inf_tol: float = option(math.inf, float, "The largest slope that may be left, in the model's units.", above=0)
    compl_inf_tol: float = option(
        math.inf, float, "The largest product of a multiplier and its gap, in the objective's units.", above=0
    )
    acceptable_tol: float = option(1e-6, float, "Takes the place of tol for code 100.", above=0, at_most=1e20)
    acceptable_constr_viol_tol: float | None = option(
        None, float, "Takes the place of constr_viol_tol for code 100, if it is larger.", above=0
    )
    acceptable_dual_inf_tol: float = option(math.inf, float, "Takes the place of dual_inf_tol for code 100.", above=0)
    acceptable_compl_inf_tol: float = option(math.inf, float, "Takes the place of compl_inf_tol for code 100.", above=0)
    acceptable_iter: int = option(
        0, int, "Settle for code 100 after this many acceptable steps in a row. With 0, only on a stall.", at_least=0
    )
    acceptable_obj_change_tol: float = option(
        math.inf, float, "Such a step must change the objective by less than this share.", at_least=0
    )
    nlp_lower_bound_inf: float | None = option(
        None, float, "A lower bound at or below this is none. By default -1e19 in an .nl file."
    )
    nlp_upper_bound_inf: float | None = option(
        None, float, "An upper bound at or above this is none. By default 1e19 in an .nl file."
    )
    nlp_scaling_method: str = option(
        "user-scaling",
        str,
        "Start with the model's scaling factors if it has any, with estimated ones in any case (-based), or with none.",
        choices=("user-scaling", "gradient-based", "equilibration-based", "none"),
    )
    obj_scaling_factor: float = option(
        1.0,
        float,
        "Multiplies the scaled objective. A negative one turns minimising into maximising, and back.",
        at_least=-1e50,
        at_most=1e50,
    )
    trace: Path | None = option(None, Path, "Write each step and each pass of the local step as CSV, TSV or .xlsx.")
    # The limit as the user set it. It outlasts each `replace` that takes the seconds already spent off `time_limit`.
    whole_time_limit: float = math.inf

    def __init__(self, **values: object) -> None:
        """Written out, since generating the methods for so many fields would be 4% of a small model's run."""
        if unknown := values.keys() - self.__dataclass_fields__.keys():
            raise TypeError(f"there is no option {min(unknown)}")
        vars(self).update(values)
        if self.whole_time_limit == math.inf or self.whole_time_limit < self.time_limit:
            object.__setattr__(self, "whole_time_limit", self.time_limit)
