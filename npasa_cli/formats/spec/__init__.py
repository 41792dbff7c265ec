"""Problem specs in YAML or JSON. They compile to an .nl file in memory, and so to the same tape."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, NamedTuple

from npasa_cli.formats.spec.compiler import collector_paused, compile_spec
from npasa_cli.formats.spec.nl_writer import nl_text
from npasa_cli.formats.spec.source import Source, from_file, from_text

if TYPE_CHECKING:
    from npasa_cli.formats.nl import NlProblem

__all__ = ["Spec", "parse_spec", "read_spec"]


class Spec(NamedTuple):
    problem: NlProblem  # with its variables and rows in the spec's order
    options: dict[str, object]  # not yet checked
    option_places: dict[str, str]  # "file:line:column" of each option


def read_spec(path: str | os.PathLike[str]) -> Spec:
    """Read a .yaml, .yml or .json file. A mistake in it raises `InputError`, with its line and column."""
    return _load(from_file(path))


def parse_spec(text: str, source: str = "spec") -> Spec:
    """Read YAML or JSON text. `source` names it in messages."""
    return _load(from_text(text, source))


@collector_paused()
def _load(source: Source) -> Spec:
    from npasa_cli.formats.nl import parse_nl  # NumPy, which converting a spec can do without

    name, model, options, option_places = compile_spec(source)
    problem = parse_nl(
        nl_text(model).encode(),
        source.name,
        variable_names=model.columns.names,
        constraint_names=[row.name for row in model.rows],
    )
    problem.name = name
    return Spec(problem, options, option_places)
