"""Comparing a batch with an earlier summary."""

from __future__ import annotations

import json
import math
import posixpath
from collections.abc import Sequence
from typing import Any, NamedTuple

from npasa_cli.batch.discovery import Model
from npasa_cli.batch.task import Outcome
from npasa_cli.exceptions import InputError
from npasa_cli.formats.text import read_text

OBJECTIVE_TOLERANCE = 1e-6  # relative to max(1, |objective|)


class Earlier(NamedTuple):
    path: str
    name: str | None
    status: str
    objective: float | None


class Change(NamedTuple):
    regression: bool
    text: str  # empty if nothing has changed


class Baseline:
    def __init__(self, path: str, models: Sequence[Model]) -> None:
        """Models are matched by path, or else by name, so that the folder may have moved."""
        unmatched = {entry.path: entry for entry in _read(path)}
        self._earlier = {model: unmatched.pop(model.path) for model in models if model.path in unmatched}
        by_name = {entry.name: entry for entry in unmatched.values()}
        for model in models:
            if model not in self._earlier and model.name in by_name:
                self._earlier[model] = unmatched.pop(by_name[model.name].path)
        self.dropped = list(unmatched)  # paths that are in the baseline alone

    def compare(self, model: Model, now: Outcome) -> Change:
        before, solved = self._earlier.get(model), now.status == "solved"
        if before is None:
            return Change(not solved, "new" if solved else "new, and not solved")
        if before.status != "solved":
            return Change(False, f"was {before.status}" if before.status != now.status else "")
        if not solved:
            return Change(True, "no longer solved")
        if before.objective is None or now.objective is None:
            return Change(False, "")
        loss = before.objective - now.objective if now.maximize else now.objective - before.objective
        if abs(loss) <= OBJECTIVE_TOLERANCE * max(1, abs(before.objective)):
            return Change(False, "")
        return Change(loss > 0, f"{'worse' if loss > 0 else 'better'} objective, was {before.objective:.10g}")


def _read(path: str) -> list[Earlier]:
    text = read_text(path)
    try:
        summary = json.loads(text, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a batch summary: {error}") from None
    if not isinstance(summary, dict) or not isinstance(summary.get("models"), list):
        raise InputError(f'{path}: not a batch summary: it has no list of "models"')
    if summary.get("format") != 1:
        raise InputError(f'{path}: this version of npasa reads summaries with "format": 1')
    for number, entry in enumerate(summary["models"], 1):
        if not _is_entry(entry):
            raise InputError(f'{path}: model {number} needs a "path", a "status", and a number or null as "objective"')
    return [
        Earlier(posixpath.normpath(entry["path"]), entry.get("name"), entry["status"], entry.get("objective"))
        for entry in summary["models"]
    ]


def _is_entry(entry: Any) -> bool:
    if not isinstance(entry, dict):
        return False
    objective = entry.get("objective")
    texts = entry.get("path"), entry.get("status"), entry.get("name", "")
    is_number = isinstance(objective, float) and math.isfinite(objective)
    return all(isinstance(text, str) for text in texts) and (objective is None or is_number)
