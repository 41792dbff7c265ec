"""NumPy in two steps, for a process of our own: its core at once, and the rest when anything asks for it.

A solve seldom needs more than the core, which has the arrays, the ufuncs and such functions as `where` and `dot`.
The rest is `numpy.lib`, `numpy.linalg` and the docstrings, which would be a fifth of a small model's whole run.

Only npasa's own modules ever see the first step. NumPy's `__init__` runs, as it always does, as soon as one of them
reads another name or any other library is imported. With a version that is not listed here, it runs at once.
Until then, large arrays do not ask for huge pages.
"""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

CHECKED_VERSIONS = ("2.0.", "2.2.", "2.3.", "2.4.")  # the layout below is not NumPy's public interface
_DOCSTRINGS = ("_add_newdocs", "_add_newdocs_scalars")  # modules of the core
_CONTENT_WITH_THE_CORE = {*sys.stdlib_module_names, "org", "click", "npasa_cli"}  # `copy` looks for Jython's `org`


class _TwoSteps:
    """The finder and the loader of the package `numpy`."""

    def __init__(self) -> None:
        self._loader: Any = None
        self._unfinished: ModuleType | None = None
        self._wanted_whole = False

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package = name.partition(".")[0]
        if package not in _CONTENT_WITH_THE_CORE and (package != "numpy" or self._unfinished):
            self.finish()
        if name != "numpy" or self._wanted_whole or (spec := PathFinder.find_spec(name)) is None:
            return None
        self._loader, spec.loader = spec.loader, self  # type: ignore[assignment]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        """An ordinary module will do."""

    def exec_module(self, numpy: Any) -> None:
        numpy.__loader__ = numpy.__spec__.loader = self._loader
        if not import_module("numpy.version").version.startswith(CHECKED_VERSIONS):
            self._loader.exec_module(numpy)
            return
        numpy._NoValue = import_module("numpy._globals")._NoValue
        import_module("numpy._distributor_init")
        sys.modules.update({f"numpy._core.{name}": ModuleType(name) for name in _DOCSTRINGS})
        core = import_module("numpy._core")
        vars(numpy).update({name: getattr(core, name) for name in core.__all__}, bincount=core.multiarray.bincount)
        numpy.matrix = ()  # `ravel` asks whether an array is one, and none can be yet
        numpy.__getattr__, self._unfinished = self._other_name, numpy

    def finish(self) -> None:
        self._wanted_whole = True
        numpy, self._unfinished = self._unfinished, None
        if numpy is None:
            return
        del vars(numpy)["__getattr__"]
        for name in _DOCSTRINGS:
            del sys.modules[f"numpy._core.{name}"]
            import_module(f"numpy._core.{name}")
        self._loader.exec_module(numpy)

    def _other_name(self, name: str) -> object:
        self.finish()
        return getattr(sys.modules["numpy"], name)


_STEPS = _TwoSteps()


def import_the_core_first() -> None:
    """Call before NumPy loads, and only in a process that does nothing else."""
    sys.meta_path.insert(0, _STEPS)


def import_the_rest() -> None:
    """For a caller that is about to do work that may be cut short, which would leave NumPy broken."""
    _STEPS.finish()
