"""Values that are worked out when they are first needed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary

Value = TypeVar("Value")


class lazy(Generic[Value]):
    """As `functools.cached_property`, which in Python 3.11 takes a lock that costs more than most of these values."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self._name = compute, compute.__name__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        value = instance.__dict__[self._name] = self._compute(instance)
        return value


def once_for_each(compute: Callable[[Any], Value]) -> Callable[[Any], Value]:
    """For a fact about a tape, which never changes. The fact must not refer to the tape, or neither would be freed."""
    known: WeakKeyDictionary[Any, Value] = WeakKeyDictionary()

    def recalled(tape: Any) -> Value:
        if (value := known.get(tape)) is None:
            value = known[tape] = compute(tape)
        return value

    return recalled
