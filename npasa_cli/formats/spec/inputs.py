"""Which files a spec reads and which names can be set, without compiling it. A batch asks before it starts."""

from __future__ import annotations

import os
from typing import NamedTuple

from npasa_cli.exceptions import InputError
from npasa_cli.formats.spec.document import read_document
from npasa_cli.formats.spec.document.keys import keyword, named_pairs
from npasa_cli.formats.spec.mistakes import Mistake
from npasa_cli.formats.spec.sections.declarations import declare
from npasa_cli.formats.spec.sections.tables import table_entry
from npasa_cli.formats.spec.source import from_file


class Inputs(NamedTuple):
    tables: dict[str, str]  # the file of each
    names: set[str]  # of its parameters, sets and tables


def spec_inputs(path: str, with_names: bool) -> Inputs | None:
    """None for a spec with a mistake, which reading it in full will report."""
    try:
        source = from_file(path)
        if not with_names and "tables" not in source.text.casefold():
            return Inputs({}, set())
        sections = {keyword(key.text): item for key, item in named_pairs(read_document(source.text, path), "the spec")}
        kinds: dict[str, str] = {}
        tables, *_ = [declare(sections.get(f"{kind}s"), kind, kinds) for kind in ("table", "set", "parameter")]
        return Inputs({table.name: table_entry(table, os.path.dirname(path)).path for table in tables}, set(kinds))
    except (InputError, Mistake):
        return None
