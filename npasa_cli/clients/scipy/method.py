"""`minimize`, in the form of a custom method for `scipy.optimize.minimize`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import HessianUpdateStrategy, OptimizeResult
from scipy.sparse.linalg import LinearOperator

from npasa_cli.api import solve
from npasa_cli.arrays import Vector
from npasa_cli.clients.scipy.callback import Callback
from npasa_cli.clients.scipy.functions import Callables
from npasa_cli.clients.scipy.options import translated
from npasa_cli.clients.scipy.problem import StackedProblem
from npasa_cli.clients.scipy.result import optimize_result
from npasa_cli.clients.scipy.sparsity import PatternGrew
from npasa_cli.model.checked import finite_vector
from npasa_cli.model.problem import roundoff_of
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.options.checks import make_options
from npasa_cli.remembering import remembering

# The default tolerance where a first derivative is by differences, whose rounding error grows with |f|.
TIGHTEST_TOL, LOOSEST_TOL = 1e-7, 1e-4
TOL_IN_ERRORS = 20  # of a difference of a function of size 1, which is the roundoff to the power 2/3


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Minimise `fun(x, *args)`. Call it directly, or pass it as `method=` to `scipy.optimize.minimize`.

    Args:
        fun, x0, args, jac, hess, hessp, bounds, constraints, callback: as for `scipy.optimize.minimize`.
            Missing derivatives come from differences. No function is called outside the bounds.
        options: those of `solve`, and SciPy's `maxiter`, `disp` and `verbose`.

    Returns:
        The main fields of SLSQP's and trust-constr's results, `multipliers` and `v` among them; `duals`, with an array
        for each constraint; `bound_duals`; and npasa's own `Result` as `result`.
    """
    x0 = finite_vector("x0", x0, np.size(x0))
    objective = _objective(fun, args if isinstance(args, tuple) else (args,), jac, hess, hessp)
    problem = StackedProblem(objective, x0, bounds, constraints)
    options = translated(options, problem.is_differenced)
    if problem.fence:  # the other subsolver's steps slide along the boundary, and so keep crossing a curved one
        options.setdefault("subsolver", "interior")
    result = _solved(problem, Callback(callback), options)
    return optimize_result(problem, result, bounds is not None)


def _objective(fun: Callable[..., Any], args: tuple[Any, ...], jac: Any, hess: Any, hessp: Any) -> Callables:
    def hessian(x: Vector, weights: Vector) -> Any:
        if callable(hess):
            matrix = hess(x, *args)
            return weights[0] * (np.asarray(matrix) if isinstance(matrix, list | tuple) else matrix)
        return LinearOperator((len(x),) * 2, lambda p: weights[0] * np.asarray(hessp(x, p, *args)), dtype=float)

    second = hess if isinstance(hess, HessianUpdateStrategy) else hessian if callable(hess) or hessp else None
    if jac is True:
        both = remembering(lambda x: fun(x, *args))
        return Callables("the objective", lambda x: both(x)[0], lambda x: both(x)[1], second)
    gradient = (lambda x: jac(x, *args)) if callable(jac) else None
    return Callables("the objective", lambda x: fun(x, *args), gradient, second)


def _solved(problem: StackedProblem, callback: Callback, options: dict[str, Any]) -> Result:
    """One solve, or more if a pattern grows or if differences turn out to be more accurate than at the start."""
    began = time.monotonic()
    limits = make_options({**options, "warm_start": None})
    adapts_tol = "tol" not in options and problem.is_differenced
    if adapts_tol:
        options["tol"] = _attainable_tol(problem, problem.objective(problem.f.samples[0]))
    while True:
        try:
            result = solve(problem, observer=callback, **options)
        except PatternGrew:
            if callback.x is not None:
                options["warm_start"] = WarmStart(callback.x)
        else:
            tol = _attainable_tol(problem, result.objective)
            if not (
                adapts_tol and result.code == Code.SOLVED and 10 * tol < options["tol"] and max(result.errors) > tol
            ):
                result.counts.iterations = callback.iterations
                return result
            options |= {"tol": tol, "warm_start": result, "starts": 1}
        options["max_iter"] = max(0, limits.max_iter - callback.iterations)
        options.pop("time_limit", None)  # so that it comes last, and replaces Ipopt's names for it
        options["time_limit"] = max(0, limits.time_limit - (time.monotonic() - began))


def _attainable_tol(problem: StackedProblem, objective: float) -> float:
    least = TOL_IN_ERRORS * roundoff_of(problem) ** (2 / 3)
    loosest = max(LOOSEST_TOL, TOL_IN_ERRORS * least)  # in single precision the usual cap is below any error
    return min(max(TIGHTEST_TOL, least * max(1, abs(objective))), loosest) if math.isfinite(objective) else 1e-6
