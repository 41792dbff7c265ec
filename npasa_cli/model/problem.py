"""The protocol that every model implements, whether it was read from a file or written in Python."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from npasa_cli.arrays import Indices, Mask, Pattern, Vector
from npasa_cli.lazy import once_for_each

if TYPE_CHECKING:
    from npasa_cli.model.complements import Complements
    from npasa_cli.model.discrete import Discrete
    from npasa_cli.native._tape import Evaluator


EPSILON = float(np.finfo(float).eps)


class Problem(Protocol):
    """Optimise f(x) subject to c_lower <= c(x) <= c_upper and x_lower <= x <= x_upper.

    A missing bound is infinite. The callbacks are only called inside the bounds on x. Outside a function's
    domain they return NaN or infinity, and the solver backs off. They must not keep or change their arguments.
    Any attribute of `Extras` may be added. `hessian` may be left out, with or without its pattern.
    """

    x0: Vector
    x_lower: Vector
    x_upper: Vector
    c_lower: Vector
    c_upper: Vector

    @property
    def jacobian_pattern(self) -> Pattern:
        """Rows and columns of the entries of `jacobian`. Repeated positions add up."""

    @property
    def hessian_pattern(self) -> Pattern:
        """Rows and columns of the entries of `hessian`: one triangle. Repeated positions add up."""

    def objective(self, x: Vector) -> float:
        """f(x) as written, also when maximising."""

    def constraints(self, x: Vector) -> Vector:
        """c(x)."""

    def gradient(self, x: Vector) -> Vector:
        """The gradient of f."""

    def jacobian(self, x: Vector) -> Vector:
        """The entries of c's Jacobian."""

    def hessian(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        """The entries of the Hessian of weight·f + multipliers·c."""


class Scaling(NamedTuple):
    """Positive factors that multiply the objective, each variable and each row."""

    objective: float
    variables: Vector
    rows: Vector


class Extras:
    """The optional part of a `Problem`, with its defaults. Subclass it, or set only the attributes you need."""

    name: str = "model"
    maximize: bool = False
    linear_rows: Mask | None = None  # these rows join the bounds in Ω
    variable_names: Sequence[str] | None = None
    constraint_names: Sequence[str] | None = None
    scaling: Scaling | None = None
    callable_outside_bounds: bool = False  # lets the search for a conflict see what dropping a bound really allows
    infinite_bound: float = math.inf  # a bound of this size or more stands for none
    roundoff: float | None = None  # ε of the precision that the callbacks work in, if it is known
    complements: Complements | None = None  # these rows take their bounds from their partners'
    discrete: Discrete | None = None  # the integer variables
    tape: Evaluator | None = None  # of a model from a file, whose kinks can then be lifted

    def explain_undefined(self, x: Vector) -> str | None:
        """Why a value or a derivative is not finite at x, as in "log of -0.3 in row balance[7]"."""
        return None

    def smoothed(self, width: float) -> Problem | None:
        """This problem with the kinks of abs, min and max rounded over `width`; None if it has none."""
        return None

    def steps_at(self, x: Vector) -> list[str]:
        """The piecewise-constant functions of variables that count at x, as in "floor in the objective"."""
        return []

    def rounding(self, x: Vector) -> tuple[float, Vector] | None:
        """Bounds on the rounding errors of the objective and of each row at x, in units of the roundoff."""
        return None


_DEFAULTS = {name: getattr(Extras(), name) for name in vars(Extras)}


def extra(problem: Problem, attribute: str) -> Any:
    """An attribute of `Extras`, or its default where the problem does not have it."""
    return getattr(problem, attribute, _DEFAULTS[attribute])


def is_defined(problem: Problem, x: Vector) -> bool:
    if not (
        math.isfinite(problem.objective(x))
        and np.isfinite(problem.gradient(x)[problem.x_lower < problem.x_upper]).all()
    ):
        return False
    return not len(problem.c_lower) or bool(
        np.isfinite(problem.constraints(x)).all() and np.isfinite(problem.jacobian(x)).all()
    )


def roundoff_of(problem: Problem) -> float:
    return extra(problem, "roundoff") or EPSILON


def has_hessian(problem: Problem) -> bool:
    return getattr(problem, "hessian", None) is not None


def has_kinks(problem: Problem) -> bool:
    return extra(problem, "smoothed")(1.0) is not None


@once_for_each
def has_corners(tape: Evaluator) -> bool:
    return bool(len(tape.corners()) or len(tape.lookups()))


_product_rows = once_for_each(lambda tape: tape.product_rows())


def vanishing_products(problem: Problem, tape: Evaluator) -> Indices:
    """The rows that compare a sum of products with zero, and so may be pairs."""
    rows = _product_rows(tape)
    return rows[(problem.c_lower[rows] == 0) | (problem.c_upper[rows] == 0)] if len(rows) else rows


def may_be_nonsmooth(problem: Problem) -> bool:
    """Whether the model has pairs, or its tape something that could be a corner or a pair."""
    if extra(problem, "complements") is not None:
        return True
    tape = extra(problem, "tape")
    return tape is not None and (has_corners(tape) or len(vanishing_products(problem, tape)) > 0)


def variable_name(problem: Problem, index: int) -> str:
    names = extra(problem, "variable_names")
    return str(names[index]) if names is not None else f"x[{index}]"


def constraint_name(problem: Problem, index: int) -> str:
    names = extra(problem, "constraint_names")
    return str(names[index]) if names is not None else f"c[{index}]"
