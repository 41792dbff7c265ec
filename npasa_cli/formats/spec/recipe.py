"""What a spec knows beyond its .nl model: its data, its definitions, its fit, and how to change them."""

from __future__ import annotations

import contextlib
import copy
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.collector import collector_paused
from npasa_cli.exceptions import InputError
from npasa_cli.formats.nl import NlProblem, parse_nl
from npasa_cli.formats.nl.template import Expressions, Filled, Template
from npasa_cli.formats.spec.answer import Answer
from npasa_cli.formats.spec.changes import Target, leaves_at, require_data, target_of
from npasa_cli.formats.spec.compiler import CompiledSpec, compile_spec
from npasa_cli.formats.spec.expressions.algebra import Form, Term, code
from npasa_cli.formats.spec.expressions.inputs import Datum, Inputs, Shaping
from npasa_cli.formats.spec.flat_model import Columns, FlatModel, Row
from npasa_cli.formats.spec.live import LiveModel, Vectors
from npasa_cli.formats.spec.mistakes import Mistake
from npasa_cli.formats.spec.nl_writer import nl_text
from npasa_cli.formats.spec.source import Source
from npasa_cli.model.checked import vector
from npasa_cli.model.complements import Complements
from npasa_cli.model.discrete import Discrete

if TYPE_CHECKING:
    from npasa_cli.dynamics.plan import Plan
    from npasa_cli.dynamics.system import System
    from npasa_cli.formats.spec.expressions.formula import Formula
    from npasa_cli.formats.spec.expressions.workspace import Workspace
    from npasa_cli.formats.spec.sections.outputs import OwnTable
    from npasa_cli.formats.spec.sections.tables import Sheets
    from npasa_cli.model.check import Check

_ROUNDING = 1e-13  # by which a bound from a build and from inputs may differ, as a share of it


class _Compiled:
    """What is kept of one compilation. Its terms cite the variables, and after them any inputs."""

    def __init__(self, compiled: CompiledSpec) -> None:
        self.workspace, self.unknowns = compiled.workspace, compiled.unknowns
        self.system = compiled.system
        self.live: LiveModel | None = None
        self.definitions = list(compiled.definitions.values())
        self.names = compiled.model.columns.names, [row.name for row in compiled.model.rows], [*compiled.definitions]

    def template(self, terms: Sequence[Term]) -> Template:
        defined = list(map(code, self.workspace.defined))
        return Template(Expressions(self.workspace.variable_count, defined, list(map(code, terms))))

    @cached_property
    def definitions_template(self) -> Template:
        return self.template(self.definitions)


