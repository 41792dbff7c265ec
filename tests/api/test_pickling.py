"""Problems and results as copies, and in other processes."""

import copy
import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from imported_library import library
from pyomo_models import with_imported_functions

from npasa_cli import read, solve

PROBLEMS = Path(__file__).parents[2] / "problems"
NAMES = ["hs071.nl", "transport.yaml", "decay.yaml", "market.yaml", "depot.yaml"]


def edited(path):
    problem = read(path)
    problem.x0 += 0.125
    if path.stem == "transport":
        problem.set({"plants[Seattle].capacity": 360}, freight=95)
        problem.x_upper[1] = 250
    return problem


@pytest.fixture
def imported(tmp_path, monkeypatch):
    monkeypatch.setenv("PYOMO_AMPLFUNC", "")
    with_imported_functions(library()).write(str(tmp_path / "imported.nl"))
    return read(tmp_path / "imported.nl", libraries=[library()])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "twin_of", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))], ids=["copy", "pickle"]
)
def test_a_twin_needs_no_files_and_gives_the_very_same_answer(name, twin_of, tmp_path):
    folder = shutil.copytree(PROBLEMS, tmp_path / "problems")
    problem = edited(folder / name)
    twin, result = twin_of(problem), solve(problem)
    shutil.rmtree(folder)
    assert result.status == "solved" and np.array_equal(solve(twin).x, result.x)
    assert twin_of(result).to_pandas().equals(solve(twin_of(twin)).to_pandas())
    assert solve(twin, warm_start=twin_of(result)).objective == pytest.approx(result.objective, abs=1e-7)
    twin.x_lower[0] = -123
    assert problem.x_lower[0] != -123


@pytest.mark.parametrize(
    "twin_of", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))], ids=["copy", "pickle"]
)
def test_a_twins_data_are_its_own(twin_of):
    problem = edited(PROBLEMS / "transport.yaml")
    twin, before = twin_of(problem), solve(problem).objective
    twin.set({"freight": 190, "demand[Topeka]": 250})
    assert solve(problem).objective == pytest.approx(before)
    problem.set({"freight": 190, "demand[Topeka]": 250})
    assert solve(twin).objective == pytest.approx(solve(problem).objective) != pytest.approx(before)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_a_process_pool(method, imported):
    problems = [imported, *(edited(PROBLEMS / name) for name in NAMES[:3])]
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        results = list(pool.map(solve, problems))
    assert [result.objective for result in results] == [solve(problem).objective for problem in problems]
    assert results[2]["ship[Seattle,Chicago]"] >= 0 and results[3].fit.degrees_of_freedom > 0


def test_another_program_must_name_the_library_itself(imported):
    script = (
        "import pickle, sys, npasa_cli; p = pickle.load(sys.stdin.buffer); print('loaded', npasa_cli.solve(p).code)"
    )

    def run(**names):
        environment = {key: value for key, value in os.environ.items() if key != "AMPLFUNC"} | names
        command = [sys.executable, "-c", script]
        return subprocess.run(command, input=pickle.dumps(imported), env=environment, capture_output=True)

    refused = run().stderr
    assert b"no library is named" in refused and b"in solve" in refused
    assert run(AMPLFUNC=str(library())).stdout.strip() == b"loaded 0"
