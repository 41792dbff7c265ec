"""A model with inputs: numbers that are filled in afterwards, and again whenever they change."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.formats.nl.libraries import Libraries
from npasa_cli.native import _tape


class Expressions(NamedTuple):
    """In the .nl format's prefix notation. They cite `width` variables and inputs, and after those the `defined`."""

    width: int
    defined: Sequence[str]
    rows: Sequence[str]
    objective: str = "n0\n"
    functions: Sequence[str] = ()  # the names of the imported ones


class Template:
    """The `variables` stay so, in this order. The rows past `keeps_constant` are only there for their values.

    A point has an entry for each variable and each input.
    """

    def __init__(
        self, expressions: Expressions, variables: Sequence[int] = (), keeps_constant: Sequence[bool] = ()
    ) -> None:
        self._arguments = expressions, variables, keeps_constant
        width, defined, rows, objective, functions = expressions
        segments = [
            *(f"F{k} 1 -1 {name}\n" for k, name in enumerate(functions)),
            *(f"V{k} 0 0\n{text}" for k, text in enumerate(defined, width)),
            *(f"C{k}\n{text}" for k, text in enumerate(rows)),
            f"O0 0\n{objective}r\n" + "3\n" * len(rows) + "b\n" + "3\n" * width,
        ]
        self.native = _tape.read_template(
            "".join(segments).encode(), width, len(defined), len(rows), np.array(variables), np.array(keeps_constant)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Template, self._arguments

    def filled(self, point: Vector) -> Filled | None:
        """None if some number is undefined for these inputs."""
        numbers = self.native.numbers(point)
        return numbers and Filled(self, point, *numbers)


class Filled(NamedTuple):
    template: Template
    point: Vector
    constants: Vector  # left out of each row. A row with nothing but inputs is all constant
    coefficients: Vector  # all that the tape takes from the inputs

    def has_tape_of(self, other: Filled | None) -> bool:
        return (
            other is not None
            and other.template is self.template
            and other.coefficients.tobytes() == self.coefficients.tobytes()
        )

    def evaluator(self, libraries: Libraries | None = None) -> _tape.Evaluator:
        """Raises ValueError if a coefficient overflows or is divided by zero, or the derivatives are too dense."""
        native = self.template.native
        return native.evaluator(self.point, libraries.supply(native.calls, "the model") if libraries else {})
