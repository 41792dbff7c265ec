"""Problem specs in YAML or JSON. They compile to an .nl file in memory, and so to the same tape."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, NamedTuple

from npasa_cli.formats.spec.compiler import compile_spec, spec_text
from npasa_cli.formats.spec.nl_writer import nl_text

if TYPE_CHECKING:
    from npasa_cli.formats.nl import NlProblem

__all__ = ["Spec", "parse_spec", "read_spec"]


class Spec(NamedTuple):
    problem: NlProblem  # with its variables and rows in the spec's order
    options: dict[str, object]  # not yet checked
    option_places: dict[str, str]  # "file:line:column" of each option


def read_spec(path: str | os.PathLike[str]) -> Spec:
    """Read a .yaml, .yml or .json file. A mistake in it raises `InputError`, with its line and column."""
    return parse_spec(spec_text(path), os.fspath(path))


def parse_spec(text: str, source: str = "spec") -> Spec:
    """Read YAML or JSON text. `source` names it in messages."""
    from npasa_cli.formats.nl import parse_nl  # NumPy, which converting a spec can do without

    name, model, options, option_places = compile_spec(text, source)
    problem = parse_nl(
        nl_text(model).encode(),
        source,
        variable_names=model.columns.names,
        constraint_names=[row.name for row in model.rows],
    )
    problem.name = name
    return Spec(problem, options, option_places)
