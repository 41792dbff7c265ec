"""SciPy's three forms of `callback`."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from npasa_cli.arrays import Vector
from npasa_cli.model.observer import Observer


class Callback(Observer):
    """Calls `callback(x)`, `callback(intermediate_result)` or `callback(x, state)` after each iteration.

    Any of them stops the run by raising StopIteration, and the last also by returning True.
    """

    def __init__(self, function: Callable[..., Any] | None) -> None:
        self.function = function
        self.iterations = 0
        self.x: Vector | None = None
        self._required = _required_parameters(function) if function else []
        self._stopped = False

    def iteration(self, number: int, x: Vector, objective: float, violation: float) -> None:
        self.iterations += 1
        self.x = x.copy()
        if self.function is None or self._stopped:
            return
        count = self.iterations
        state = OptimizeResult(x=x.copy(), fun=objective, nit=count, niter=count, constr_violation=violation)
        try:
            if self._required == ["intermediate_result"]:
                self.function(intermediate_result=state)
            elif len(self._required) == 2:
                self._stopped = bool(self.function(state.x, state))
            else:
                self.function(state.x)
        except StopIteration:
            self._stopped = True

    def interrupted(self) -> bool:
        return self._stopped


def _required_parameters(function: Callable[..., Any]) -> list[str]:
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):  # some built-ins have no signature
        return []
    if list(parameters) == ["intermediate_result"]:
        return list(parameters)
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    return [name for name, p in parameters.items() if p.kind in positional and p.default is p.empty]
