"""What a point must meet."""

from __future__ import annotations

import math
from typing import NamedTuple

from npasa_cli.options.parameters import Parameters

FEASIBLE = 1e-6  # between points this near to the rows, the objective decides which is better
UNIT_ROUNDOFF = 1.2e-16  # 2⁻⁵³, rounded up
ROUNDING = 2e-15  # a few units in the last place


class Tolerances(NamedTuple):
    """The first two are relative. The others are in the user's units."""

    feasibility: float
    optimality: float
    violation: float
    stationarity: float = math.inf
    complementarity: float = math.inf
    lenient: bool = False  # to a row whose terms vanish, if it is tiny against its size at the start

    @staticmethod
    def wanted(parameters: Parameters) -> Tolerances:
        p = parameters
        return Tolerances(p.tol, p.tol, p.constr_viol_tol, p.dual_inf_tol, p.compl_inf_tol)

    @staticmethod
    def acceptable(parameters: Parameters) -> Tolerances:
        """For a run that can get no further."""
        p, tol = parameters, max(parameters.tol, parameters.acceptable_tol)
        violation = max(p.constr_viol_tol, p.acceptable_constr_viol_tol or 0)
        return Tolerances(tol, tol, violation, p.acceptable_dual_inf_tol, p.acceptable_compl_inf_tol, True)

    @staticmethod
    def feasible(parameters: Parameters) -> Tolerances:
        """For a point that only has to show that the rows can be met."""
        return Tolerances(FEASIBLE, FEASIBLE, parameters.constr_viol_tol)
