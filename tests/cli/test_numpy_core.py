"""The command imports NumPy in two steps, which must not show."""

import os
import subprocess
import sys

import numpy
import pytest

from npasa_cli.cli.numpy_core import CHECKED_VERSIONS

in_two_steps = pytest.mark.skipif(not numpy.__version__.startswith(CHECKED_VERSIONS), reason="it is imported whole")

START = "import sys; from npasa_cli.cli import numpy_core; numpy_core.import_the_core_first()\n"
DESCRIBE = """
names = sorted(vars(np))
print(names, [str(getattr(np, name).__doc__) for name in names], np.ndarray.sum.__doc__, np.float64.__doc__)
print(np.matrix([[2]]).I, type(np.__loader__), type(np.__spec__.loader), np.random.default_rng(0).random())
"""


def printed_by(program, **settings):
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", **settings}
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=environment)
    assert (ran.returncode, ran.stderr) == (0, "")
    return ran.stdout


@pytest.fixture(scope="module")
def ordinary_numpy():
    return printed_by("import numpy as np" + DESCRIBE)


@in_two_steps
@pytest.mark.parametrize(
    "asking", ["np.unique", "from numpy import median", "import yaml", "numpy_core.import_the_rest()"]
)
def test_numpy_is_whole_once_the_rest_is_asked_for(ordinary_numpy, asking):
    core = "import numpy as np; np.flatnonzero(np.bincount([1])); assert 'numpy.lib' not in sys.modules\n"
    assert printed_by(f"{START}{core}{asking}\nassert 'numpy.lib' in sys.modules{DESCRIBE}") == ordinary_numpy


@pytest.mark.parametrize("before", ["numpy_core.CHECKED_VERSIONS = ()", "import yaml"])
def test_another_version_or_another_library_gets_it_whole_at_once(ordinary_numpy, before):
    program = f"{START}{before}\nimport numpy as np\nassert 'numpy.lib' in sys.modules{DESCRIBE}"
    assert printed_by(program) == ordinary_numpy


def test_a_library_user_keeps_an_ordinary_process(hs071_nl):
    program = f"import sys, npasa_cli.cli.main as m; m.main([{str(hs071_nl)!r}, 'print_level=0', 'wantsol=8'])\n"
    assert printed_by(program + "print('numpy.lib' in sys.modules)").endswith("True\n")


@in_two_steps
def test_a_plain_solve_keeps_to_the_core(executable, hs071_nl):
    """If this fails, something on the way uses a function of numpy.lib or numpy.linalg, such as diff or append."""
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    ran = subprocess.run([executable, hs071_nl, "-AMPL"], capture_output=True, text=True, env=environment, check=True)
    assert " numpy._core\n" in ran.stderr or " numpy._core.numeric\n" in ran.stderr
    assert "numpy.lib" not in ran.stderr
