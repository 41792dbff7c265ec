"""The options that were given, but that nothing in this run can read."""

from __future__ import annotations

import numpy as np

from npasa_cli.model.problem import Problem, extra, may_be_nonsmooth
from npasa_cli.options.run_options import DEFAULTS, Options

_OF_ANY_ROW = ("alpha", "tau", "sigma", "phi", "q0", "lambda_max")
_OF_NONLINEAR_ROWS = ("beta", "gamma", "p")
_OF_THE_DEFAULT_MODE = ("subsolver", "acceptable_iter")
_ALL = frozenset((*_OF_ANY_ROW, *_OF_NONLINEAR_ROWS, *_OF_THE_DEFAULT_MODE))


def idle_options(problem: Problem, options: Options) -> list[str]:
    """A sentence for each reason."""
    given = {name for name in _ALL.intersection(vars(options)) if getattr(options, name) != getattr(DEFAULTS, name)}
    if not given:
        return []
    reasons: dict[str, tuple[str, ...]] = {"as_listed has no such choice": _OF_THE_DEFAULT_MODE * options.as_listed}
    # As listed, γ also weighs the multipliers of linear rows and of bounds.
    of_nonlinear_rows = tuple(name for name in _OF_NONLINEAR_ROWS if not (options.as_listed and name == "gamma"))
    if may_be_nonsmooth(problem):
        pass  # its corners may become rows
    elif not len(problem.c_lower):
        reasons["the model has no rows"] = (*_OF_ANY_ROW, *of_nonlinear_rows)
    elif (linear := extra(problem, "linear_rows")) is not None and np.all(linear):
        reasons["the model has no nonlinear rows"] = of_nonlinear_rows
    idle = {reason: [name for name in names if name in given] for reason, names in reasons.items()}
    return [
        f"{', '.join(names)} {'has' if len(names) == 1 else 'have'} no effect, because {reason}"
        for reason, names in idle.items()
        if names
    ]
