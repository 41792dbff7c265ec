"""What a batch found, as summary.json and as JUnit cases."""

from __future__ import annotations

import json
import posixpath
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from npasa_cli.batch.baseline import MISSING, Change, Earlier
from npasa_cli.batch.discovery import Model
from npasa_cli.batch.task import Outcome
from npasa_cli.version import __version__


class Row(NamedTuple):
    model: Model
    outcome: Outcome
    change: Change | None  # None without a baseline
    resumed: bool

    @property
    def fails_the_batch(self) -> bool:
        """No baseline excuses a missed expectation."""
        return (
            not self.outcome.ends_well if self.change is None else self.change.regression or bool(self.outcome.misses)
        )

    @property
    def remark(self) -> str:
        """How it differs from the baseline, why it is not plainly solved, and what its spec expected."""
        is_plain = not self.outcome.code and "; warning: " not in self.outcome.message
        parts = [self.change.text if self.change else "", "" if is_plain else self.outcome.message]
        parts.append("; ".join(self.outcome.misses))
        return ": ".join(filter(None, parts))


class Summary(NamedTuple):
    rows: list[Row]  # in the order of the models
    unfinished: Sequence[Model]
    seconds: float
    missing: Sequence[Earlier] = ()  # in the baseline alone, if that fails the batch

    @property
    def passed(self) -> bool:
        return not self.unfinished and not self.missing and not any(row.fails_the_batch for row in self.rows)

    @property
    def statuses(self) -> Counter[str]:
        return Counter(row.outcome.status for row in self.rows)


def summary_json(summary: Summary) -> str:
    content = {
        "format": 1,
        "models": [_entry(row) for row in summary.rows],
        "unfinished": [model.path for model in summary.unfinished],
        **({"missing": [entry.path for entry in summary.missing]} if summary.missing else {}),
        "statuses": summary.statuses,
        "seconds": round(summary.seconds, 6),
        "version": __version__,
    }
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


def _entry(row: Row) -> dict[str, Any]:
    model, outcome = row.model, row.outcome
    entry: dict[str, Any] = {
        "path": model.path,
        "status": outcome.status,
        "objective": outcome.objective,
        "seconds": round(outcome.seconds, 6),
        "name": model.name,
        "code": outcome.code,
        "message": outcome.message,
        "iterations": outcome.iterations,
        "sol": model.stem + ".sol" if outcome.answered else None,
        "log": model.stem + ".log",
        "report": model.stem + ".json",
        "resumed": row.resumed,
        "misses": list(outcome.misses),
    }
    if outcome.answered:
        entry.update(maximize=outcome.maximize, sizes=list(outcome.sizes), point=list(outcome.point))
    if row.change is not None:
        entry.update(regression=row.change.regression, change=row.change.text)
    return entry


def summary_junit(summary: Summary) -> bytes:
    """A case fails exactly when it fails the batch. A failure that the baseline has too is skipped."""
    from npasa_cli.report.junit import Case, junit_xml

    def group(model: Model | Earlier) -> str:
        return posixpath.dirname(model.path) or "npasa"

    def case(row: Row) -> Case:
        outcome = row.outcome
        words = [outcome.status, "" if outcome.objective is None else f"objective {outcome.objective:.10g}", row.remark]
        passed = Case(row.model.name, group(row.model), outcome.seconds, "passed", "; ".join(filter(None, words)))
        if row.fails_the_batch:
            return passed._replace(verdict="failure" if outcome.answered else "error")
        return passed if outcome.ends_well else passed._replace(verdict="skipped")

    left = [Case(model.name, group(model), 0, "error", "the batch stopped first") for model in summary.unfinished]
    gone = [Case(each.name or each.path, group(each), 0, "failure", MISSING) for each in summary.missing]
    return junit_xml("npasa batch", [*map(case, summary.rows), *left, *gone])
