"""Problems that leave out their Hessian."""

import numpy as np
import pytest
from bare_problem import Bare
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import minimize as scipy_minimize
from scipy.optimize import rosen, rosen_der

from npasa_cli import InputError, Solver, minimize, read, solve
from npasa_cli.quasi_newton.in_a_box import least_in_a_box
from npasa_cli.quasi_newton.memory import PAIRS, Memory
from npasa_cli.views.differenced.view import Differenced


def quadratic(matrix):
    return Bare(lambda x: x @ (matrix @ x) / 2, lambda x: matrix @ x, np.ones(matrix.shape[0]), radius=3)


@settings(max_examples=15, derandomize=True, deadline=None)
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


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(1, 40), st.integers(1, 2 * PAIRS), st.booleans(), st.integers(0, 99))
def test_the_updated_matrix_stays_positive_and_meets_the_last_secant(n, count, is_convex, seed):
    random, memory = np.random.default_rng(seed), Memory(n, 1.0)
    curvatures = random.uniform(0.1 if is_convex else -10, 10, n)
    for step in random.normal(size=(count, n)):
        memory.learn(step, curvatures * step, step != 0)
    assert np.linalg.eigvalsh([memory.times(unit) for unit in np.eye(n)]).min() > 0
    if is_convex:
        assert_allclose(memory.times(step), curvatures * step, atol=1e-9)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(1, 40), st.integers(0, 99))
def test_the_step_in_a_box_is_stationary(n, seed):
    random, memory = np.random.default_rng(seed), Memory(n, 1.0)
    for step in random.normal(size=(3, n)):
        memory.learn(step, np.linspace(1, 3, n) * step, step != 0)
    lower, upper = -random.integers(2, size=n) / 2, random.choice([0, 0.5, np.inf], n)
    gradient = random.normal(size=n)
    x = least_in_a_box(memory, np.zeros(n), gradient, lower, upper)
    assert_allclose(np.clip(x - gradient - memory.times(x), lower, upper), x, atol=1e-12)


def dense_fit(n, kind=float):
    random = np.random.default_rng(0)
    matrix, data = (random.normal(size=(2 * n, n)) / n**0.5).astype(kind), random.normal(size=2 * n).astype(kind)

    def misses(x):
        return matrix @ x.astype(kind) - data

    return lambda x: np.hypot(1, misses(x)).sum(), lambda x: misses(x) / np.hypot(1, misses(x)) @ matrix


@pytest.mark.parametrize("limits", [{}, {"lower": -0.5, "upper": 0.5}, {"radius": 3}], ids=["free", "box", "ball"])
def test_a_dense_problem_takes_about_the_gradients_of_l_bfgs_b(limits):
    f, gradient = dense_fit(100)
    result = solve(problem := Bare(f, gradient, np.zeros(100), **limits))
    assert result.code == 0 and result.message.endswith("the curvature was not checked")
    assert_allclose(gradient(result.x), 2 * result.x * result.duals.sum() + result.bound_duals, atol=1e-7)
    assert (result.constraints <= problem.c_upper + 1e-7).all()
    bounds = np.column_stack((problem.x_lower, problem.x_upper))
    assert (
        problem.gradients <= 3 * scipy_minimize(f, problem.x0, jac=gradient, method="L-BFGS-B", bounds=bounds).njev + 20
    )


def test_minimize_takes_updates_too_unless_told_otherwise():
    f, gradient = dense_fit(100)
    chosen, told = (minimize(f, np.zeros(100), jac=gradient, hessian=each) for each in ("auto", "differences"))
    assert chosen.fun == pytest.approx(told.fun) and 5 * chosen.njev < told.njev
    assert ("not checked" in chosen.message, "not checked" in told.message) == (True, False)


def test_updates_maximise_stop_at_a_limit_and_go_on_warm():
    f, gradient = dense_fit(5)
    problem = Bare(lambda x: -f(x), lambda x: -gradient(x), np.ones(5), radius=0.5)
    problem.maximize = True
    solver, exact = Solver(problem, hessian_approximation="limited-memory"), solve(problem)
    assert solver.solve(max_iter=2).code == 400
    first = solver.solve()
    assert "not checked" in first.message and solver.solve().counts.iterations == 0
    assert_allclose([*first.x, *first.duals], [*exact.x, *exact.duals], atol=1e-6)


def test_differences_settle_what_updates_cannot():
    n = 70
    assert solve(Bare(np.sum, np.ones_like, np.ones(3)), hessian="limited-memory").status == "unbounded"
    assert (
        solve(Bare(*dense_fit(3), np.ones(3), lower=1, radius=1), hessian="limited-memory", conflict=False).status
        == "infeasible"
    )
    on_a_hill = Bare(lambda x: x @ x - x.sum() ** 2, lambda x: 2 * x - 2 * x.sum(), np.zeros(n), radius=1)
    assert solve(on_a_hill).objective == pytest.approx(1 - n)


def test_a_hessian_too_large_to_hold_is_not_taken_after_a_stall(monkeypatch):
    monkeypatch.setattr("npasa_cli.quasi_newton.solve.MOST_DENSE", 10)
    f, gradient = dense_fit(100)
    result = solve(problem := Bare(f, lambda x: -gradient(x), np.zeros(100)))
    assert result.code == 500 and problem.gradients < 100


@pytest.mark.parametrize("n", [10, 100])
@pytest.mark.parametrize("limits", [{"lower": -0.5, "upper": 0.5}, {"radius": 1}], ids=["box", "ball"])
def test_single_precision_ends_at_the_accuracy_that_it_allows(n, limits):
    single, double = (Bare(*dense_fit(n, kind), np.zeros(n), **limits) for kind in (np.float32, float))
    rough, fine = solve(single), solve(double)
    assert rough.code == 0 and "single precision" in rough.message and "single" not in fine.message
    assert_allclose(rough.x, fine.x, atol=1e-3)
    assert single.gradients < 2 * double.gradients


@pytest.mark.parametrize("has_gradient", [True, False])
def test_minimize_in_single_precision(has_gradient):
    f, gradient = dense_fit(5, np.float32)
    found = minimize(f, np.zeros(5), jac=gradient if has_gradient else None)
    assert found.success and found.nfev < 2000
    assert_allclose(found.x, minimize(dense_fit(5)[0], np.zeros(5)).x, atol=1e-2)


def test_a_cancellation_is_not_taken_for_single_precision():
    problem = Bare(lambda x: (1e10 + np.cosh(x[0] - 1)) - 1e10, lambda x: np.sinh(x - 1), [0.0])
    assert "single" not in solve(problem).message
