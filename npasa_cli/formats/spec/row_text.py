"""A spec's rows as they were written. Compiling keeps no text, so the constraints are read once more."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence, Set
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from npasa_cli.formats.spec import limits
from npasa_cli.formats.spec.changes import Changes
from npasa_cli.formats.spec.compiler import SPEC_KEYS
from npasa_cli.formats.spec.document import read_document
from npasa_cli.formats.spec.document.keys import fields
from npasa_cli.formats.spec.document.tree import Item, Scalar
from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.algebra import Form
from npasa_cli.formats.spec.expressions.arrays import index_text, label
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.names import Text
from npasa_cli.formats.spec.expressions.syntax import Node
from npasa_cli.formats.spec.expressions.tokens import Token, tokenize
from npasa_cli.formats.spec.expressions.wording import Scope
from npasa_cli.formats.spec.mistakes import Mistake
from npasa_cli.formats.spec.recipe import Recipe
from npasa_cli.formats.spec.sections.constraints import _listed
from npasa_cli.formats.spec.sections.declarations import declare
from npasa_cli.formats.spec.sections.named_values import define, value_tree
from npasa_cli.formats.spec.sections.relations import relation_rows
from npasa_cli.formats.spec.sections.variables import read_variables
from npasa_cli.model.problem import Problem, constraint_name

_ENDS = frozenset(("for", "if", "else", ",", "end"))


class RowText(NamedTuple):
    sides: Sequence[str]  # two, or three for a range
    signs: Sequence[str]
    values: Sequence[float | None]  # of the sides that have no variables
    indices: str

    @property
    def rule(self) -> str:
        return _joined(self.sides, self.signs)

    def with_values(self) -> str:
        pairs = zip(self.sides, self.values, strict=True)
        data = [f"{side} = {value:.10g}" for side, value in pairs if value is not None and not _is_number(side)]
        return self._annotated(self.rule, data)

    def moved(self, by: float) -> str:
        """The rule once the row's lower bound has fallen, or its upper one risen, by this much."""
        if len(self.sides) == 3:
            k = 0 if (by < 0) == (self.signs[0] == "<=") else 2
        else:
            k = 0 if self.values[0] is not None and self.values[1] is None else 1
        sides, value = list(self.sides), self.values[k]
        if value is not None and _is_number(sides[k]):
            sides[k] = f"{value + by:.12g}"
        else:
            sides[k] += f" {'-' if by < 0 else '+'} {abs(by):.10g}"
        return self._annotated(_joined(sides, self.signs), [])

    def _annotated(self, rule: str, data: list[str]) -> str:
        notes = ", ".join(filter(None, [self.indices, *data]))
        return f"{rule}, where {notes}" if notes else rule


def row_texts(problem: Problem, recipe: Recipe, rows: Set[int]) -> dict[int, RowText]:
    """A row whose bounds were edited after reading is left out, as its text no longer holds."""
    lower, upper = recipe.vectors.c_lower, recipe.vectors.c_upper
    kept = (i for i in rows if (problem.c_lower[i], problem.c_upper[i]) == (lower[i], upper[i]))
    wanted, texts = {constraint_name(problem, i): i for i in kept}, {}
    if not wanted or recipe.system:  # a row of a mesh has no text, and the others may cite its states
        return {}
    with suppress(Mistake):
        sections = fields(read_document(recipe.source.text, recipe.source.name), "the spec", SPEC_KEYS)
        evaluator, seen = _evaluator(recipe, sections), dict[str, int]()
        stems = {name.partition("~")[0] for name in wanted} | set(wanted)
        stems |= {stem.rpartition(".")[0] for stem in stems}
        for family, _, tree, _ in _listed(sections.get("constraints"), has_time=False):
            if not any(name.startswith(family) for name in wanted):
                continue
            for stem, rule, scope in _comparisons(family, tree, {}, evaluator):
                for name, text in _texts(stem, rule, scope, evaluator) if stem in stems else ():
                    seen[name] = seen.get(name, 0) + 1
                    if (name := f"{name}~{seen[name]}".removesuffix("~1")) in wanted:
                        texts[wanted[name]] = text
    return texts


def _evaluator(recipe: Recipe, sections: dict[str, Item]) -> Evaluator:
    """The recipe has kept the data. Loops may run over variables and definitions too."""
    workspace = copy.copy(recipe.data())
    workspace.values, workspace.defined, workspace.variable_count = dict(workspace.values), [], 0
    workspace.terms_left, evaluator = limits.TERMS, Evaluator(workspace)
    read_variables(declare(sections.get("variables"), "variable", {}), evaluator)
    definitions = declare(sections.get("definitions"), "definition", {})
    define({each.name: value_tree(each, "definition") for each in definitions}, evaluator, Changes({}, evaluator))
    return evaluator


def _comparisons(
    name: str, rule: Node, scope: Scope, evaluator: Evaluator
) -> Iterator[tuple[str, syntax.Comparison, Scope]]:
    if isinstance(rule, syntax.Comparison):
        yield name, rule, scope
    elif isinstance(rule, syntax.Comprehension):
        for key, inner in evaluator.turns(rule, scope):
            yield from _comparisons(label(name, key), rule.operands[0], inner, evaluator)
    elif isinstance(rule, syntax.Conditional):
        chosen = rule.operands[1 if evaluator.holds(rule.operands[0], scope) else 2]
        yield from _comparisons(name, chosen, scope, evaluator)
    elif isinstance(rule, syntax.List):
        for position, part in enumerate(rule.operands):
            yield from _comparisons(f"{name}[{position}]", part, scope, evaluator)


def _texts(name: str, rule: syntax.Comparison, scope: Scope, evaluator: Evaluator) -> Iterator[tuple[str, RowText]]:
    sides, signs = _sides(rule.operators), [token.kind for token in rule.operators]
    terms = [evaluator.term(operand, scope) for operand in rule.operands]
    values = [None if isinstance(term, Form) else term for term in terms]
    indices = ", ".join(f"{key} = {index_text(at)}" for key, at in scope.items() if isinstance(at, float | Text))
    rows = relation_rows(name, rule, scope, evaluator)
    for k, row in enumerate(rows):
        end = k + 2 if len(rows) > 1 else len(sides)
        yield row.name, RowText(sides[k:end], signs[k : end - 1], values[k:end], indices)


def _sides(operators: Sequence[Token]) -> list[str]:
    """The text around each operator, out to whatever ends the comparison."""
    scalar = operators[0].origin
    assert isinstance(scalar, Scalar)
    tokens = tokenize(scalar)
    places = [k for k, token in enumerate(tokens) if any(token.offset == sign.offset for sign in operators)]
    cuts = [_edge(tokens, places[0], -1), *places, _edge(tokens, places[-1], 1)]
    spans = (scalar.text[tokens[before + 1].offset : tokens[after].offset] for before, after in pairwise(cuts))
    return [" ".join(word for line in span.split("\n") for word in line.partition(" #")[0].split()) for span in spans]


def _edge(tokens: list[Token], place: int, step: int) -> int:
    depth = 0
    while (place := place + step) >= 0:
        kind = tokens[place].kind
        depth += step * ((kind in ("(", "[")) - (kind in (")", "]")))
        if depth < 0 or (depth == 0 and kind in _ENDS):
            break
    return place


def _joined(sides: Sequence[str], signs: Sequence[str]) -> str:
    return sides[0] + "".join(f" {sign} {side}" for sign, side in zip(signs, sides[1:], strict=True))


def _is_number(text: str) -> bool:
    with suppress(ValueError):
        float(text)
        return True
    return False