class Recipe:
    """It stands for one set of values, so copies of a problem can share it. A change gives the problem another."""

    def __init__(
        self, source: Source, changes: Mapping[Target, object], compiled: CompiledSpec, problem: NlProblem
    ) -> None:
        self.source, self.changes = source, dict(changes)
        self.warnings, self.fit = compiled.warnings, compiled.fit
        self.outputs, self.expectations = compiled.outputs, compiled.expectations
        self.tables = {name: table.sheet for name, table in compiled.tables.items()}
        self.definition_names = list(compiled.definitions)
        self._sheets = {key: sheet for key, sheet in compiled.sheets.items() if sheet in self.tables.values()}
        self._compiled = _Compiled(compiled)
        self.vectors = Vectors(*(getattr(problem, name).copy() for name in Vectors._fields))
        self._point = np.zeros(len(problem.x0))  # with the inputs' values after the variables
        self._filled: Filled | None = None  # that the problem's tape came from
        self._opened: dict[frozenset[Datum], _Compiled] = {}
        self._shaping: set[tuple[frozenset[Datum], frozenset[Target]]] = set()

    def __deepcopy__(self, memo: object) -> Recipe:
        return self

    @property
    def definitions(self) -> list[Term]:
        return self._compiled.definitions

    @property
    def system(self) -> System | None:
        """Its differential equations, on the mesh that the problem has."""
        return self._compiled.system

    @property
    def _plan(self) -> Plan | None:
        return self.system.plan if self.system else None

    def point(self, x: Vector) -> Vector:
        """With the inputs' values after the variables."""
        return np.concatenate([x, self._point[len(x) :]])

    def compiled_by(self, plan: Plan) -> CompiledSpec:
        return compile_spec(self.source, self.changes, dict(self._sheets), None, plan)

    @collector_paused()
    def remesh(self, problem: NlProblem, plan: Plan) -> None:
        """Put `problem`, whose recipe this is, on another mesh. The spec's own variables and rows keep their edits."""
        assert self.system is not None
        built = _problem_of(self.source, self.changes, self.compiled_by(plan))
        built.spec_recipe._shaping = self._shaping
        n, m = self.system.own_counts
        vectors = [getattr(built, name) for name in Vectors._fields]
        for name, new, count in zip(Vectors._fields, vectors, (n, n, n, m, m), strict=True):
            new[:count] = getattr(problem, name)[:count]
        problem.become(built)
        vars(problem).update(zip(Vectors._fields, vectors, strict=True), spec_recipe=built.spec_recipe)

    def data(self) -> Workspace:
        """With every parameter and table as numbers."""
        if self._compiled.live is None:
            return self._compiled.workspace
        return compile_spec(self.source, self.changes, dict(self._sheets)).workspace

    def require(self, target: str | Target) -> Target:
        target = target_of(target)
        require_data(target, self._compiled.workspace.kinds, self.source.name)
        return target

    def numbers(self, target: str) -> list[tuple[Target, float]]:
        """The number that `target` names, or each of its members."""
        found, workspace = self.require(target), self._compiled.workspace
        leaves = list(leaves_at(found, workspace.values[found.name], workspace.spellings))
        values = self.values([term for _, term in leaves], self.vectors.x0).tolist()
        return [(member, value) for (member, _), value in zip(leaves, values, strict=True)]

    def values(self, terms: Sequence[Term], x: Vector) -> Vector:
        if not any(isinstance(term, Form) for term in terms):
            return np.array(terms, dtype=float)
        if not np.isfinite(x).all():
            return np.full(len(terms), np.nan)
        template = self._compiled.definitions_template if terms is self.definitions else self._compiled.template(terms)
        return template.native.values(self.point(x))

    def own_rows(self, table: OwnTable, x: Vector, objective: float) -> list[list[str | float]]:
        with self._reporting():
            return list(table.rows(self._answer([table.formula], x, objective)))

    def checks(self, x: Vector, objective: float, status: str, look_up: Callable[[str], float]) -> list[Check]:
        """`look_up` gives a value by its name in the report."""
        with self._reporting():
            answer = self._answer([formula for each in self.expectations for formula in each.formulas], x, objective)
            places = [self.source.locate(each.key.start) for each in self.expectations]
            pairs = zip(self.expectations, places, strict=True)
            return [check for each, place in pairs for check in each.checks(answer, status, look_up, place)]

    def _answer(self, formulas: list[Formula], x: Vector, objective: float) -> Answer:
        compiled = self._compiled
        has_cells_as_inputs = compiled.live is not None and any(column for _, column in compiled.live.data)
        values = (self.data() if has_cells_as_inputs else compiled.workspace).values | compiled.unknowns
        history = self.system.history(self.point(x)) if self.system else None
        return Answer(
            compiled.workspace,
            values,
            formulas,
            lambda terms: self.values(terms, x).tolist(),
            float(objective),
            history,
        )

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except Mistake as mistake:
            raise self.source.report(mistake) from None

    @cached_property
    def residual_model(self) -> NlProblem:
        return self.as_rows(self.fit.residuals if self.fit else [])

    @collector_paused()
    def as_rows(self, terms: Sequence[Term]) -> NlProblem:
        """A model whose rows are these terms of a fit, for their derivatives."""
        n = len(self.vectors.x0)
        columns = Columns([""] * n, [-np.inf] * n, [np.inf] * n, [0.0] * n, {})
        rows = [Row("", -np.inf, Form(0.0, {}, code(term)), np.inf) for term in terms]
        text = nl_text(FlatModel(columns, self._compiled.workspace.defined, rows, None, False))
        return parse_nl(text.encode(), self.source.name)

    def change(self, problem: NlProblem, given: Mapping[Any, object], keep_edits: bool = False) -> None:
        """Give `problem`, whose recipe this is, other data. After a mistake it is as it was.

        A start or a bound that was edited by hand stays, unless the change moves it and `keep_edits` is false.
        """
        changes = {self.require(name): _detached(value) for name, value in given.items()}
        own = [_as_vector(name, getattr(problem, name), len(old)) for name, old in self.vectors._asdict().items()]
        recipe = self._with_new_inputs(problem, changes) or self._with_new_build(problem, changes)
        is_alike = recipe._compiled.names[:2] == self._compiled.names[:2]
        for name, edited, old, new in zip(Vectors._fields, own, self.vectors, recipe.vectors, strict=True):
            setattr(problem, name, _merged(edited, old, new, keep_edits) if is_alike else new.copy())
        problem.spec_recipe = recipe

    def _changes_after(self, changes: Mapping[Target, object]) -> dict[Target, object]:
        """A parameter's new value replaces what was set for its members."""
        replaced = {target.name for target in changes if target.is_whole} - self.tables.keys()
        kept = {old: value for old, value in self.changes.items() if old not in changes and old.name not in replaced}
        return kept | dict(changes)

    def _with_new_inputs(self, problem: NlProblem, changes: Mapping[Target, object]) -> Recipe | None:
        compiled = self._open({(target.name, target.column) for target in changes})
        if compiled is None or (live := compiled.live) is None:
            return None
        point = live.point_with(self._point if compiled is self._compiled else live.first_point, changes)
        if point is None or (found := live.at(point)) is None:
            return None
        filled, vectors = found
        if not filled.has_tape_of(self._filled):
            try:
                problem.use_tape(filled.evaluator(), filled)
            except ValueError:
                return None
        recipe = copy.copy(self)
        recipe.changes, recipe._compiled, recipe._opened = self._changes_after(changes), compiled, {}
        recipe._point, recipe._filled, recipe.vectors = point, filled, vectors
        return recipe

    def _with_new_build(self, problem: NlProblem, changes: Mapping[Target, object]) -> Recipe:
        # A file that is named again is read again, as it may well have been rewritten.
        named = {os.path.expanduser(value) for value in changes.values() if isinstance(value, str | os.PathLike)}
        sheets = {key: sheet for key, sheet in self._sheets.items() if key[0] not in named}
        built = build(self.source, self._changes_after(changes), sheets, self._plan)[0]
        problem.become(built)
        recipe: Recipe = built.spec_recipe
        recipe._shaping = self._shaping
        return recipe

    def _open(self, wanted: set[Datum]) -> _Compiled | None:
        """The spec with these data among its inputs. None if they shape it."""
        known = live.data if (live := self._compiled.live) else frozenset()
        if wanted <= known:
            return self._compiled
        data, kinds = known | wanted, self._compiled.workspace.kinds
        if self.fit or any(kinds[name] != ("table" if column else "parameter") for name, column in wanted):
            return None
        attempt = data, frozenset(target for target in self.changes if target.is_whole)
        if data not in self._opened and attempt not in self._shaping:
            with contextlib.suppress(InputError, Shaping, ValueError):
                self._opened[data] = self._compiled_with(data)
        if data not in self._opened:
            self._shaping.add(attempt)
        return self._opened.get(data)

    @collector_paused()
    def _compiled_with(self, data: frozenset[Datum]) -> _Compiled:
        workspace = self._compiled.workspace
        count = sum(
            1
            for name, column in data
            for _ in leaves_at(Target(name, (), column), workspace.values[name], workspace.spellings, skip_text=True)
        )
        compiled = compile_spec(
            self.source, self.changes, dict(self._sheets), Inputs(data, len(self.vectors.x0), count), self._plan
        )
        opened = _Compiled(compiled)
        if opened.names != self._compiled.names:
            raise Shaping
        opened.live = LiveModel(compiled, self.vectors)
        return opened


