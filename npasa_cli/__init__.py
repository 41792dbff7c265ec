"""npasa: a solver for smooth nonlinear programs.

from npasa_cli import read, solve

result = solve(read("model.nl"), tol=1e-6)
"""

from npasa_cli.version import __version__

TYPE_CHECKING = False  # spares `npasa -v` the import of typing
if TYPE_CHECKING:
    from npasa_cli.api import Solver, read, solve
    from npasa_cli.clients.ipopt.c_library import c_library
    from npasa_cli.clients.scipy.method import minimize
    from npasa_cli.exceptions import InputError, UnsupportedModel
    from npasa_cli.model.discrete import Discrete
    from npasa_cli.model.observer import Observer
    from npasa_cli.model.problem import Extras, Problem
    from npasa_cli.model.result import Result, WarmStart
    from npasa_cli.model.status import Code

__all__ = [
    "Code",
    "Discrete",
    "Extras",
    "InputError",
    "Observer",
    "Problem",
    "Result",
    "Solver",
    "UnsupportedModel",
    "WarmStart",
    "__version__",
    "c_library",
    "minimize",
    "read",
    "solve",
]

# A name is imported on first use, so that the command can set up the process before NumPy loads.
_EXPORTS = {
    "api": ("Solver", "read", "solve"),
    "exceptions": ("InputError", "UnsupportedModel"),
    "model.discrete": ("Discrete",),
    "model.observer": ("Observer",),
    "model.problem": ("Extras", "Problem"),
    "model.result": ("Result", "WarmStart"),
    "model.status": ("Code",),
    "clients.ipopt.c_library": ("c_library",),
    "clients.scipy.method": ("minimize",),
}


def __getattr__(name: str) -> object:
    from importlib import import_module

    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
