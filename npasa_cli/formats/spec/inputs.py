"""Which files a spec reads and writes, and which names can be set, without compiling it. A batch asks first."""

from __future__ import annotations

import os
import re
from typing import NamedTuple

from npasa_cli.exceptions import InputError
from npasa_cli.formats.spec.document import read_document
from npasa_cli.formats.spec.document.keys import keyword, named_pairs
from npasa_cli.formats.spec.mistakes import Mistake
from npasa_cli.formats.spec.sections.declarations import declare
from npasa_cli.formats.spec.sections.outputs import output_names
from npasa_cli.formats.spec.sections.tables import table_entry
from npasa_cli.formats.spec.source import from_file


class Inputs(NamedTuple):
    tables: dict[str, str]  # the file of each
    names: set[str]  # of its parameters, sets and tables
    outputs: list[str]  # the names of its own tables


def spec_inputs(path: str, with_names: bool) -> Inputs | None:
    """None for a spec with a mistake, which reading it in full will report."""
    try:
        source = from_file(path)
        if not with_names and not re.search("tables|outputs", source.text.casefold()):
            return Inputs({}, set(), [])
        sections = {keyword(key.text): item for key, item in named_pairs(read_document(source.text, path), "the spec")}
        kinds: dict[str, str] = {}
        tables, *_ = [declare(sections.get(f"{kind}s"), kind, kinds) for kind in ("table", "set", "parameter")]
        files = {table.name: table_entry(table, os.path.dirname(path)).path for table in tables}
        return Inputs(files, set(kinds), [name for _, name, _ in output_names(sections.get("outputs"))])
    except (InputError, Mistake):
        return None
