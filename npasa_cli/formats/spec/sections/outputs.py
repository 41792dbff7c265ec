"""`outputs`: the tables that a spec lays out for its answer."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from npasa_cli.formats.spec.answer import Answer, resolve_at_answer
from npasa_cli.formats.spec.document.keys import fields, named_pairs, text_of
from npasa_cli.formats.spec.document.tree import Item, Scalar
from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.algebra import Undefined
from npasa_cli.formats.spec.expressions.arrays import ARRAYS, as_term, paired
from npasa_cli.formats.spec.expressions.forecast import refuse_if_too_large
from npasa_cli.formats.spec.expressions.formula import Formula
from npasa_cli.formats.spec.expressions.names import Text
from npasa_cli.formats.spec.expressions.own_functions import Kinds
from npasa_cli.formats.spec.expressions.wording import Scope, mistake_at
from npasa_cli.formats.spec.mistakes import Mistake, quote
from npasa_cli.formats.spec.sections.entries import clauses_of, token_for, tree_of

OUTPUT_KEYS = ("for", "if", "columns", "description")
_SUFFIXES = (".csv", ".tsv", ".xlsx")
_LONGEST_NAME = 150  # bytes, which leaves a batch room to put a model's name in front
# What is a path, a hidden file, a flag or a device on some system.
_NOT_PLAIN = re.compile(r'^[-.~]|[/\\:*?"<>|]|^(?:con|prn|aux|nul|com[0-9]|lpt[0-9]) *\.', re.IGNORECASE)
_LARGEST_WHOLE = 1e15


class OwnTable(NamedTuple):
    name: str
    headings: list[str]
    formula: Formula  # of a list with an entry for each column, or of a loop over that

    def rows(self, answer: Answer) -> Iterator[list[str | float]]:
        """A table that uses a state without a time has its rows once for each time."""
        refuse_if_too_large([self.formula], answer)
        for _ in answer.through_time(self.formula.tree):
            yield from self._rows(answer)

    def _rows(self, answer: Answer) -> Iterator[list[str | float]]:
        """Without a `for`, the columns are single values or lists of one length."""
        tree = self.formula.tree
        if isinstance(tree, syntax.Comprehension):
            nodes = tree.operands[0].operands
            for _, scope in answer.turns(tree, {}):
                yield self._cells([answer.value_or_nan(node, scope) for node in nodes], nodes, scope)
            return
        values = [answer.value_or_nan(node, {}) for node in tree.operands]
        try:
            arrays = paired([value for value in values if isinstance(value, ARRAYS)], "a table without a 'for'")
        except Undefined as problem:
            raise Mistake(tree.token, str(problem)) from None
        for entries in map(iter, zip(*arrays, strict=True)) if arrays else [iter(())]:
            yield self._cells([next(entries) if isinstance(v, ARRAYS) else v for v in values], tree.operands, {})

    def _cells(self, values: list[Any], nodes: Iterable[syntax.Node], scope: Scope) -> list[str | float]:
        cells = []
        for heading, value, node in zip(self.headings, values, nodes, strict=True):
            try:
                cells.append(_cell(value, f"the column {quote(heading)}"))
            except Undefined as problem:
                raise mistake_at(node.token, problem, scope) from None
        return cells


def _cell(value: Any, what: str) -> str | float:
    """Text is as it was written, and a whole number has no point."""
    if isinstance(value, Text):
        return value.origin.as_written(value.position) if value.origin else value.written
    number = as_term(value, what)
    assert isinstance(number, float)
    return int(number) if number.is_integer() and abs(number) < _LARGEST_WHOLE else number


def output_names(section: Item | None) -> list[tuple[Scalar, str, Item]]:
    """A spec may be a stranger's, so it chooses no folder."""
    found = []
    for key, item in named_pairs(section, "the outputs", lambda text: text.strip().casefold()):
        name = text_of(key, "an output's name")
        if _NOT_PLAIN.search(name) or not name.isprintable() or len(name.encode()) > _LONGEST_NAME:
            advice = "It is written beside the .sol, so --sol chooses its folder"
            raise Mistake(key, f"an output needs a plain file name, such as plan.csv, not {quote(name)}. {advice}")
        if not name.lower().endswith(_SUFFIXES):
            raise Mistake(key, f"an output's name must end in .csv, .tsv or .xlsx, and {quote(name)} does not")
        found.append((key, name, item))
    return found


def read_outputs(section: Item | None, kinds: Kinds, table_files: Iterable[str]) -> list[OwnTable]:
    """`table_files` are those that the spec declares, even where a run has others in their place."""
    tables, taken = [], {os.path.basename(path).casefold() for path in table_files}
    for key, name, item in output_names(section):
        if name.casefold() in taken:
            raise Mistake(key, f"{quote(name)} is one of the spec's tables, so an output cannot have that name")
        what = f"the output {quote(name)}"
        given = fields(item, what, OUTPUT_KEYS)
        if not (columns := named_pairs(given.get("columns"), f"the columns of {quote(name)}")):
            raise Mistake(key, f"{what} needs 'columns', as in {{for: t in range(n), columns: {{hour: t}}}}")
        tree: syntax.Node = syntax.List(token_for(given["columns"]), [tree_of(value, what) for _, value in columns])
        if clauses := clauses_of(given, what):
            tree = syntax.Comprehension(token_for(given["for"]), tree, clauses)
        tables.append(OwnTable(name, [heading.text for heading, _ in columns], resolve_at_answer(tree, kinds)))
    return tables