def _detached(value: object) -> object:
    """A later build reads the value again, and by then its owner may have changed it, or used it up."""
    if isinstance(value, float | int | str):
        return value
    if isinstance(value, list | tuple):
        return list(map(_detached, value))
    try:
        return copy.deepcopy(value)
    except TypeError:  # a generator, or a dict's keys
        return list(value) if isinstance(value, Iterable) else value


def _as_vector(name: str, values: Any, size: int) -> Vector:
    if type(values) is np.ndarray and values.shape == (size,):
        return values
    return np.full(size, float(values)) if isinstance(values, int | float) else vector(name, values, size)


def _merged(edited: Vector, old: Vector, new: Vector, keep_edits: bool) -> Vector:
    if edited.tobytes() == old.tobytes():
        return new.copy()
    stays = keep_edits | np.isclose(new, old, rtol=_ROUNDING, atol=0)
    return np.where((edited != old) & stays, edited, new)


@collector_paused()
def build(
    source: Source, changes: Mapping[Target, object], sheets: Sheets, earlier: Plan | None = None
) -> tuple[NlProblem, CompiledSpec]:
    """Differential equations keep the mesh of an `earlier` plan."""
    changes = {target: _detached(value) for target, value in changes.items()}
    compiled = compile_spec(source, changes, sheets)
    if compiled.system:
        from npasa_cli.dynamics.survey import plan_for

        try:
            plan = plan_for(compiled.system, earlier)
        except Mistake as mistake:
            raise source.report(mistake) from None
        compiled = compile_spec(source, changes, compiled.sheets, None, plan)
    return _problem_of(source, changes, compiled), compiled


def _problem_of(source: Source, changes: Mapping[Target, object], compiled: CompiledSpec) -> NlProblem:
    model = compiled.model
    problem = parse_nl(
        nl_text(model).encode(),
        source.name,
        variable_names=model.columns.names,
        constraint_names=[row.name for row in model.rows],
    )
    problem.name = compiled.name
    if choices := model.columns.choices:
        listed = {j: values for j, values in choices.items() if values}
        problem.discrete = Discrete([j for j in choices if j not in listed], listed)
    if pairs := [(i, row.partner.variable) for i, row in enumerate(model.rows) if row.partner]:
        problem.complements = Complements(*np.array([(i, ~(i - 1) if j is None else j) for i, j in pairs]).T)
    problem.spec_recipe = Recipe(source, changes, compiled, problem)
    return problem
