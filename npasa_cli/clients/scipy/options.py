"""The options of SciPy's methods, as npasa's."""

from __future__ import annotations

import numbers
import sys
import warnings
from typing import Any

from scipy.optimize import OptimizeResult, OptimizeWarning

from npasa_cli.exceptions import InputError
from npasa_cli.options.checks import setting_name

_OTHER_METHODS_OPTIONS = (
    *("ftol", "gtol", "xtol", "barrier_tol", "eps", "finite_diff_rel_step", "maxfun", "maxfev", "maxcor", "maxls"),
    *("iprint", "sparse_jacobian", "initial_tr_radius", "initial_constr_penalty", "initial_barrier_parameter"),
    *("initial_barrier_tolerance", "factorization_method", "return_all", "workers"),
)
_TIGHTEST_TOL = 1e-12  # for tol=0, which to SciPy means going on while there is progress


def translated(given: dict[str, Any], is_differenced: bool) -> dict[str, Any]:
    """An unknown name gets a warning, as it does from SciPy's own methods."""
    options = {key: value for key, value in given.items() if value is not None}
    if unused := [key for key in _OTHER_METHODS_OPTIONS if options.pop(key, None) is not None]:
        warn(f"npasa ignores these options of other methods: {', '.join(unused)}")
    if (limit := options.pop("maxiter", None)) is not None:
        options["max_iter"] = int(min(limit, sys.maxsize)) if isinstance(limit, float) and limit >= 0 else limit
    if isinstance(options.get("tol"), numbers.Real) and options["tol"] == 0:
        del options["tol"]
        options |= {} if is_differenced else {"tol": _TIGHTEST_TOL}
    if any([options.pop("disp", False), options.pop("verbose", False)]):
        options.setdefault("quiet", False)
    if isinstance(options.get("warm_start"), OptimizeResult):
        options["warm_start"] = options["warm_start"].result
    known = {}
    for key, value in options.items():
        try:
            known[setting_name(key)] = value
        except InputError as error:
            warn(f"npasa ignores the {error}")
    return known


def warn(text: str) -> None:
    """As from the line of the user's that called `minimize`."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("npasa_cli.", "scipy.")):
        level, frame = level + 1, frame.f_back
    warnings.warn(text, OptimizeWarning, level)
