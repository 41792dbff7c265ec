"""Comparing a batch with an earlier summary."""

from __future__ import annotations

import json
import math
import posixpath
import random
from collections.abc import Sequence
from typing import Any, NamedTuple

from npasa_cli.batch.discovery import Model
from npasa_cli.batch.task import Outcome
from npasa_cli.exceptions import InputError
from npasa_cli.formats.text import read_text

OBJECTIVE_TOLERANCE = 1e-6  # relative to max(1, |objective|)
POINT_TOLERANCE = 1e-4  # relative. Near a minimum, the variables have fewer digits than the objective
DIGEST_LENGTH = 16
MISSING = "in the baseline, but not in this batch"


class Earlier(NamedTuple):
    path: str
    name: str | None
    status: str
    objective: float | None
    maximize: bool | None  # these three may be left out
    sizes: Sequence[float]
    point: Sequence[float]


class Change(NamedTuple):
    regression: bool
    text: str  # empty if nothing has changed


class Baseline:
    def __init__(self, path: str, models: Sequence[Model], fails_on_change: bool = False) -> None:
        """Models are matched by path, or else by name, so that the folder may have moved."""
        unmatched = {entry.path: entry for entry in _read(path)}
        self._earlier = {model: unmatched.pop(model.path) for model in models if model.path in unmatched}
        by_name = {entry.name: entry for entry in unmatched.values()}
        for model in models:
            if model not in self._earlier and model.name in by_name:
                self._earlier[model] = unmatched.pop(by_name[model.name].path)
        self.dropped = list(unmatched)  # paths that are in the baseline alone
        self._fails_on_change, self.missing = fails_on_change, list(unmatched.values()) if fails_on_change else []

    def compare(self, model: Model, now: Outcome) -> Change:
        before = self._earlier.get(model)
        change = _compared(before, now)
        if not self._fails_on_change:
            return change
        text = change.text or (before and _other_answer(before, now)) or ""
        return Change(bool(text), text)


def _compared(before: Earlier | None, now: Outcome) -> Change:
    is_fine = now.status == "solved" or now.is_status_expected
    if before is None:
        return Change(not is_fine, "new" if is_fine else "new, and not solved")
    if before.status != "solved":
        return Change(False, f"was {before.status}" if before.status != now.status else "")
    if now.status != "solved":
        return Change(not is_fine, "no longer solved")
    if before.maximize not in (None, now.maximize):
        return Change(True, f"the sense has changed, was {'maximize' if before.maximize else 'minimize'}")
    if before.objective is None or now.objective is None:
        return Change(False, "")
    loss = before.objective - now.objective if now.maximize else now.objective - before.objective
    if abs(loss) <= OBJECTIVE_TOLERANCE * max(1, abs(before.objective)):
        return Change(False, "")
    if before.maximize is None:  # a summary that does not say, so "better" may be another sense
        return Change(loss > 0, f"{'worse' if loss > 0 else 'other'} objective, was {before.objective:.10g}")
    return Change(loss > 0, f"{'worse' if loss > 0 else 'better'} objective, was {before.objective:.10g}")


def _other_answer(before: Earlier, now: Outcome) -> str:
    """What differs beside the status and the objective."""
    if before.sizes and now.sizes and list(before.sizes) != list(now.sizes):
        return "other sizes, had {:.0f} variables and {:.0f} constraints".format(*before.sizes)
    pairs = zip(before.point, now.point, strict=False)
    moved = any(abs(new - old) > POINT_TOLERANCE * abs(old) + OBJECTIVE_TOLERANCE for old, new in pairs)
    return "other values of the variables" * moved


def digest(x: Sequence[float]) -> list[float]:
    """A few values as they are. Of more, sums with signs that follow no pattern of a model's."""
    draws = random.Random(0)
    signed = [value if j < DIGEST_LENGTH or draws.random() < 1 / 2 else -value for j, value in enumerate(x)]
    sums = [sum(signed[k::DIGEST_LENGTH]) for k in range(min(len(x), DIGEST_LENGTH))]
    return [float(f"{total:.8g}") for total in sums] if all(map(math.isfinite, sums)) else []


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
        if not _has_sound_extras(entry):
            raise InputError(f'{path}: model {number} has a "maximize", "sizes" or "point" that npasa did not write')
    return [
        Earlier(
            posixpath.normpath(entry["path"]),
            *(entry.get(key) for key in ("name", "status", "objective", "maximize")),
            *(entry.get(key, ()) for key in ("sizes", "point")),
        )
        for entry in summary["models"]
    ]


def _has_sound_extras(entry: dict[str, Any]) -> bool:
    sizes, point = lists = entry.get("sizes", []), entry.get("point", [])
    if not all(isinstance(each, list) for each in lists) or not isinstance(entry.get("maximize", False), bool):
        return False
    return len(sizes) in (0, 2) and all(isinstance(number, float) and math.isfinite(number) for number in sizes + point)


def _is_entry(entry: Any) -> bool:
    if not isinstance(entry, dict):
        return False
    objective = entry.get("objective")
    texts = entry.get("path"), entry.get("status"), entry.get("name", "")
    is_number = isinstance(objective, float) and math.isfinite(objective)
    return all(isinstance(text, str) for text in texts) and (objective is None or is_number)
