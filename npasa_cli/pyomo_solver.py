"""Importing this makes Pyomo's `SolverFactory("npasa")`, classic and contrib, solve inside this process.

import npasa_cli.pyomo_solver

npasa_cli.pyomo_solver.replace_ipopt()  # if "ipopt" is to mean npasa too
"""

from __future__ import annotations

from types import ModuleType
from typing import Any

import pyomo.environ  # noqa: F401  (it registers Pyomo's own solvers, which would otherwise replace these later)
from pyomo.opt import SolverFactory

from npasa_cli.clients.pyomo import classic

__all__ = ["replace_ipopt"]

_DOC = "npasa, a solver for smooth nonlinear programs"


def replace_ipopt() -> None:
    """From now on the names "ipopt" and "ipopt_v2", which IDAES and WaterTAP ask for, give npasa in this process."""
    before = {name: SolverFactory.get_class(name) for name in ("ipopt", "ipopt_v2") if name in SolverFactory}
    SolverFactory.register("ipopt", _DOC)(classic.NpasaAsIpopt)
    if contrib := _contrib():
        _register_contrib("ipopt", contrib.NpasaAsIpopt, contrib.LegacyNpasaAsIpopt)
    # IDAES may have wrapped a class in an object that adds its default options. That object stays.
    for name, wrapper in before.items():
        if not isinstance(wrapper, type) and hasattr(wrapper, "solver"):
            wrapper.solver = SolverFactory.get_class(name)
            SolverFactory.register(name, _DOC)(wrapper)


def _contrib() -> ModuleType | None:
    """None for a Pyomo whose contrib.solver is too old. The classic interface works there all the same."""
    try:
        from npasa_cli.clients.pyomo import contrib
    except ImportError:
        return None
    return contrib


def _register_contrib(name: str, solver: Any, legacy_solver: Any) -> None:
    from pyomo.contrib.solver.common.factory import SolverFactory as ContribFactory

    ContribFactory.register(name, legacy_name=f"{name}_v2", doc=_DOC)(solver, legacy_solver)


SolverFactory.register("npasa", _DOC)(classic.Npasa)
if _module := _contrib():
    _register_contrib("npasa", _module.Npasa, _module.LegacyNpasa)
