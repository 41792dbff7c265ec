"""YAML or JSON text as a tree whose nodes know their place."""

from __future__ import annotations

from npasa_cli.formats.spec.document.json_reader import read_json
from npasa_cli.formats.spec.document.tree import Item
from npasa_cli.formats.spec.mistakes import At, Mistake


def read_document(text: str, source: str) -> Item:
    if text.lstrip().startswith("```"):
        raise Mistake(At(text.index("`")), "this is Markdown's fence round a block of code. Delete both fence lines")
    if source.lower().endswith(".json"):
        return read_json(text)
    if text.lstrip().startswith("{"):
        try:
            return read_json(text)
        except Mistake:
            pass  # YAML has braces too
    from npasa_cli.formats.spec.document.yaml_reader import read_yaml

    return read_yaml(text)
