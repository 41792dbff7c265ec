"""A spec's text to a flat model, section by section."""

from __future__ import annotations

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from npasa_cli.formats.spec.document import read_document
from npasa_cli.formats.spec.document.keys import fields, text_of
from npasa_cli.formats.spec.document.tree import Item, is_blank
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.forecast import refuse_if_too_large
from npasa_cli.formats.spec.expressions.workspace import Workspace
from npasa_cli.formats.spec.flat_model import FlatModel
from npasa_cli.formats.spec.mistakes import Mistake
from npasa_cli.formats.spec.sections.constraints import Constraints
from npasa_cli.formats.spec.sections.declarations import declare
from npasa_cli.formats.spec.sections.named_values import define
from npasa_cli.formats.spec.sections.objective import objective_form, objective_formula
from npasa_cli.formats.spec.sections.options import read_options
from npasa_cli.formats.spec.sections.variables import read_variables
from npasa_cli.formats.spec.source import Source
from npasa_cli.formats.spec.substitution import substitute_linear_definitions

SPEC_KEYS = (
    *("name", "description", "parameters", "variables", "definitions"),
    *("minimize", "maximize", "constraints", "options", "$schema"),
)


class CompiledSpec(NamedTuple):
    name: str
    model: FlatModel
    options: dict[str, object]
    option_places: dict[str, str]


def compile_spec(source: Source) -> CompiledSpec:
    try:
        return _compile(source)
    except Mistake as mistake:
        raise source.report(mistake) from None


@contextmanager
def collector_paused() -> Iterator[None]:
    """Compiling makes millions of objects and no cycles, and Python's search for cycles would double its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _compile(source: Source) -> CompiledSpec:
    document = read_document(source.text, source.name)
    if is_blank(document):
        raise Mistake(document, "the spec is empty")
    sections = fields(document, "the spec", SPEC_KEYS)
    stem = os.path.splitext(os.path.basename(source.name))[0]
    name = stem if is_blank(sections.get("name")) else text_of(sections["name"], "the name")
    options = read_options(sections.get("options"))
    return CompiledSpec(
        name,
        _flatten(sections, document),
        {key.text: value for key, value in options},
        {key.text: source.locate(key.start) for key, _ in options},
    )


def _flatten(sections: dict[str, Item], document: Item) -> FlatModel:
    workspace = Workspace()
    evaluator = Evaluator(workspace)
    parameters, variables, definitions = (
        declare(sections.get(f"{kind}s"), kind, workspace.kinds) for kind in ("parameter", "variable", "definition")
    )
    define(parameters, "parameter", evaluator)
    columns = read_variables(variables, evaluator)
    if not columns.names:
        raise Mistake(sections.get("variables", document), "a spec needs at least one variable under 'variables'")
    define(definitions, "definition", evaluator)
    formula = objective_formula(sections, workspace.kinds)
    constraints = Constraints(sections.get("constraints"), evaluator)
    refuse_if_too_large([formula, *constraints.loops] if formula else constraints.loops, evaluator)
    objective = objective_form(formula, evaluator) if formula else None
    rows = constraints.rows()
    forms = [row.body for row in rows] + ([objective] if objective else [])
    forms = substitute_linear_definitions(forms, workspace, sections.get("definitions", document))
    for row, form in zip(rows, forms, strict=False):
        row.body = form
    return FlatModel(columns, workspace.defined, rows, forms[-1] if objective else None, "maximize" in sections)
