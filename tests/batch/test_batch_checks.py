"""Expectations, own tables and --fail-on change in a batch."""

import json
from xml.etree import ElementTree

import pytest
from batch_support import INFEASIBLE, batch, bowl, entries, write

from npasa_cli.batch.baseline import Baseline, digest
from npasa_cli.batch.discovery import Model
from npasa_cli.batch.task import Outcome

BEFORE = Outcome("solved", 0, "", 0.0, 10.0, False, sizes=[2, 3], point=[1.0, 0.0])


@pytest.mark.parametrize(
    ("now", "text", "is_a_regression"),
    [
        ({"point": [1.00001, 1e-9]}, "", False),
        ({"objective": 9.0}, "better objective, was 10", False),
        ({"objective": 11.0, "maximize": True}, "the sense has changed, was minimize", True),
        ({"sizes": [2, 2]}, "other sizes, had 2 variables and 3 constraints", False),
        ({"point": [1.0, 0.001]}, "other values of the variables", False),
        ({"status": "infeasible", "is_status_expected": True}, "no longer solved", False),
    ],
)
def test_any_other_answer_is_a_change(now, text, is_a_regression, tmp_path):
    model, path = Model("a.nl", "a.nl", "a"), tmp_path / "summary.json"
    path.write_text(json.dumps({"format": 1, "models": [{"path": "a.nl", **BEFORE._asdict()}]}))
    assert Baseline(str(path), [model], True).compare(model, BEFORE._replace(**now)) == (bool(text), text)
    assert Baseline(str(path), [model]).compare(model, BEFORE._replace(**now)).regression is is_a_regression


def test_a_digest_is_short_and_sees_values_change_places():
    x = [float(k % 7) for k in range(1000)]
    assert len(digest(x)) == 16
    assert digest(x) != digest(x[16:] + x[:16])


def failures(path):
    cases = ElementTree.parse(path).iter("testcase")
    return {case.get("name"): case[0].get("message") for case in cases if case[0].tag != "system-out"}


def test_misses_and_missing_models_fail_the_batch_and_its_junit_file(tmp_path):
    table = "outputs: {plan.csv: {columns: {best: round(objective)}}}\n"
    models = {"a.yaml": bowl(5) + table, "b.yaml": bowl(7) + table, "sub/c.yaml": bowl(1) + table}
    write(tmp_path / "m", models | {"d.yaml": INFEASIBLE + "expect: {status: infeasible}\n"})
    assert batch(tmp_path, "m", "-j", "1", "--out", "old").returncode == 0
    written = [(tmp_path / "old" / name).read_text().split() for name in ("a.plan.csv", "b.plan.csv", "sub/plan.csv")]
    assert written == [["best", "5"], ["best", "7"], ["best", "1"]]

    (tmp_path / "m" / "b.yaml").unlink()
    write(tmp_path / "m", {"a.yaml": bowl(4), "sub/c.yaml": bowl(1) + "expect: {x: 2}\n"})
    flags = "m", "-j", "1", "--baseline", "old/summary.json", "--junit", "j.xml", "--resume"
    assert batch(tmp_path, *flags).returncode == 1
    assert list(failures(tmp_path / "j.xml")) == ["sub/c.yaml"]
    run = batch(tmp_path, *flags, "--fail-on", "change")
    assert (run.returncode, "Regressions: 2. Not as expected: 1." in run.stdout) == (1, True)
    found = failures(tmp_path / "j.xml")
    assert set(found) == {"a.yaml", "b.yaml", "sub/c.yaml"}
    assert "x is 1, but the spec expects 2" in found["sub/c.yaml"]
    assert entries(tmp_path / "npasa-results")["m/sub/c.yaml"]["resumed"]
