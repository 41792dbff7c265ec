"""A spec's text to a flat model, section by section."""

from __future__ import annotations

import os
from collections.abc import Mapping
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

from npasa_cli.collector import collector_paused as collector_paused
from npasa_cli.formats.spec.changes import Changes, Target, require_data
from npasa_cli.formats.spec.document import read_document
from npasa_cli.formats.spec.document.keys import fields, text_of
from npasa_cli.formats.spec.document.tree import Item, is_blank
from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.algebra import Term
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.forecast import refuse_if_too_large
from npasa_cli.formats.spec.expressions.inputs import Inputs
from npasa_cli.formats.spec.expressions.moments import require_timeless
from npasa_cli.formats.spec.expressions.records import DataTable
from npasa_cli.formats.spec.expressions.workspace import Workspace
from npasa_cli.formats.spec.flat_model import Columns, FlatModel
from npasa_cli.formats.spec.mistakes import Mistake
from npasa_cli.formats.spec.pasted import misreadings
from npasa_cli.formats.spec.sections.constraints import Constraints
from npasa_cli.formats.spec.sections.declarations import Declaration, declare
from npasa_cli.formats.spec.sections.expectations import Expectation, read_expectations
from npasa_cli.formats.spec.sections.fit import Fit, FitTerms
from npasa_cli.formats.spec.sections.functions import define_functions
from npasa_cli.formats.spec.sections.likelihood import Likelihood
from npasa_cli.formats.spec.sections.named_values import define, reported_entries, value_tree
from npasa_cli.formats.spec.sections.objective import objective_form, objective_formula
from npasa_cli.formats.spec.sections.options import read_options
from npasa_cli.formats.spec.sections.outputs import OwnTable, read_outputs
from npasa_cli.formats.spec.sections.pairs import with_variables_as_partners
from npasa_cli.formats.spec.sections.sets import set_tree
from npasa_cli.formats.spec.sections.tables import Sheets, data_table, read_sheets, table_entry
from npasa_cli.formats.spec.sections.variables import read_variables
from npasa_cli.formats.spec.source import Source
from npasa_cli.formats.spec.substitution import substitute_linear_definitions
from npasa_cli.watch import heed_options

if TYPE_CHECKING:
    from npasa_cli.dynamics.plan import Plan
    from npasa_cli.dynamics.system import System
    from npasa_cli.dynamics.transcription import Transcription

_DYNAMICS = ("time", "states", "controls")
SPEC_KEYS = (
    *("name", "description", "sets", "tables", "parameters", "functions", "variables", "definitions", *_DYNAMICS),
    *("minimize", "maximize", "fit", "likelihood", "constraints", "outputs", "expect", "options", "$schema"),
)
_KINDS = ("set", "table", "parameter", "variable", "definition")
_ARITHMETIC = (
    "parameters",
    "functions",
    "variables",
    "definitions",
    "minimize",
    "maximize",
    "fit",
    "likelihood",
    "constraints",
    *_DYNAMICS,
)
_ESTIMATIONS = (("fit", Fit), ("likelihood", Likelihood))
_MOST_WARNINGS = 20


class CompiledSpec(NamedTuple):
    name: str
    model: FlatModel
    options: dict[str, object]
    option_places: dict[str, str]
    warnings: list[str]
    definitions: dict[str, Term]  # each entry, by the name under which it is reported
    fit: FitTerms | None
    tables: dict[str, DataTable]
    sheets: Sheets
    workspace: Workspace  # with the values of its data only
    outputs: list[OwnTable]
    expectations: list[Expectation]
    unknowns: dict[str, Any]  # the variables and definitions that those cite
    system: System | None  # its differential equations


def compile_spec(
    source: Source,
    changes: Mapping[Target, object] | None = None,
    sheets: Sheets | None = None,
    inputs: Inputs | None = None,
    plan: Plan | None = None,
) -> CompiledSpec:
    """Without a `plan`, differential equations are only surveyed, and the model is not one to solve."""
    try:
        return _compile(source, changes or {}, sheets or {}, inputs, plan)
    except Mistake as mistake:
        raise source.report(mistake) from None


