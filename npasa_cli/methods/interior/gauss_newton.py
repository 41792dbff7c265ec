"""Gauss and Newton's Hessian, for the steps of a fit at which the exact one is indefinite.

One shift for all would slow every variable for the sake of a few residuals. But only the exact Hessian shows the way
off a saddle, so it takes over for good once the steps gain little. With bounds only the exact one is used, since a
barrier draws interchangeable variables together, onto just such a saddle.
"""

from __future__ import annotations

from npasa_cli.arrays import Vector
from npasa_cli.model.problem import extra
from npasa_cli.model.standard_form import Point, StandardForm

BRISK = 1e-4  # the share of the objective that a whole step must gain, as in Fletcher and Xu's hybrid


class GaussNewton:
    def __init__(self, form: StandardForm, has_bounds: bool) -> None:
        self._form, self._tape = form, extra(form.problem, "tape")
        # A view may pass on the tape of functions that it has changed.
        is_own = getattr(form.problem.hessian, "__self__", False) is self._tape
        self.helps = is_own and not has_bounds and bool(form.linear.all()) and self._tape.has_residuals()

    def hessian(self, point: Point, is_shifted: bool) -> Vector:
        form = self._form
        if not is_shifted:
            return form.hessian(point, form.row_zeros)
        entries = self._tape.gauss_newton(form.x_of(point.z), form.weight)
        return form.products.scaled_hessian(entries, 1 / form.scale.variables)

    def took_whole_step(self, before: Point, after: Point) -> None:
        self.helps &= abs(before.f - after.f) > BRISK * abs(before.f)
