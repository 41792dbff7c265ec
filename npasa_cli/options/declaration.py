"""One declaration for each option, which feeds its checks, the flags, the keywords and the manual."""

from __future__ import annotations

from dataclasses import field
from typing import Any, NamedTuple


class Declaration(NamedTuple):
    kind: type  # float, int, bool, str or pathlib.Path
    help: str
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    choices: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()


def option(default: Any, kind: type, help: str, **limits: Any) -> Any:
    """A dataclass field that carries its `Declaration`."""
    return field(default=default, metadata={"declaration": Declaration(kind, help, **limits)})
