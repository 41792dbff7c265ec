"""The KKT conditions at a point."""

from __future__ import annotations

import math

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.lazy import lazy
from npasa_cli.model.result import Errors
from npasa_cli.model.standard_form import Iterate, StandardForm
from npasa_cli.native._kernels import largest, largest_of_each
from npasa_cli.verdict.forces import Forces
from npasa_cli.verdict.rows import row_errors
from npasa_cli.verdict.tolerances import Tolerances


class FirstOrder:
    def __init__(self, form: StandardForm, iterate: Iterate, tolerances: Tolerances) -> None:
        self.form, self.iterate, self.tolerances = form, iterate, tolerances
        self.forces = Forces(form, iterate)

    @lazy
    def row_misses(self) -> Vector:
        point = self.iterate.point
        if (judged := point.judged) is None or judged[0] != self.tolerances:
            judged = point.judged = self.tolerances, row_errors(self.form, point, self.tolerances)
        return judged[1]

    @lazy
    def exact_misses(self) -> Vector:
        return self.forces.misses(self.tolerances)

    @lazy
    def hessian(self) -> Vector:
        """Of the Lagrangian."""
        return self.form.hessian(self.iterate.point, self.iterate.lam)

    @lazy
    def misses(self) -> Vector:
        """For each variable and then each inequality: the error in optimality that rounding cannot explain."""
        if largest(self.exact_misses) <= self.tolerances.optimality:
            return self.exact_misses
        return self.forces.misses(self.tolerances, self.hessian)

    @property
    def feasible(self) -> bool:
        return largest(self.row_misses) <= self.tolerances.feasibility

    @lazy
    def holds(self) -> bool:
        return self.feasible and largest(self.misses) <= self.tolerances.optimality

    @property
    def error(self) -> float:
        errors = largest(self.row_misses), largest(self.exact_misses)
        return max(errors) if math.isfinite(sum(errors)) else math.inf

    @property
    def relative_slope(self) -> float:
        """The largest share of the objective that a slope promises over its own variable's value, in any units."""
        point, forces = self.iterate.point, self.forces
        size = abs(point.f) + float(forces.terms @ np.abs(point.z))
        return largest(forces.force * np.minimum(forces.gap, np.abs(point.z))) / size if size else 0.0

    @property
    def errors(self) -> Errors:
        complementarity, stationarity = largest_of_each(self.exact_misses, self.forces.on_bound)
        return Errors(largest(self.row_misses), stationarity, complementarity)
