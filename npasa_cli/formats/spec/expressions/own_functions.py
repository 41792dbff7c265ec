"""The functions that a spec defines, as expressions know them."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from npasa_cli.formats.spec.expressions.formula import Formula


class OwnFunction(NamedTuple):
    parameters: tuple[str, ...]
    body: Formula
    cost: int  # the terms that one call writes out, without those of its loops and of the functions that it calls


class Kinds(dict[str, str]):
    """What each declared name is: "set", "table", "parameter", "variable", "definition" or "function".

    With differential equations there are also "state", "control" and "time".

    A function also has its definition, which wins over a built-in one of that name.
    """

    def __init__(self) -> None:
        super().__init__()
        self.functions: dict[str, OwnFunction] = {}
        self.has_time = False
