import json
import math
import subprocess
import sys
from pathlib import Path

import pytest
from bench_models import MODELS
from performance_profile import draw, ratios_to_fastest
from time_split import PARTS

import npasa_cli


@pytest.mark.parametrize("name", MODELS)
def test_each_model_is_solved_at_a_small_scale(tmp_path, name):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(MODELS[name](0.01)))
    assert npasa_cli.solve(npasa_cli.read(path)).code == 0


def test_the_benchmark_runs(tmp_path):
    folder = Path(__file__).parent
    command = [sys.executable, "bench.py", "tiny", "--repeats", "1", "--out", tmp_path]
    run = subprocess.run(command, cwd=folder, env={"PYTHONPATH": str(folder)}, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    row = json.loads((tmp_path / "rows.jsonl").read_text().splitlines()[0])
    assert row["solved"] and row["objective"] == pytest.approx(3 * (2 * math.pi) ** (1 / 3))
    assert all(part in run.stdout for part in PARTS) and run.stdout.splitlines()[-1].startswith("tiny")


def test_a_performance_profile():
    seconds = {"a": {"p": 1, "q": 6, "r": None, "only a": 1}, "b": {"p": 2, "q": 2, "r": None}}
    rows = [
        {"solver": solver, "set": "s", "name": name, "seconds": time, "solved": time is not None}
        for solver, times in seconds.items()
        for name, time in times.items()
    ]
    ratios = ratios_to_fastest(rows)
    assert ratios == {"a": [1, 3, math.inf], "b": [1, 2, math.inf]}
    assert list(draw(ratios, "").axes[0].lines[0].get_ydata()) == [0, 1 / 3, 2 / 3, 2 / 3]


def test_the_pyomo_loop_runs():
    folder = Path(__file__).parent
    command = [sys.executable, "pyomo_loop.py", "--repeats", "1"]
    run = subprocess.run(command, cwd=folder, env={"PYTHONPATH": str(folder)}, capture_output=True, text=True)
    assert run.returncode == 0 and run.stdout.splitlines()[-1].startswith("all 45"), run.stderr


def test_a_batch_is_timed_beside_a_loop():
    folder, npasa = Path(__file__).parent, Path(sys.executable).with_name("npasa")
    models = [folder.parents[1] / "problems", "--pattern", "hs071.nl"]
    command = [sys.executable, folder / "many_small.py", *models, "--other", npasa, "--repeats", "1"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0 and run.stdout.startswith("1 models: batch"), run.stderr
