"""Options as Ipopt's library takes them: one at a time, and then those in ipopt.opt."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from npasa_cli.clients.keywords import Keywords
from npasa_cli.options import ipopt_names
from npasa_cli.options.checks import TRUTH


class Settings:
    def __init__(self, given: Mapping[str, object] | None = None) -> None:
        self._words: list[str] = []
        for key, value in (given or {}).items():
            self.add(key, value)

    def add(self, key: str | bytes, value: object) -> None:
        """Raises InputError for a name or a value that is wrong."""
        key, text = (
            each.decode(errors="surrogateescape") if isinstance(each, bytes) else str(each) for each in (key, value)
        )
        word = key + '="' + text.replace('"', '""') + '"'
        Keywords("ipopt").read(word)
        self._words.append(word)

    def read(self) -> dict[str, Any]:
        """By their declared names, those that only Ipopt has included."""
        return Keywords.of_run("ipopt", {}, self._words).settings


def forgoes_hessian(settings: Mapping[str, Any]) -> bool:
    return str(settings.get("hessian_approximation")).lower() == "limited-memory"


def is_on(settings: Mapping[str, Any], name: str, default: bool = False) -> bool:
    return TRUTH.get(str(settings.get(name)).lower(), default)


def solver_options(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Hosts set options of Ipopt's on their own, so those that have no effect are dropped without a warning."""
    defaults = {"print_level": 5, "conflict": False} | (
        {"hessian": "limited-memory"} if forgoes_hessian(settings) else {}
    )
    kept = {key: value for key, value in settings.items() if not ipopt_names.is_ignored(key)}
    kept.pop("warm_start_init_point", None)  # the adapters act on it
    return defaults | kept
