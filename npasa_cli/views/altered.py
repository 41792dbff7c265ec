"""A problem with other bounds, or the other sense."""

from __future__ import annotations

from typing import Any

from npasa_cli.model.problem import Problem, extra

_CALLBACKS = ("objective", "constraints", "gradient", "jacobian", "hessian")


class Altered:
    """Every attribute that is not replaced is the inner problem's."""

    def __init__(self, inner: Problem, **replaced: Any) -> None:
        self._inner, self._replaced = inner, replaced
        self.unchecked = getattr(inner, "unchecked", inner)
        # Found through `__getattr__`, each call of these would cost twice as much.
        vars(self).update({name: getattr(inner, name) for name in _CALLBACKS}, **replaced)

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self._inner, attribute)

    def smoothed(self, width: float) -> Altered | None:
        rounded = extra(self._inner, "smoothed")(width)
        return rounded and Altered(rounded, **self._replaced)
