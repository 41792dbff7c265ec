"""The derivatives that `minimize` works out, against exact ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint, rosen, rosen_der, rosen_hess, rosen_hess_prod

from npasa_cli.clients.scipy.functions import Callables
from npasa_cli.clients.scipy.problem import StackedProblem
from npasa_cli.views.differenced.groups import group_columns


def dense_hessian(problem, x, weight, multipliers=()):
    entries = problem.hessian(x, weight, np.array(multipliers))
    lower = sparse.coo_array((entries, problem.hessian_pattern), shape=(len(x),) * 2).toarray()
    return lower + np.tril(lower, -1).T


@pytest.mark.parametrize("x", [[0.5, 0.3], [0.0, 1.0], [1e-9, 1 - 1e-9]], ids=["inside", "on bounds", "near bounds"])
def test_gradients_have_second_order_accuracy_up_to_the_bounds(x):
    problem = StackedProblem(Callables("f", lambda x: np.exp(3 * x).sum()), np.array(x), Bounds(0, 1), ())
    assert_allclose(problem.gradient(problem.x0), 3 * np.exp(3 * problem.x0), rtol=1e-8)


def test_a_gradient_at_the_edge_of_an_unstated_domain_is_one_sided():
    problem = StackedProblem(Callables("f", lambda x: x[0] ** 2 if x[0] >= 1 else np.nan), np.ones(1), None, ())
    assert_allclose(problem.gradient(problem.x0), [2], rtol=1e-8)


def products(x, weights):
    return sparse.linalg.LinearOperator((len(x),) * 2, lambda p: weights[0] * rosen_hess_prod(x, p), dtype=float)


@pytest.mark.parametrize("n", [4, 70])
@pytest.mark.parametrize(
    ("derivatives", "accuracy"),
    [((), 1e-3), ((rosen_der,), 1e-6), ((rosen_der, products), 1e-12)],
    ids=["f", "g", "Hp"],
)
def test_hessians_are_right_and_sparse_when_large(n, derivatives, accuracy):
    problem = StackedProblem(Callables("f", rosen, *derivatives), np.zeros(n), Bounds(-1, 1), ())
    x = np.linspace(-1, 1, n)
    assert_allclose(dense_hessian(problem, x, 2), 2 * rosen_hess(x), atol=1000 * accuracy)
    assert len(problem.hessian_pattern[0]) == (10 if n == 4 else 2 * n - 1)


def test_second_differences_resolve_a_steep_function():
    problem = StackedProblem(Callables("f", lambda x: np.exp(50 * x[0])), np.zeros(1), None, ())
    assert_allclose(dense_hessian(problem, problem.x0, 1), [[2500]], rtol=1e-5)


def test_each_rows_curvature_gets_its_own_multiplier():
    rows = [NonlinearConstraint(lambda x: [x[0] * x[1], x[1] ** 2], 0, 1), {"type": "eq", "fun": lambda x: x[0] ** 3}]
    problem = StackedProblem(Callables("f", rosen), np.ones(2), None, rows)
    assert_allclose(dense_hessian(problem, problem.x0, 0, [2, 3, 5]), [[30, 2], [2, 6]], atol=1e-2)


@pytest.mark.parametrize("seed", range(5))
def test_columns_of_a_group_share_no_row(seed):
    rows, columns = np.nonzero(np.random.default_rng(seed).random((40, 60)) < 0.05)
    groups = group_columns(rows, columns)
    assert sorted(np.concatenate([group.entries for group in groups])) == list(range(len(rows)))
    assert all(len(set(rows[group.entries])) == len(group.entries) for group in groups)
    assert len(groups) < 15
