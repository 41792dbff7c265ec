import json

import pytest

from npasa_cli.batch.baseline import Baseline
from npasa_cli.batch.discovery import Model
from npasa_cli.batch.task import Outcome
from npasa_cli.exceptions import InputError

MODEL = Model("models/a.nl", "a.nl", "a")


def baseline(tmp_path, *entries, models=(MODEL,)):
    path = tmp_path / "summary.json"
    path.write_text(json.dumps({"format": 1, "models": entries}), encoding="utf-16")
    return Baseline(str(path), models)


@pytest.mark.parametrize(
    ("before", "now", "maximize", "regression"),
    [
        (("solved", 10), ("solved", 10 + 1e-6), False, False),
        (("solved", 0), ("solved", 1e-9), False, False),
        (("solved", 10), ("solved", 10.001), False, True),
        (("solved", 10), ("solved", 9), False, False),
        (("solved", 10), ("solved", 9), True, True),
        (("solved", -10), ("solved", -9), True, False),
        (("solved", 10), ("limit", 9), False, True),
        (("failed", None), ("infeasible", 3), False, False),
        (("limit", 1), ("solved", 5), False, False),
        (None, ("solved", 5), False, False),
        (None, ("failed", None), False, True),
    ],
)
def test_what_counts_as_a_regression(tmp_path, before, now, maximize, regression):
    entries = [{"path": "./models/a.nl", "status": before[0], "objective": before[1]}] if before else []
    outcome = Outcome(now[0], 0, "", 0.0, now[1], maximize)
    assert baseline(tmp_path, *entries).compare(MODEL, outcome).regression is regression


def test_a_moved_folder_still_matches(tmp_path):
    moved = {"path": "/elsewhere/a.nl", "name": "a.nl", "status": "solved", "objective": 1}
    earlier = baseline(tmp_path, moved, {"path": "gone.nl", "status": "solved"})
    assert earlier.compare(MODEL, Outcome("solved", 0, "", 0.0, 2.0)).regression
    assert earlier.dropped == ["gone.nl"]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        '{"format": 1, "status": "solved"}',
        '{"format": 2, "models": []}',
        '{"format": 1, "models": [3]}',
        '{"format": 1, "models": [{"path": "a", "status": "solved", "objective": "1"}]}',
        '{"format": 1, "models": [{"path": "a", "status": "solved", "objective": NaN}]}',
    ],
)
def test_a_malformed_baseline_is_refused(tmp_path, text):
    (tmp_path / "old.json").write_text(text)
    with pytest.raises(InputError, match=r"old\.json"):
        Baseline(str(tmp_path / "old.json"), [MODEL])
