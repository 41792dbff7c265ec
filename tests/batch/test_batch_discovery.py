import json
import os

import pytest
from batch_support import write

from npasa_cli.batch.discovery import find_models
from npasa_cli.exceptions import InputError


@pytest.fixture(autouse=True)
def inside_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stems(*paths, out="out"):
    return {model.path: model.stem for model in find_models(paths, out)}


def test_a_scan_finds_models_and_nothing_else(tmp_path):
    report = {"format": 1, "status": "solved", "code": 0}
    names = ["m/a.nl", "m/B.YAML", "m/deep/c.yml", "m/a.sol", "m/a.row", "m/.hidden.nl", "m/.git/d.nl"]
    write(tmp_path, dict.fromkeys(names, ""))
    write(
        tmp_path,
        {
            "m/spec.json": '{"name": "format", "variables": {"status": {}}}',
            "m/broken.json": '{"format"',
            "m/report.json": json.dumps(report),
            "m/resorted.json": json.dumps(report, sort_keys=True, indent=4),
            "m/old/summary.json": '{"format": 1, "models": []}',
        },
    )
    os.mkfifo(tmp_path / "m/pipe.nl")
    assert list(stems("m")) == ["m/B.YAML", "m/a.nl", "m/broken.json", "m/spec.json", "m/deep/c.yml"]


def test_a_model_given_twice_is_solved_once(tmp_path):
    write(tmp_path, {"m/a.nl": ""})
    assert stems("m", "./m/a.nl", str(tmp_path / "m")) == {"m/a.nl": "a"}


def test_outputs_never_meet(tmp_path):
    names = ["x/a.nl", "y/a.nl", "x/b.nl", "x/b.yaml", "x/b.nl.yaml", "x/C.nl", "x/c.nl", "summary.nl"]
    write(tmp_path, dict.fromkeys(names, ""))
    found = stems(".")
    assert (found["x/a.nl"], found["y/a.nl"], found["x/b.yaml"]) == ("x/a", "y/a", "x/b.yaml")
    assert len({stem.lower() for stem in found.values()} - {"summary"}) == len(names)


def test_outputs_stay_under_out(tmp_path, monkeypatch):
    write(tmp_path, {"here/a.nl": "", "there/a.nl": ""})
    monkeypatch.chdir("here")
    assert stems("a.nl", "../there") == {"a.nl": "here/a", "../there/a.nl": "there/a"}


def test_a_report_never_replaces_a_spec(tmp_path):
    write(tmp_path, {"a.json": '{"variables": {}}'})
    assert stems(".", out=".") == {"a.json": "a.json"}


@pytest.mark.parametrize(("path", "complaint"), [("absent", "no such file"), (".", "no models")])
def test_nothing_to_solve(path, complaint):
    with pytest.raises(InputError, match=complaint):
        stems(path)
