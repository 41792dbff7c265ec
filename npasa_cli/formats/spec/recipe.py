"""What a spec knows beyond its .nl model: its data, its definitions, its fit, and how to build it again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.collector import collector_paused
from npasa_cli.formats.nl import NlProblem, parse_nl
from npasa_cli.formats.spec.changes import Target, numbers_at, require_data, target_of
from npasa_cli.formats.spec.compiler import CompiledSpec, compile_spec
from npasa_cli.formats.spec.expressions.algebra import Form, Term, code
from npasa_cli.formats.spec.flat_model import Columns, FlatModel, Row
from npasa_cli.formats.spec.nl_writer import nl_text
from npasa_cli.formats.spec.source import Source
from npasa_cli.model.complements import Complements

if TYPE_CHECKING:
    from npasa_cli.formats.spec.sections.tables import Sheets

_BOUNDS = ("x_lower", "x_upper", "c_lower", "c_upper")


class Recipe:
    def __init__(self, source: Source, changes: Mapping[Target, object], compiled: CompiledSpec) -> None:
        self.source, self.changes = source, dict(changes)
        self.warnings, self.fit, self.sheets = compiled.warnings, compiled.fit, compiled.sheets
        self.tables = {name: table.sheet for name, table in compiled.tables.items()}
        self.definition_names, self.definitions = list(compiled.definitions), list(compiled.definitions.values())
        self._workspace = compiled.workspace
        self._n = len(compiled.model.columns.names)
        self._bounds: list[Vector] = []

    def require(self, target: str | Target) -> Target:
        target = target_of(target)
        require_data(target, self._workspace.kinds, self.source.name)
        return target

    def numbers(self, target: str) -> list[tuple[Target, float]]:
        """The number that `target` names, or each of its members."""
        found = self.require(target)
        return list(numbers_at(found, self._workspace.values[found.name], self._workspace.spellings))

    def rebuild(self, changes: Mapping[Target, object], like: object = None) -> NlProblem:
        """The model with more values changed. Bounds that were edited by hand in `like` stay as they are there."""
        kept = {target: value for target, value in self.changes.items() if target not in changes}
        problem = build(self.source, kept | dict(changes), dict(self.sheets))[0]
        for name, original in zip(_BOUNDS, self._bounds, strict=True) if like else ():
            if len(bounds := getattr(problem, name)) == len(original):
                edited = getattr(like, name) != original
                bounds[edited] = getattr(like, name)[edited]
        return problem

    def values(self, terms: Sequence[Term], x: Vector) -> Vector:
        """Every variable but the first is written as a number, so that no derivatives are laid out."""
        if not any(isinstance(term, Form) for term in terms):
            return np.array(terms, dtype=float)
        numbers = [Form(0.0, {}, code(value)) for value in x[1:].tolist()]
        return self._tape(terms, 1, numbers).constraints(x[:1]) if np.isfinite(x).all() else np.full(len(terms), np.nan)

    @cached_property
    def residual_model(self) -> NlProblem:
        return self.as_rows(self.fit.residuals if self.fit else [])

    def as_rows(self, terms: Sequence[Term]) -> NlProblem:
        """A model whose rows are these terms, for their derivatives."""
        return self._tape(terms, self._n, [])

    @collector_paused()
    def _tape(self, terms: Sequence[Term], n: int, numbers: list[Form]) -> NlProblem:
        columns = Columns([""] * n, [-np.inf] * n, [np.inf] * n, [0.0] * n)
        rows = [Row("", -np.inf, Form(0.0, {}, code(term)), np.inf) for term in terms]
        text = nl_text(FlatModel(columns, numbers + self._workspace.defined, rows, None, False))
        return parse_nl(text.encode(), self.source.name)


@collector_paused()
def build(source: Source, changes: Mapping[Target, object], sheets: Sheets) -> tuple[NlProblem, CompiledSpec]:
    compiled = compile_spec(source, changes, sheets)
    model = compiled.model
    problem = parse_nl(
        nl_text(model).encode(),
        source.name,
        variable_names=model.columns.names,
        constraint_names=[row.name for row in model.rows],
    )
    problem.name = compiled.name
    if pairs := [(i, row.partner.variable) for i, row in enumerate(model.rows) if row.partner]:
        problem.complements = Complements(*np.array([(i, ~(i - 1) if j is None else j) for i, j in pairs]).T)
    recipe = Recipe(source, changes, compiled)
    recipe._bounds = [getattr(problem, name).copy() for name in _BOUNDS]
    setattr(problem, "spec_recipe", recipe)  # noqa: B010
    return problem, compiled
