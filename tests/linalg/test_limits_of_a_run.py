"""What the user sees of a limit that strikes inside the linear algebra."""

import traceback
from dataclasses import replace

import numpy as np
from scipy import sparse
from sparse_systems import laplacian
from test_limits import on_linux, run_script

import npasa_cli
from npasa_cli.model.observer import Observer
from npasa_cli.model.status import Code
from npasa_cli.options.parameters import Parameters
from npasa_cli.solver import run


class Membrane:
    """Minimises x·Ax / 2 − Σx, for a positive definite A."""

    def __init__(self, matrix):
        n, self._matrix, self._lower = matrix.shape[0], matrix, sparse.coo_array(sparse.tril(matrix))
        self.x0, self.x_lower, self.x_upper = np.ones(n), np.full(n, -np.inf), np.full(n, np.inf)
        self.c_lower = self.c_upper = np.zeros(0)
        self.jacobian_pattern, self.hessian_pattern = (np.zeros(0, int),) * 2, (self._lower.row, self._lower.col)

    def objective(self, x):
        return x @ (self._matrix @ x) / 2 - x.sum()

    def gradient(self, x):
        return self._matrix @ x - 1

    def constraints(self, x):
        return np.zeros(0)

    jacobian = constraints

    def hessian(self, x, weight, multipliers):
        return weight * self._lower.data


def tangle(n):
    """Four random neighbours each, which no order keeps sparse."""
    ends = np.random.default_rng(0).integers(n, size=(2, 4 * n))
    edges = sparse.coo_array((np.ones(4 * n), tuple(ends)), shape=(n, n))
    return Membrane(sparse.csr_array(edges + edges.T + 50 * sparse.eye(n)))


def test_an_interrupt_inside_the_core_ends_the_run_at_its_best_point():
    class Impatient(Observer):
        def interrupted(self):
            return any(frame.name == "check_limits" for frame in traceback.extract_stack())

    problem = Membrane(laplacian(200, 200))
    result = npasa_cli.solve(problem, observer=Impatient())
    assert result.code == Code.INTERRUPTED
    assert result.objective == problem.objective(result.x)


def test_the_message_has_the_limit_that_the_user_set():
    what_reading_left = replace(Parameters(time_limit=12), time_limit=0)
    assert run(Membrane(laplacian(3)), what_reading_left).message == "time limit of 12 s reached"


@on_linux
def test_a_lack_of_memory_is_a_status_and_the_process_lives():
    printed = run_script("""
import resource, psutil, npasa_cli
from test_limits_of_a_run import tangle
small, large = tangle(100), tangle(30_000)
npasa_cli.solve(small)
cap = psutil.Process().memory_info().vms + 200_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
result = npasa_cli.solve(large)
assert (result.code, result.status) == (408, "limit") and result.objective <= large.objective(large.x0)
assert npasa_cli.solve(small).status == "solved"
print(result.message)
""")
    assert printed.startswith("out of memory: the factors need ")
    assert 200 < int(printed.split()[-2]) < 3600
