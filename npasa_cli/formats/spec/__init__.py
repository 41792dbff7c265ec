"""Problem specs in YAML or JSON. They compile to an .nl file in memory, and so to the same tape."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from npasa_cli.formats.spec.changes import target_of
from npasa_cli.formats.spec.source import Source, from_file, from_text

if TYPE_CHECKING:
    from npasa_cli.formats.nl import NlProblem

__all__ = ["Spec", "parse_spec", "read_spec"]


class Spec(NamedTuple):
    problem: NlProblem  # with its variables and rows in the spec's order
    options: dict[str, object]  # not yet checked
    option_places: dict[str, str]  # "file:line:column" of each option


def read_spec(path: str | os.PathLike[str], changes: Mapping[str, object] | None = None) -> Spec:
    """Read a .yaml, .yml or .json file. A mistake in it raises `InputError`, with its line and column.

    `changes` gives new values to parameters and sets, and new files to tables.
    """
    return _load(from_file(path), changes or {})


def parse_spec(text: str, source: str = "spec", changes: Mapping[str, object] | None = None) -> Spec:
    """Read YAML or JSON text. `source` names it in messages, and its tables are relative to that."""
    return _load(from_text(text, source), changes or {})


def _load(source: Source, changes: Mapping[str, object]) -> Spec:
    from npasa_cli.formats.spec.recipe import build  # NumPy, which converting a spec can do without

    problem, compiled = build(source, {target_of(name): value for name, value in changes.items()}, {})
    return Spec(problem, compiled.options, compiled.option_places)
