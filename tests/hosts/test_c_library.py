"""The shared library: from C and C++, where it starts a Python, and under hosts that have one."""

import ctypes
import importlib.util
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from npasa_cli import c_library
from npasa_cli.report.ipopt_words import IPOPT_VERSION

pytestmark = pytest.mark.skipif(os.name != "posix", reason="there is no library for Windows")

ANSWER = [1, 4.74299964, 3.82114998, 1.37940829]
VARIATIONS = ("plain", "no-hessian", "holes", "undefined", "stops", "bad-index", "bad-option", "logs", "maximises")


def compiled(folder, compiler, *flags):
    compiler = shutil.which(compiler) or pytest.skip("there is no compiler")
    home = Path(c_library()).parent
    source, program = Path(__file__).with_name("hs071.c"), folder / "hs071"
    link = [f"-L{home}", "-lnpasa", f"-Wl,-rpath,{home}"]
    subprocess.run([compiler, *flags, f"-I{home}", source, "-o", program, *link], check=True)
    return program


def run(program, *variations, python=sys.executable):
    environment = os.environ | {"NPASA_PYTHON": str(python)}
    return subprocess.run([program, *variations], cwd=program.parent, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return compiled(tmp_path_factory.mktemp("c"), os.environ.get("CC", "cc"), "-std=c99")


def test_a_c_program_gets_answers_and_true_statuses(program):
    ran = run(program, *VARIATIONS)
    assert ran.returncode == 0, ran.stderr
    found = dict(zip(VARIATIONS, map(json.loads, ran.stdout.splitlines()), strict=True))
    for name in ("plain", "no-hessian", "holes", "bad-option", "logs"):
        each = found[name]
        assert (each["status"], each["stale"], each["seen"]) == (0, 0, each["x"]), name
        assert_allclose(each["x"] + each["mult_g"], [*ANSWER, -0.55229366, 0.16146857], atol=1e-7)
        assert_allclose(each["mult_x_L"] + each["force"], [1.08787123, *[0] * 7], atol=1e-7)
        assert each["seen_mult_g"] == each["mult_g"]
    assert found["holes"]["refusals"] > 0
    assert [found[name]["status"] for name in ("undefined", "stops", "bad-index")] == [-13, 5, -11]
    assert found["stops"]["iterations"] == 2 and any(found["stops"]["seen_mult_g"])
    assert found["maximises"]["status"] == 0 and found["maximises"]["f"][0] > 30
    assert "the KKT conditions hold" in (program.parent / "run.log").read_text()
    assert "each row in the structure from eval_jac_g" in ran.stderr and "Did you mean 'tol'" in ran.stderr


def test_an_exception_in_a_callback_is_a_status(tmp_path):
    ran = run(compiled(tmp_path, os.environ.get("CXX", "c++"), "-x", "c++"), "throws", "plain")
    assert [json.loads(line)["status"] for line in ran.stdout.splitlines()] == [-101, 0]


def test_a_missing_python_is_explained(program):
    ran = run(program, "plain", python=program.parent / "it's not here")
    assert ran.returncode == 1 and "cannot run" in ran.stderr and "it's not here. Set NPASA_PYTHON" in ran.stderr


def test_the_version_is_the_one_followed_and_null_is_refused():
    library, numbers = ctypes.CDLL(c_library()), [ctypes.c_int() for _ in range(3)]
    library.GetIpoptVersion(*map(ctypes.byref, numbers))
    assert ".".join(str(each.value) for each in numbers) == IPOPT_VERSION
    library.FreeIpoptProblem(None)
    assert library.IpoptSolve(*[None] * 8) == -11


def test_pyoptinterface_loads_it_by_path():
    poi = pytest.importorskip("pyoptinterface")
    from pyoptinterface import ipopt, nl

    assert ipopt.load_library(c_library())
    model = ipopt.Model()
    x, y = (model.add_variable(lb=0.1, start=1.0) for _ in range(2))
    row = model.add_linear_constraint(x + y, poi.Leq, 4.0)
    with nl.graph():
        model.add_nl_objective(-nl.log(x) - 3 * nl.log(y))
    model.optimize()
    assert model.get_model_attribute(poi.ModelAttribute.TerminationStatus) == poi.TerminationStatusCode.LOCALLY_SOLVED
    assert_allclose([model.get_value(x), model.get_value(y)], [1, 3])
    assert model.get_constraint_attribute(row, poi.ConstraintAttribute.Dual) == pytest.approx(-1)


UNDER_CYIPOPT = """
import cyipopt
found = cyipopt.minimize_ipopt(lambda x: (x[0] - 2) ** 2, [0.0], jac=lambda x: 2 * (x - 2), options={"disp": 3})
assert found.success and abs(found.x[0] - 2) < 1e-9
try:
    cyipopt.minimize_ipopt(lambda x: {}["mine"], [0.0])
except KeyError:
    print("it was raised")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs LD_PRELOAD")
def test_it_takes_ipopts_place_under_the_real_cyipopt():
    if not (spec := importlib.util.find_spec("cyipopt")) or spec.name != "cyipopt":
        pytest.skip("needs cyipopt, which has no wheel")
    environment = os.environ | {"LD_PRELOAD": c_library()}
    ran = subprocess.run([sys.executable, "-c", UNDER_CYIPOPT], env=environment, capture_output=True, text=True)
    assert "the KKT conditions hold" in ran.stdout and "it was raised" in ran.stdout, ran.stderr
