"""`minimize` as a method of SciPy's, with every form of its arguments."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import BFGS, SR1, Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der, rosen_hess

from npasa_cli import InputError, minimize

HS071_X = [1, 4.74299964, 3.82114998, 1.37940829]
HS071_DUALS = [0.55229366, -0.16146857]


def through_scipy(*arguments, **keywords):
    return scipy.optimize.minimize(*arguments, method=minimize, **keywords)


def cost(x):
    return x[0] * x[3] * x[:3].sum() + x[2]


def cost_gradient(x):
    return [x[3] * (x[0] + x[:3].sum()), x[0] * x[3], x[0] * x[3] + 1, x[0] * x[:3].sum()]


def product_hessian(x, v):
    return v[0] * (np.prod(x) / np.outer(x, x)) * (1 - np.eye(4))


HS071_FORMS = {
    "dicts": [{"type": "ineq", "fun": lambda x: np.prod(x) - 25}, {"type": "eq", "fun": lambda x: x @ x - 40}],
    "dicts with jac and args": (
        {"type": "ineq", "fun": lambda x, a: np.prod(x) - a, "jac": lambda x, a: np.prod(x) / x, "args": (25,)},
        {"type": "eq", "fun": lambda x: x @ x - 40, "jac": lambda x: 2 * x},
    ),
    "one vector": NonlinearConstraint(lambda x: [np.prod(x), x @ x], [25, 40], [np.inf, 40]),
    "with Hessians": [
        NonlinearConstraint(np.prod, 25, np.inf, lambda x: np.prod(x) / x, product_hessian),
        NonlinearConstraint(
            lambda x: x @ x, 40, 40, lambda x: sparse.csr_matrix(2 * x), lambda x, v: 2 * v * np.eye(4)
        ),
    ],
}


@pytest.mark.parametrize("jac", [None, cost_gradient], ids=["differences", "gradient"])
@pytest.mark.parametrize("form", HS071_FORMS)
def test_each_form_of_constraints_gives_the_solution_and_its_multipliers(form, jac, capsys):
    result = through_scipy(cost, [1, 5, 5, 1], jac=jac, bounds=[(1, 5)] * 4, constraints=HS071_FORMS[form])
    assert isinstance(result, scipy.optimize.OptimizeResult)
    assert result.success and result.status == 0 and result.maxcv < 1e-6
    assert_allclose(result.x, HS071_X, atol=1e-6)
    assert_allclose(np.concatenate(result.duals), HS071_DUALS, atol=1e-6)
    assert_allclose(result.bound_duals, [1.08787123, 0, 0, 0], atol=1e-6)
    assert_allclose(result.jac, cost_gradient(result.x), rtol=1e-8)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    "derivatives",
    [
        {},
        {"jac": "3-point"},
        {"jac": rosen_der},
        {"jac": rosen_der, "hess": rosen_hess},
        {"jac": rosen_der, "hess": lambda x: sparse.csc_array(rosen_hess(x))},
        {"jac": rosen_der, "hess": lambda x: sparse.linalg.aslinearoperator(rosen_hess(x))},
        {"jac": rosen_der, "hessp": scipy.optimize.rosen_hess_prod},
        {"jac": rosen_der, "hess": BFGS()},
        {"jac": rosen_der, "hess": SR1()},
    ],
)
def test_each_source_of_derivatives(derivatives):
    result = through_scipy(rosen, [1.3, 0.7, 0.8, 1.9, 1.2], **derivatives)
    assert result.status == 0
    assert_allclose(result.x, 1, atol=1e-6)


def test_quasi_newton_updates_save_gradients():
    x0 = np.linspace(0.8, 1.2, 30)
    updated, differenced = (minimize(rosen, x0, jac=rosen_der, hess=hess) for hess in (BFGS(), None))
    assert updated.njev / updated.nit < 5 < differenced.njev / differenced.nit


@pytest.mark.parametrize("call", [minimize, through_scipy])
def test_args_reach_a_function_that_returns_its_gradient_too(call):
    result = call(lambda x, a: ((x - a) @ (x - a), 2 * (x - a)), [0, 0], args=(np.array([2, 3]),), jac=True)
    assert_allclose(result.x, [2, 3])


@pytest.mark.parametrize("matrix", [np.array, sparse.csr_array])
def test_linear_constraints(matrix):
    rows = LinearConstraint(matrix([[1.0, 1, 1], [1, -1, 0]]), [3, 1], [3, np.inf])
    result = through_scipy(lambda x: x @ x, np.zeros(3), bounds=Bounds(0, np.inf), constraints=rows)
    assert_allclose(result.x, [1.5, 0.5, 1], atol=1e-7)
    assert_allclose(result.duals[0], [2, 1], atol=1e-6)


def test_no_function_is_called_outside_the_bounds():
    lower, upper = np.array([0, -1, 2, 0]), np.array([1, 0.5, 2, 1e-7])

    def guarded(x):
        assert (lower <= x).all() and (x <= upper).all()
        return (x[0] + 1) ** 2 + (x[1] - 1) ** 2 + x[2] * x[0] - x[3]

    row = {"type": "ineq", "fun": lambda x: 50 - guarded(x)}
    result = minimize(guarded, [5, -7, 0, 0], bounds=Bounds(lower, upper), constraints=row)
    assert result.success
    assert_allclose(result.x[:3], [0, 0.5, 2], atol=1e-8)


@pytest.mark.parametrize("offset", [0, 1e3, 1e5])
def test_the_default_tolerance_allows_for_the_rounding_in_differences(offset):
    result = minimize(lambda x: rosen(x) + offset, [-1.2, 1])
    assert result.status == 0 and result.nit < 100
    assert_allclose(result.x, 1, atol=1e-3 if offset else 1e-6)


def test_a_huge_objective_at_the_start_does_not_loosen_the_answer():
    result = minimize(lambda x: x[0] ** 4 + 0.01 * x[0] ** 2, [100.0])
    assert abs(result.x[0]) < 1e-5


def test_a_step_out_of_the_domain_is_taken_back():
    result = minimize(lambda x: x[0] - np.log(x[0]), [30.0])
    assert_allclose(result.x, [1], atol=1e-6)


def test_large_sparse_derivatives_stay_sparse():
    n = 20_000  # dense, a matrix would take 3 GB
    squares = NonlinearConstraint(
        np.square, 0, 1, lambda x: sparse.diags_array(2 * x), lambda x, v: sparse.diags_array(2 * v)
    )
    result = minimize(
        lambda x: (x - 2) @ (x - 2),
        np.zeros(n),
        jac=lambda x: 2 * (x - 2),
        hess=lambda x: 2 * sparse.eye_array(n),
        constraints=squares,
    )
    assert_allclose(result.x, 1, atol=1e-7)


def test_a_banded_hessian_costs_a_few_gradients_an_iteration():
    n = 400
    result = minimize(rosen, np.full(n, 1.2), jac=rosen_der)
    assert_allclose(result.x, 1, atol=1e-7)
    assert result.njev < n + 12 * result.nit


def test_a_given_jacobian_sparsity_saves_evaluations():
    n, calls = 18, []
    weights = np.array([1, *[2] * (n - 2), 1])  # so that every link has the multiplier 2

    def links(x):
        calls.append(1)
        return x[1:] * x[:-1]

    counts = []
    for marks in (None, sparse.eye_array(n - 1, n) + sparse.eye_array(n - 1, n, k=1)):
        calls.clear()
        hess = lambda x, v: sparse.diags_array([v, v], offsets=[1, -1])  # noqa: E731
        row = NonlinearConstraint(links, 1, np.inf, hess=hess, finite_diff_jac_sparsity=marks)
        result = minimize(lambda x: weights @ x**2, np.full(n, 2.0), jac=lambda x: 2 * weights * x, constraints=row)
        assert_allclose(result.x, 1, atol=1e-6)
        assert_allclose(result.duals[0], 2, atol=1e-5)
        counts.append(len(calls) / result.nit)
    assert counts[1] < counts[0] / 3


def test_a_jacobian_entry_that_appears_late_is_not_lost():
    def hinge(x):
        return x[0] + max(x[1] - 1, 0) ** 3

    result = minimize(lambda x: (x - 3) @ (x - 3), np.zeros(12), constraints=NonlinearConstraint(hinge, -np.inf, 3))
    assert result.success
    assert_allclose(hinge(result.x), 3, atol=1e-6)
    assert_allclose(result.jac[1], result.duals[0][0] * 3 * (result.x[1] - 1) ** 2, atol=1e-5)


def test_each_form_of_callback_sees_each_iteration():
    points, values, states = [], [], []
    result = through_scipy(rosen, [-1.2, 1], callback=points.append)
    through_scipy(rosen, [-1.2, 1], callback=lambda intermediate_result: values.append(intermediate_result.fun))
    through_scipy(rosen, [-1.2, 1], callback=lambda x, state: states.append(state.nit))
    assert len(points) == result.nit and states == list(range(1, result.nit + 1))
    assert_allclose(values, [rosen(x) for x in points])


def test_a_callback_can_stop_the_run():
    def stop(x):
        raise StopIteration

    result = through_scipy(rosen, [-1.2, 1], callback=stop)
    assert (result.success, result.status, result.nit) == (False, 403, 1)


@pytest.mark.parametrize("error", [ZeroDivisionError, ValueError, KeyboardInterrupt])
def test_an_exception_in_a_users_function_reaches_the_caller(error):
    def fails_near_the_end(x):
        if x[0] > 0.5:
            raise error("mine")
        return rosen(x)

    with pytest.raises(error, match="mine"):
        through_scipy(fails_near_the_end, [-1.2, 1])


def test_scipys_options(capsys):
    result = through_scipy(rosen, [-1.2, 1], options={"maxiter": 3, "disp": True})
    assert (result.success, result.status, result.nit) == (False, 400, 3)
    assert "Status: limit" in capsys.readouterr().out
    with pytest.warns(scipy.optimize.OptimizeWarning, match="ftol"):
        assert through_scipy(rosen, [-1.2, 1], tol=1e-5, options={"ftol": 1e-9}).success


def test_a_result_is_a_warm_start():
    first = minimize(rosen, [-1.2, 1], jac=rosen_der)
    assert minimize(rosen, [-1.2, 1], jac=rosen_der, warm_start=first).nit <= 1


def test_an_infeasible_problem_is_no_success():
    result = minimize(lambda x: x[0], [0.0], bounds=[(0, 1)], constraints={"type": "ineq", "fun": lambda x: x[0] - 2})
    assert not result.success and result.message.startswith("infeasible")
    assert result.maxcv == pytest.approx(1)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"bounds": [(0, 1)] * 3}, "has 3 entries, but 2"),
        ({"bounds": [0, 1]}, "pair for each variable"),
        ({"constraints": {"type": "less", "fun": sum}}, "'eq' or 'ineq'"),
        ({"constraints": {"type": "eq", "fun": None}}, "a function as its 'fun'"),
        ({"constraints": [sum]}, "constraint 0 must be"),
        ({"constraints": LinearConstraint([[1, 2, 3]], 0, 1)}, r"shape \(1, 3\), but \(1, 2\)"),
        ({"jac": lambda x: [1, 2, 3]}, "jac of the objective has shape"),
        ({"fun": lambda x: x}, "the objective has 2 entries"),
        ({"fun": lambda x: None}, "must be real numbers, not None"),
        ({"x0": [0, np.nan]}, r"x0\[1\] is nan"),
        ({"maxiter": -1.0}, "max_iter must be"),
    ],
)
def test_mistakes_are_named(keywords, words):
    with pytest.raises(InputError, match=words):
        minimize(**{"fun": rosen, "x0": [0, 0], **keywords})
