"""What commit 1a64ca2 read and wrote still opens. Its `npasa batch models --out results` made the results."""

import json
import shutil
from pathlib import Path

import pytest

from npasa_cli.batch import journal
from npasa_cli.batch.discovery import is_our_output

FILES = Path(__file__).parent / "files"


@pytest.fixture(autouse=True)
def copy_of_the_files(tmp_path):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize("model", ["names.yaml", "hill.json"])
def test_a_spec_keeps_its_meaning_and_a_report_its_keys(model, command):
    stem = model.partition(".")[0]
    ran = command("solve", f"models/{model}", "--json", "-", "--quiet")
    old, new = json.loads(Path(f"results/{stem}.json").read_text()), json.loads(ran.out)
    assert (ran.status, ran.err) == (0, "") and is_our_output(f"results/{stem}.json")
    assert (new["format"], new["objective"]) == (1, pytest.approx(old["objective"]))
    for key, value in old.items():
        assert type(new[key]) is type(value) and (not isinstance(value, dict) or value.keys() <= new[key].keys())
    for part in ("variables", "constraints"):
        assert new[part] == {key: pytest.approx(values, abs=1e-6) for key, values in old[part].items()}


def test_a_sol_is_a_warm_start(command):
    ran = command("solve", "models/names.yaml", "--warm-start", "results/names.sol")
    assert ran.status == 0 and "starting from the point and multipliers" in ran.out
    assert command("check", "models/names.yaml", "results/names.sol").status == 0


def test_a_batch_resumes_and_its_summary_is_a_baseline(command, monkeypatch):
    monkeypatch.setattr(journal, "__version__", "0.1.0")  # a journal only counts for the version that wrote it
    assert command("batch", "models", "--out", "results", "--resume", "--baseline", "results/summary.json").status == 0
    models = json.loads(Path("results/summary.json").read_text())["models"]
    assert [(entry["resumed"], entry["regression"]) for entry in models] == [(True, False)] * 2
