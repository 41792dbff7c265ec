"""The JSON report of one solve."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.formats.models import warnings_of
from npasa_cli.model.conflict import Conflict, Repair
from npasa_cli.model.listing import own_counts
from npasa_cli.model.problem import Problem, constraint_name, extra, variable_name
from npasa_cli.model.result import Result
from npasa_cli.options.run_options import DECLARATIONS, Options
from npasa_cli.version import __version__

FORMAT = 1

_encode = json.JSONEncoder(allow_nan=False).encode


def json_report(problem: Problem, result: Result, options: Options) -> str:
    """Strict JSON, in ASCII, with a line for each key."""
    members = ",\n".join(f' "{key}": {_encode(value)}' for key, value in _members(problem, result, options))
    return f"{{\n{members}\n}}\n"


def _members(problem: Problem, result: Result, options: Options) -> Iterator[tuple[str, Any]]:
    """One at a time, so that a large model's lists do not all exist at once."""
    yield "format", FORMAT
    yield "version", __version__
    yield "name", str(extra(problem, "name"))
    yield "status", result.status
    yield "code", int(result.code)
    yield "message", result.message
    yield "objective", _plain(result.objective)
    yield "optimality", result.optimality
    yield "bound", _plain(result.bound)
    yield "gap", _plain(result.gap)
    yield "seconds", round(result.seconds, 6)
    n, m = own_counts(problem)
    yield "variables", _table(extra(problem, "variable_names"), "x", result.x[:n], result.bound_duals[:n])
    yield "constraints", _table(extra(problem, "constraint_names"), "c", result.constraints[:m], result.duals[:m])
    if result.definitions.names:
        yield "definitions", {"names": list(result.definitions.names), "values": _numbers(result.definitions.values)}
    if result.trajectories:
        yield "trajectories", {key: part for key, part in _finding(result.trajectories).items() if key != "mesh"}
    if result.fit is not None:
        yield "fit", _finding(result.fit)
    if result.sensitivity:
        yield "sensitivity", {name: _finding(slopes) for name, slopes in result.sensitivity.items()}
    if result.expectations:
        yield "expectations", _finding(result.expectations)
    if warnings := warnings_of(problem):
        yield "warnings", warnings
    yield "errors", _record(result.errors._asdict())
    yield "counts", _record(vars(result.counts))
    yield "steps", [_record(step._asdict()) for step in result.steps]
    if result.stages:
        yield "stages", [_record(stage._asdict()) for stage in result.stages]
    if result.conflict is not None:
        yield "conflict", _conflict(problem, result.conflict)
    if result.minima:
        yield "minima", [{"objective": _plain(f), "hits": int(hits), "x": _numbers(x)} for f, x, hits in result.minima]
    yield "options", {name: _plain(getattr(options, name)) for name in DECLARATIONS}


def _table(names: Any, letter: str, values: Vector, duals: Vector) -> dict[str, Any]:
    listed = [f"{letter}[{i}]" for i in range(len(values))] if names is None else list(map(str, names[: len(values)]))
    return {"names": listed, "values": _numbers(values), "duals": _numbers(duals)}


def _conflict(problem: Problem, conflict: Conflict) -> dict[str, Any]:
    return {
        "constraints": [constraint_name(problem, index) for index in conflict.constraints],
        "bounds": [variable_name(problem, index) for index in conflict.bounds],
        "constraint_sides": list(conflict.constraints.values()),
        "bound_sides": list(conflict.bounds.values()),
        "minimal": bool(conflict.minimal),
        "shortfall": _plain(conflict.shortfall),
        "members": [_record(member._asdict()) for member in conflict.members],
        "families": [family._asdict() for family in conflict.families],
        "repair": conflict.repair and _repair(conflict.repair),
    }


def _repair(repair: Repair) -> dict[str, Any]:
    return repair._asdict() | {"changes": [_record(change._asdict()) for change in repair.changes]}


def _finding(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return _numbers(value) if value.ndim == 1 else list(map(_numbers, value))
    if isinstance(members := value._asdict() if hasattr(value, "_asdict") else value, dict):
        return {key: _finding(part) for key, part in members.items()}
    return list(map(_finding, value)) if isinstance(value, list | tuple) else _plain(value)


def _numbers(values: Vector) -> list[float | None]:
    numbers: list[float | None] = values.tolist()
    for index in np.flatnonzero(~np.isfinite(values)):
        numbers[index] = None
    return numbers


def _record(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: _plain(value) for key, value in fields.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
