"""The keys that make a variable discrete: `integer`, `binary` and `values`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from npasa_cli.formats.spec.document.tree import Item, Scalar
from npasa_cli.formats.spec.expressions.algebra import Form
from npasa_cli.formats.spec.expressions.arrays import ARRAYS
from npasa_cli.formats.spec.expressions.inputs import Inputs, Shaping
from npasa_cli.formats.spec.flat_model import Columns
from npasa_cli.formats.spec.mistakes import Mistake, quote
from npasa_cli.formats.spec.sections.entries import TRUTH

CHOICE_KEYS = ("integer", "binary", "values")


def restrict(
    name: str,
    given: dict[str, Item],
    entries: range,
    columns: Columns,
    inputs: Inputs | None,
    value_of: Callable[[Item, str], Any],
) -> None:
    """Notes the choices of a variable's `entries`, and draws their bounds in to those."""
    is_integer, is_binary = (key in given and _is_on(given[key], key, name) for key in ("integer", "binary"))
    values: tuple[float, ...] = ()
    if "values" in given:
        if is_integer or is_binary:
            raise Mistake(
                given["values"], f"{quote(name)} takes 'values' in place of 'integer' or 'binary', not as well"
            )
        what = f"'values' of {quote(name)}"
        values = _listed(value_of(given["values"], what), given["values"], what)
    elif not (is_integer or is_binary):
        return
    allowed = (0.0, 1.0) if is_binary else values
    for j in entries:
        columns.choices[j] = values
        if not allowed:
            continue
        if inputs and any((key, j) in inputs.of_variables for key in ("lower", "upper")):
            raise Shaping
        if not (left := [value for value in allowed if columns.lower[j] <= value <= columns.upper[j]]):
            bounds = f"its lower bound {columns.lower[j]:g} and its upper bound {columns.upper[j]:g}"
            raise Mistake(
                given["binary" if is_binary else "values"],
                f"none of the values of {columns.names[j]} lies between {bounds}",
            )
        columns.lower[j], columns.upper[j] = left[0], left[-1]


def _is_on(item: Item, key: str, name: str) -> bool:
    if not isinstance(item, Scalar) or (is_on := TRUTH.get(item.text.strip().lower())) is None:
        raise Mistake(item, f"'{key}' of {quote(name)} must be true or false")
    return is_on


def _listed(value: Any, item: Item, what: str) -> tuple[float, ...]:
    entries: list[Any] = list(value) if isinstance(value, ARRAYS) else []
    if any(type(entry) is Form for entry in entries):
        raise Shaping
    if not entries or not all(isinstance(entry, int | float) and math.isfinite(entry) for entry in entries):
        raise Mistake(item, f"{what} must be a list of finite numbers, as in [0.1, 0.15, 0.2]")
    return tuple(sorted(set(map(float, entries))))
