"""cyipopt's `Problem` and `minimize_ipopt`, solved by npasa. Neither cyipopt nor Ipopt need be installed.

from npasa_cli.cyipopt_solver import replace_cyipopt

replace_cyipopt()  # if `import cyipopt` is to give this module, as for CVXPY's solve(nlp=True)
"""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

from npasa_cli.clients.ipopt.cyipopt_problem import CyIpoptEvaluationError, Problem
from npasa_cli.report import ipopt_words

if TYPE_CHECKING:
    from npasa_cli.clients.ipopt.cyipopt_minimize import minimize_ipopt

__all__ = ["IPOPT_VERSION", "CyIpoptEvaluationError", "Problem", "minimize_ipopt", "replace_cyipopt"]

__version__ = "1.6.1"  # of the cyipopt that is followed, which its clients check
IPOPT_VERSION = tuple(map(int, ipopt_words.IPOPT_VERSION.split(".")))


def replace_cyipopt() -> None:
    """From now on `import cyipopt` gives this module, in this process."""
    sys.modules["cyipopt"] = sys.modules["cyipopt.exceptions"] = sys.modules[__name__]
    # CVXPY lists the solvers once, when it is imported, which may have been before this.
    listed = getattr(sys.modules.get("cvxpy.reductions.solvers.defines"), "INSTALLED_SOLVERS", None)
    if isinstance(listed, list) and "IPOPT" not in listed:
        listed.append("IPOPT")


def set_logging_level(level: int | None = None) -> None:
    """cyipopt logs each call of a callback. npasa logs none."""


def __getattr__(name: str) -> Any:
    if name != "minimize_ipopt":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from npasa_cli.clients.ipopt.cyipopt_minimize import minimize_ipopt  # SciPy's optimisers are slow to import

    return minimize_ipopt
