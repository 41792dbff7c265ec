"""cyipopt's `minimize_ipopt`, over `minimize`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, OptimizeResult

from npasa_cli.clients.ipopt.cyipopt_problem import CyIpoptEvaluationError, info_of
from npasa_cli.clients.ipopt.iterate import in_ipopts_signs
from npasa_cli.clients.ipopt.settings import Settings, solver_options
from npasa_cli.clients.scipy.method import minimize
from npasa_cli.exceptions import InputError
from npasa_cli.remembering import remembering

_RENAMED = {"disp": "print_level", "maxiter": "max_iter"}
_UPPER_BOUNDS = {"eq": 0.0, "ineq": np.inf}


def minimize_ipopt(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    method: str | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[Any, Any] | None = None,
) -> OptimizeResult:
    """As `npasa_cli.minimize`, with `kwargs`, Ipopt's options, and Ipopt's `status` and `info` in the result.

    A constraint's dict may also have `kwargs`, `hess(x, multipliers)`, and True for `jac`.
    """
    if method is not None:
        raise ValueError(f"npasa has no method {method!r}: call scipy.optimize.minimize for SciPy's own")
    bind = _binder(args if isinstance(args, tuple) else (args,), kwargs)
    listed = [constraints] if isinstance(constraints, Mapping) or not np.iterable(constraints) else constraints
    value, gradient = _with_slope(bind(fun), bind(jac))
    found = minimize(
        _or_nan(value, ()),
        np.atleast_1d(x0),
        jac=gradient and _or_nan(gradient, np.size(x0)),
        hess=bind(hess),
        hessp=bind(hessp),
        bounds=bounds if bounds is None or isinstance(bounds, Bounds) else np.atleast_2d(bounds).tolist(),
        constraints=[_constraint(each) if isinstance(each, Mapping) else each for each in listed],
        callback=callback,
        **_options(options or {}, tol),
    )
    result = found.result
    info = info_of(in_ipopts_signs(result.x, result.constraints, result.duals, result.bound_duals, 1), result)
    found.update(info=info, status=info["status"], success=info["status"] == 0, message=info["status_msg"])
    return found


def _options(given: Mapping[Any, Any], tol: float | None) -> dict[str, Any]:
    named = {key.decode() if isinstance(key, bytes) else key: value for key, value in given.items()}
    named.pop("eps", None)  # the step of cyipopt's differences
    renamed = {new: int(named.pop(old)) for old, new in _RENAMED.items() if old in named}
    try:
        return solver_options(Settings({"print_level": 0} | ({"tol": tol} if tol else {}) | renamed | named).read())
    except InputError as error:
        raise TypeError(str(error)) from None


def _binder(args: Any, kwargs: Mapping[str, Any] | None) -> Callable[[Any], Any]:
    return lambda f: (lambda *first: f(*first, *args, **(kwargs or {}))) if callable(f) else f


def _with_slope(fun: Any, jac: Any) -> tuple[Any, Any]:
    if jac is not True:
        return fun, jac if callable(jac) else None
    both = remembering(fun)
    return lambda x: both(x)[0], lambda x: both(x)[1]


def _or_nan(function: Callable[[Any], Any], shape: Any) -> Callable[[Any], Any]:
    def guarded(x: Any) -> Any:
        try:
            return function(x)
        except CyIpoptEvaluationError:
            return np.full(shape, np.nan)

    return guarded


def _constraint(given: Mapping[str, Any]) -> NonlinearConstraint:
    if (kind := given.get("type")) not in _UPPER_BOUNDS:
        raise ValueError(f"a constraint's type must be 'eq' or 'ineq', not {kind!r}")
    bind = _binder(given.get("args", ()), given.get("kwargs"))
    values, jacobian = _with_slope(bind(given["fun"]), bind(given.get("jac")))
    return NonlinearConstraint(values, 0.0, _UPPER_BOUNDS[kind], jacobian, bind(given.get("hess")))