def _compile(
    source: Source, given: Mapping[Target, object], sheets: Sheets, inputs: Inputs | None, plan: Plan | None
) -> CompiledSpec:
    document = read_document(source.text, source.name)
    if is_blank(document):
        raise Mistake(document, "the spec is empty")
    sections = fields(document, "the spec", SPEC_KEYS)
    stem = os.path.splitext(os.path.basename(source.name))[0]
    name = stem if is_blank(sections.get("name")) else text_of(sections["name"], "the name")
    options = read_options(sections.get("options"))
    heed_options({key.text: value for key, value in options})
    doubts = misreadings([sections[key] for key in _ARITHMETIC if key in sections], source.text)

    evaluator = Evaluator(workspace := Workspace(inputs))
    declared = {kind: declare(sections.get(f"{kind}s"), kind, workspace.kinds) for kind in _KINDS}
    transcription = None
    if not all(is_blank(sections.get(key)) for key in _DYNAMICS):
        from npasa_cli.dynamics.transcription import Transcription

        transcription = Transcription(sections, evaluator, plan)
    define_functions(sections.get("functions"), workspace.kinds)
    for target in given:
        require_data(target, workspace.kinds, source.name)
    changes = Changes(given, evaluator)
    tables = _read_data(declared, source, sheets, evaluator, changes)
    data = dict(workspace.values)
    columns = read_variables(declared["variable"], evaluator)
    if transcription:
        transcription.add_variables(columns)
    if not columns.names:
        raise Mistake(sections.get("variables", document), "a spec needs at least one variable under 'variables'")
    define({each.name: value_tree(each, "definition") for each in declared["definition"]}, evaluator, changes)
    model, fit = _flatten(sections, columns, evaluator, sections.get("definitions", document), transcription)
    definitions = reported_entries(declared["definition"], workspace)
    system = transcription.system(definitions) if transcription else None
    definitions = {name: term for name, term in definitions.items() if not system or name not in system.reported}
    files = (table_entry(each, "").path for each in declared["table"])
    outputs = read_outputs(sections.get("outputs"), workspace.kinds, files) if "outputs" in sections else []
    expectations = read_expectations(
        sections.get("expect"), workspace.kinds, lambda: [*columns.names, *definitions, *(r.name for r in model.rows)]
    )
    cited = [*(table.formula for table in outputs), *(formula for each in expectations for formula in each.formulas)]
    unknowns = {name: workspace.values[name] for formula in cited for name in formula.uses if name not in data}
    if transcription and plan is None:
        transcription.note_times(cited)
    workspace.values = data
    doubts += islice(workspace.matches.doubts(), _MOST_WARNINGS)
    return CompiledSpec(
        name,
        model,
        {key.text: value for key, value in options},
        {key.text: source.locate(key.start) for key, _ in options},
        [*map(source.warning, doubts[:_MOST_WARNINGS]), *(w for t in tables.values() for w in t.sheet.warnings)],
        definitions,
        fit,
        tables,
        sheets,
        workspace,
        outputs,
        expectations,
        unknowns,
        system,
    )


def _read_data(
    declared: dict[str, list[Declaration]], source: Source, sheets: Sheets, evaluator: Evaluator, changes: Changes
) -> dict[str, DataTable]:
    """Sets come first, so that a name is reported as the spec spells it."""
    workspace = evaluator.workspace
    entries = [table_entry(each, os.path.dirname(source.name)) for each in declared["table"]]
    entries = [each._replace(path=changes.file(each.name)) if changes.replaces(each.name) else each for each in entries]
    read = read_sheets(entries, source.text, sheets, workspace.spellings)
    trees = {each.name: set_tree(each, workspace.spellings) for each in declared["set"]}
    trees |= {each.name: value_tree(each, "parameter") for each in declared["parameter"]}
    tables = {
        entry.name: changes.amend(entry.name, data_table(entry, sheet, workspace.spellings))
        for entry, sheet in zip(entries, read, strict=True)
    }
    if inputs := workspace.inputs:
        for name, column in inputs.data:
            if column is not None:
                cells = tables[name].cells(column)
                cells[:] = inputs.opened(cells)
    workspace.values.update(tables)
    define(trees, evaluator, changes)
    return tables


def _flatten(
    sections: dict[str, Item],
    columns: Columns,
    evaluator: Evaluator,
    definitions: Item,
    transcription: Transcription | None,
) -> tuple[FlatModel, FitTerms | None]:
    workspace = evaluator.workspace
    formula = objective_formula(sections, workspace.kinds)
    fit = next((read(sections[key], evaluator) for key, read in _ESTIMATIONS if key in sections), None)
    constraints = Constraints(sections.get("constraints"), evaluator)
    refuse_if_too_large([*(fit.formulas if fit else filter(None, [formula])), *constraints.loops], evaluator)
    terms = fit.terms() if fit else None
    objective = terms.objective if terms else objective_form(formula, evaluator) if formula else None
    rows = constraints.rows()
    if transcription:
        if fit:
            trees = [each.tree for each in fit.formulas]
            require_timeless([objective], syntax.List(trees[0].token, trees), workspace)
        rows += transcription.rows(len(rows), constraints.throughout)
    forms = [row.body for row in rows] + ([objective] if objective else [])
    forms = substitute_linear_definitions(forms, workspace, definitions)
    for row, form in zip(rows, forms, strict=False):
        row.body = form
    rows = with_variables_as_partners(rows, columns)
    maximize = "maximize" in sections or "likelihood" in sections
    return FlatModel(columns, workspace.defined, rows, forms[-1] if objective else None, maximize), terms
