import math

import numpy as np
import pytest

from npasa_cli.analysis.verification import UndefinedAnswer, check_tolerances
from npasa_cli.analysis.verification import verify as measure
from npasa_cli.model.problem import Extras

INF = math.inf

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def verify(problem, *answer):
    return measure(problem, check_tolerances(), *answer)


class Quadratic(Extras):
    """sense·(‖x − centre‖²/2), with linear rows."""

    def __init__(self, centre, matrix, rows, bounds, maximize=False):
        self.centre, self.matrix = np.array(centre, float), np.array(matrix, float).reshape(-1, len(centre))
        self.c_lower, self.c_upper = np.array(rows, float).reshape(-1, 2).T
        self.x_lower, self.x_upper = np.array(bounds, float).T
        self.maximize, self.sense = maximize, -1 if maximize else 1
        self.x0 = np.zeros(len(centre))
        self.jacobian_pattern, self.hessian_pattern = np.nonzero(self.matrix), np.diag_indices(len(centre))

    def objective(self, x):
        assert np.all((self.x_lower <= x) & (x <= self.x_upper))
        return self.sense * np.sum((x - self.centre) ** 2) / 2

    def gradient(self, x):
        return self.sense * (x - self.centre)

    def constraints(self, x):
        return self.matrix @ x

    def jacobian(self, x):
        return self.matrix[self.jacobian_pattern]

    def hessian(self, x, weight, multipliers):
        return np.full(len(x), self.sense * weight)


def corner(maximize=False):
    """Solved by x = (1, 1, 0), with duals (-1, 0) and bound duals (0, 0, 3) when minimising."""
    rows, bounds = [(-INF, 2), (-5, 5)], [(-INF, INF), (0, 9), (0, INF)]
    return Quadratic([2, 2, -3], [[1, 1, 0], [1, -1, 0]], rows, bounds, maximize)


X, DUALS = np.array([1.0, 1, 0]), np.array([-1.0, 0])


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("given", [0, 1, 2], ids=["point", "duals", "bound duals"])
def test_a_solution_holds_with_whatever_multipliers_are_given(maximize, given):
    sign = -1 if maximize else 1
    multipliers = [sign * DUALS, sign * np.array([0, 0, 3.0])]
    found = verify(corner(maximize), X, *multipliers[:given])
    assert found.errors.feasibility <= 1e-12 and max(found.errors) <= 1e-9
    assert found.duals == pytest.approx(multipliers[0], abs=1e-9)
    assert found.bound_duals == pytest.approx(multipliers[1])
    assert found.objective == sign * 5.5


@pytest.mark.parametrize("offset", [1e-8, -1e-8])
@pytest.mark.parametrize("duals", [None, DUALS + 1e-9])
def test_a_barrier_solvers_point_holds(offset, duals):
    assert verify(corner(), X + offset * np.array([-1, -1, 1]), duals).holds


def test_each_condition_blames_the_right_entry():
    found = verify(corner(), np.array([1.5, 1, -0.5]), DUALS)
    assert found.feasibility.rows == pytest.approx([0.5 / 2.5, 0])
    assert found.feasibility.variables == pytest.approx([0, 0, 0.5])
    assert found.residual == pytest.approx([0.5, 0, 0])

    slack = verify(corner(), np.array([0.5, 0.5, 0]), np.array([-1.5, 0]))
    assert slack.errors[:2] == (0, 0) and slack.complementarity.rows == pytest.approx([0.5, 0])


def test_wrong_multipliers_do_not_hold():
    assert not verify(corner(), X, -DUALS).holds
    assert not verify(corner(), X, DUALS, np.zeros(3)).holds


@pytest.mark.parametrize("duals", [None, np.array([1.0])])
def test_a_row_that_pulls_the_wrong_way_does_not_hold(duals):
    assert not verify(Quadratic([0], [[1]], [(-INF, 1)], [(-INF, INF)]), np.ones(1), duals).holds


def test_a_bound_that_pulls_the_wrong_way_does_not_hold():
    assert not verify(Quadratic([2], [], [], [(0, INF)]), np.zeros(1)).holds


@pytest.mark.parametrize("seed", range(20))
def test_estimates_at_degenerate_vertices(seed):
    """More active rows than variables, badly scaled, where plain least squares gives the wrong signs."""
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(12, 6))
    matrix[:, 0] = np.abs(matrix[:, 0]) + 0.1  # so that the first axis points into the feasible cone
    force = matrix.T @ (random.random(12) * (random.random(12) < 0.4))
    scaled = matrix * 10.0 ** random.integers(-3, 4, size=(12, 1))
    rows, bounds = [(0, INF)] * 12, [(-INF, INF)] * 6
    assert verify(Quadratic(-force, scaled, rows, bounds), np.zeros(6)).holds
    assert not verify(Quadratic(np.eye(6)[0], scaled, rows, bounds), np.zeros(6)).holds


def test_what_is_not_a_number_cannot_be_judged():
    with pytest.raises(UndefinedAnswer, match="duals"):
        verify(corner(), X, np.array([math.nan, 0]))
    problem = corner()
    problem.objective = lambda x: math.nan
    problem.explain_undefined = lambda x: "log of -1 in the objective"
    with pytest.raises(UndefinedAnswer, match="log of -1"):
        verify(problem, X)


def test_an_infinite_slope_on_a_bound_holds():
    problem = Quadratic([0], [], [], [(0, 1)])
    problem.gradient = lambda x: np.array([0.5 / math.sqrt(x[0]) if x[0] else INF])
    assert verify(problem, np.zeros(1)).holds
