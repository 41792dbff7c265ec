"""Every spec in problems/ reaches the optimum that it states. Adding a problem is adding a file."""

import json
import re
import shutil
import subprocess
from importlib.resources import files
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

import npasa_cli

PROBLEMS = Path(__file__).parent.parent / "problems"
SPECS = sorted(path for path in PROBLEMS.iterdir() if path.suffix in (".yaml", ".yml", ".json"))
NOT_SMOOTH = ("battery", "depot", "market", "robust_line")
each_spec = pytest.mark.parametrize("path", SPECS, ids=lambda path: path.name)


def known_optimum(path):
    stated = re.search(r"Known optimum: (-?[0-9]+(?:\.[0-9]+)?)", path.read_text(encoding="utf-8"))
    assert stated, "a problem must say 'Known optimum: NUMBER', and where that comes from"
    return pytest.approx(float(stated[1]), rel=1e-6, abs=1e-7)


@each_spec
def test_solving_reaches_the_known_optimum(path, command):
    ran = command("solve", path, "--sol", "answer.sol", "--json", "-")
    report = json.loads(ran.out)
    assert (ran.status, report["status"]) == (0, "solved")
    assert report["objective"] == known_optimum(path)
    problem = npasa_cli.read(path)
    if "trajectories" in report:
        assert command("check", path, "answer.sol").status == 0
        return
    x = np.array(report["variables"]["values"])
    assert np.all((problem.x_lower <= x) & (x <= problem.x_upper))
    rows = problem.constraints(x)
    assert np.all((problem.c_lower - 1e-6 <= rows) & (rows <= problem.c_upper + 1e-6))


@each_spec
@pytest.mark.skipif(not shutil.which("ipopt"), reason="ipopt is not on PATH")
def test_ipopt_reaches_the_known_optimum_on_the_converted_model(path, command):
    if path.stem in NOT_SMOOTH:
        pytest.skip("Ipopt needs a smooth model")
    if npasa_cli.read(path).discrete:
        pytest.skip("Ipopt relaxes integers")
    assert command("convert", path, "model.nl").status == 0
    subprocess.run(["ipopt", "model", "-AMPL"], check=True, capture_output=True)
    problem = npasa_cli.read("model.nl")
    answer, _, status = Path("model.sol").read_text().partition("objno 0 ")
    assert status.split()[0] == "0"
    x = np.array(answer.split()[-len(problem.x0) :], dtype=float)
    assert problem.objective(x) == known_optimum(path)


@each_spec
def test_the_schema_accepts_it(path):
    schema = json.loads((files("npasa_cli.formats.spec") / "schema.json").read_text())
    jsonschema.validate(yaml.safe_load(path.read_text(encoding="utf-8")), schema)


@pytest.mark.parametrize("suffix", [".nl", ".row", ".col"])
def test_the_converted_example_is_up_to_date(suffix, command):
    command("convert", PROBLEMS / "hs071.yaml", "hs071.nl")
    assert Path("hs071" + suffix).read_text() == (PROBLEMS / f"hs071{suffix}").read_text()
