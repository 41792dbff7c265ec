"""Problems that leave out their Hessian."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import rosen, rosen_der

from npasa_cli import InputError, read, solve
from npasa_cli.views.differenced.view import Differenced


class Bare:
    """Minimises f within the bounds, and within a ball if it has a `radius`. It counts its gradients."""

    def __init__(self, f, gradient, x0, lower=-np.inf, upper=np.inf, radius=None):
        self.objective, self._gradient, self.gradients = f, gradient, 0
        self.x0, n, self.m = np.array(x0, float), len(x0), int(radius is not None)
        self.x_lower, self.x_upper = np.full(n, float(lower)), np.full(n, float(upper))
        self.c_lower, self.c_upper = np.full(self.m, -np.inf), np.full(self.m, (radius or 0.0) ** 2)
        self.jacobian_pattern = np.zeros(n * self.m, int), np.arange(n * self.m)

    def gradient(self, x):
        self.gradients += 1
        return self._gradient(x)

    def constraints(self, x):
        return np.full(self.m, x @ x)

    def jacobian(self, x):
        return np.tile(2 * x, self.m)


def quadratic(matrix):
    return Bare(lambda x: x @ (matrix @ x) / 2, lambda x: matrix @ x, np.ones(matrix.shape[0]), radius=3)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(1, 150), st.integers(0, 3), st.sampled_from([0, 0.02, 0.2, 1]), st.integers(0, 99))
def test_differences_find_the_hessian_and_its_pattern(n, hubs, density, seed):
    random = np.random.default_rng(seed)
    half = random.uniform(1, 2, (n, n)) * (random.random((n, n)) < density)
    half[random.integers(n, size=hubs)] = 1
    view = Differenced(quadratic(half + half.T))
    entries = view.hessian(random.normal(size=n), 3.0, np.array([0.5]))
    expected = np.tril(3 * (half + half.T) + np.eye(n))
    assert_allclose(sparse.coo_array((entries, view.hessian_pattern), shape=(n, n)).toarray(), expected, atol=1e-3)
    assert n <= 60 or len(entries) == np.count_nonzero(expected)


def test_a_band_with_a_full_row_takes_few_gradients_to_find_and_to_fill():
    matrix = sparse.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(2000, 2000)).tolil()
    matrix[700, :] = matrix[:, 700] = 0.01
    view = Differenced(problem := quadratic(matrix.tocsr()))
    assert not view.has_costly_hessian and problem.gradients < 150
    problem.gradients = 0
    view.hessian(problem.x0, 1.0, np.ones(1))
    assert problem.gradients == 5


def test_a_pattern_without_a_hessian_spares_the_search():
    problem = quadratic(sparse.eye_array(500))
    problem.hessian_pattern = np.arange(500), np.arange(500)
    assert_allclose(Differenced(problem).hessian(problem.x0, 1.0, np.ones(1)), 3, rtol=1e-6)
    assert problem.gradients == 2


def test_a_sparse_problem_is_solved_with_its_curvature_checked(capsys):
    result = solve(Bare(rosen, rosen_der, np.full(100, 1.3), 0, 5), print_level=3)
    assert (result.code, result.message) == (0, "the KKT conditions hold")
    assert_allclose(result.x, 1)
    assert "no Hessian given" in capsys.readouterr().out


def test_differences_leave_a_saddle():
    saddle = Bare(lambda x: x[0] ** 2 - x[1] ** 2, lambda x: [2 * x[0], -2 * x[1]], [1, 0], radius=2)
    assert solve(saddle).objective == pytest.approx(-4)


def test_an_exact_hessian_cannot_be_had():
    with pytest.raises(InputError, match="the problem has no hessian"):
        solve(Bare(rosen, rosen_der, [0, 0]), hessian="exact")


@pytest.mark.parametrize("choice", ["differences", "limited-memory"])
def test_the_option_sets_a_models_own_hessian_aside(choice, monkeypatch, request):
    problem = read(request.config.rootpath / "problems" / "hs071.nl")
    monkeypatch.setattr(problem, "hessian", lambda *_: pytest.fail("the Hessian was called"))
    result = solve(problem, hessian=choice)
    assert result.code == 0 and result.objective == pytest.approx(17.0140173)
