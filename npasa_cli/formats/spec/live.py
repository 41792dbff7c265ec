"""A spec compiled with some of its data as inputs, so that other numbers need no other build."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.formats.nl.template import Expressions, Filled, Template
from npasa_cli.formats.spec.changes import Changes, Target, selected
from npasa_cli.formats.spec.compiler import CompiledSpec
from npasa_cli.formats.spec.expressions.algebra import Form, Term, Undefined, code
from npasa_cli.formats.spec.expressions.arrays import Table
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.inputs import Shaping
from npasa_cli.formats.spec.expressions.workspace import Workspace


class Vectors(NamedTuple):
    x0: Vector
    x_lower: Vector
    x_upper: Vector
    c_lower: Vector
    c_upper: Vector


class LiveModel:
    """Making one raises Shaping if the inputs decide more than numbers."""

    def __init__(self, compiled: CompiledSpec, built: Vectors) -> None:
        """`built` are the model's vectors for the inputs' present values."""
        model, self._workspace = compiled.model, compiled.workspace
        inputs, columns, rows = self._workspace.inputs, model.columns, model.rows
        assert inputs is not None
        self.data = inputs.data
        n, m = self._sizes = len(columns.names), len(rows)
        partners = [row.partner.variable for row in rows if row.partner]
        if any((key, j) in inputs.of_variables for j in partners for key in ("lower", "upper")):
            raise Shaping

        # The starts, the lower bounds and the upper bounds, each of the variables and then of the rows.
        self._numbers = np.zeros((3, n + m))
        self._numbers[:, :n] = columns.start, columns.lower, columns.upper
        sides = {"start": 0, "lower": 1, "upper": 2}
        terms: dict[tuple[int, int], Term] = {(sides[key], j): form for (key, j), form in inputs.of_variables.items()}
        for i, row in enumerate(rows):
            self._numbers[1:, n + i] = (built.c_lower[i], built.c_upper[i]) if row.partner else (row.lower, row.upper)
            terms.update(zip(((1, n + i), (2, n + i)), row.moving_bounds, strict=False))
        self._moving = np.array([side * (n + m) + at for side, at in terms], dtype=int)

        expressions = Expressions(
            self._workspace.variable_count,
            list(map(code, model.defined)),
            [*(code(row.body) for row in rows), *map(code, terms.values())],
            code(model.objective or 0.0),
        )
        self._template = Template(expressions, range(n), [bool(row.partner) or row.keeps_constant for row in rows])
        if self._template.native.has_steps_of_inputs:
            raise Shaping  # a test or a floor must see the very number that a build would give it
        self.first_point = np.zeros(expressions.width)
        self.first_point[n : n + len(inputs.numbers)] = inputs.numbers

    def point_with(self, point: Vector, changes: Mapping[Target, object]) -> Vector | None:
        """None if a new value has another shape than the old."""
        scratch, point = Workspace(), point.copy()
        scratch.spellings = self._workspace.spellings
        reader = Changes({}, Evaluator(scratch))
        for target in sorted(changes, key=lambda target: not target.is_whole):
            try:
                slots = selected(target, self._workspace.values[target.name], scratch.spellings)
            except Undefined:
                return None
            if target.column and type(slots) is not Form:
                return None
            if not _assigned(slots, reader.data(changes[target], str(target)), point):
                return None
        return point

    def at(self, point: Vector) -> tuple[Filled, Vectors] | None:
        """None where a build would find a mistake."""
        if (filled := self._template.filled(point)) is None:
            return None
        (n, m), numbers = self._sizes, self._numbers.copy()
        numbers.put(self._moving, filled.constants[m:])
        numbers[1:, n:] -= filled.constants[:m]
        start, lower, upper = numbers
        if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf) & np.isfinite(start)).all():
            return None
        return filled, Vectors(start[:n], lower[:n], upper[:n], lower[n:], upper[n:])


def _assigned(slots: Any, value: Any, point: Vector) -> bool:
    if type(slots) is Form and isinstance(value, float):
        (index,) = slots.linear
        point[index] = value
        return value == value
    if isinstance(slots, Table) and isinstance(value, Table):
        alike = list(slots.members) == list(value.members) and slots.is_by_key == value.is_by_key
    else:
        alike = type(slots) is list and type(value) is list and len(slots) == len(value)
    return alike and all(_assigned(slot, entry, point) for slot, entry in zip(slots, value, strict=True))
