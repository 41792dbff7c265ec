"""A call that works with SLSQP or trust-constr works with npasa, and gives their fields with their signs."""

import warnings

import numpy as np
import pytest
import scipy.optimize
from numpy import inf
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning, rosen, rosen_der

from npasa_cli import minimize

TARGET = np.array([3.0, -4.0, 2.0, 5.0])


def distance(x):
    return ((x - TARGET) ** 2).sum()


def solved(method=minimize, fun=distance, x0=(0, 0, 0, 0), **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("error" if method is minimize else "ignore")
        result = scipy.optimize.minimize(fun, x0, method=method, **keywords)
    assert result.success
    return result


CALLS = {
    "tol=0": {"tol": 0},
    "tol=0 with jac": {"tol": 0, "jac": lambda x: 2 * (x - TARGET)},
    "no limit": {"options": {"maxiter": inf}},
    "a real limit": {"options": {"maxiter": 1e3}},
    "an array as args": {"fun": lambda x, target: ((x - target) ** 2).sum(), "args": TARGET},
    "an array as a constraint's args": {
        "constraints": {"type": "ineq", "fun": lambda x, a, b: a - b * x[0], "args": np.array([2.0, 1.0])}
    },
    "a key of the user's": {"constraints": [{"type": "eq", "fun": lambda x: x[0] - 1, "name": "first"}]},
    "no rows": {"constraints": [{"type": "ineq", "fun": lambda x: np.zeros(0)}]},
    "arrays as bounds": {"bounds": [(None, np.array([1.0])), *[(np.array([-1.0]), None)] * 3]},
    "named differences": {"jac": "3-point", "bounds": Bounds(-1, 1, keep_feasible=True)},
}


@pytest.mark.parametrize("call", CALLS)
def test_the_answer_is_that_of_scipys_own_method(call):
    method = "SLSQP" if call in ("no rows", "named differences") else "trust-constr"
    expected = scipy.optimize.minimize(**{"fun": distance, "x0": np.zeros(4), **CALLS[call]}, method=method)
    assert_allclose(solved(**CALLS[call]).x, expected.x, atol=2e-3)


def test_an_array_that_a_constraint_needs_whole_is_not_unpacked():
    whole = {"type": "eq", "fun": lambda x, point: x[:2] - point, "args": np.array([1.0, 2.0])}
    assert_allclose(solved(constraints=whole).x, [1, 2, 2, 5], atol=1e-6)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"options": {"initial_constr_penalty": 2, "factorization_method": "SVDFactorization"}}, "other methods"),
        ({"options": {"max_itr": 2}}, "unknown option 'max_itr'. Did you mean 'max_iter'"),
        ({"constraints": {"type": "eq", "fun": sum, "jacobian": None}}, "'jacobian' of constraint 0. Did you mean"),
        ({"constraints": LinearConstraint([1, 0], 1, 2, keep_feasible=True)}, "x0 does not satisfy"),
    ],
)
def test_what_is_ignored_gets_a_warning_at_the_callers_line(keywords, words):
    with pytest.warns(OptimizeWarning, match=words) as caught:
        assert scipy.optimize.minimize(rosen, [0, 0], method=minimize, **keywords).success
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "constraint",
    [
        NonlinearConstraint(lambda x: x @ x, -inf, 1, keep_feasible=True),
        LinearConstraint([[1, 2], [1, 0]], -inf, [1, 5], keep_feasible=[True, False]),
    ],
)
def test_the_objective_is_called_only_inside_a_constraint_that_is_to_be_kept(constraint):
    def inside_only(x):
        assert (x @ x if isinstance(constraint, NonlinearConstraint) else x @ [1, 2]) <= 1
        return rosen(x)

    result = solved(fun=inside_only, x0=[0.7, 0.149], jac=rosen_der, constraints=constraint)
    assert_allclose(result.x, solved("SLSQP", rosen, [0, 0], constraints=constraint, tol=1e-12).x, atol=1e-5)


def mixed_constraints():
    return [
        LinearConstraint(np.eye(4)[:2], [1, -2], [1, 7]),
        NonlinearConstraint(lambda x: x[2] ** 3, -8, 1),
        {"type": "eq", "fun": lambda x: 2 * x[3] - 1},
    ]


def test_multipliers_are_ordered_and_signed_as_slsqps():
    result, expected = (solved(method, constraints=mixed_constraints(), tol=1e-7) for method in (minimize, "SLSQP"))
    assert_allclose(result.multipliers, [-4, -4.5, 0, 2 / 3, 4, 0], atol=1e-5)
    assert_allclose(result.multipliers, expected.get("multipliers", result.multipliers), atol=1e-3)  # since 1.16


def test_trust_constrs_fields():
    keywords = {"constraints": [LinearConstraint(np.eye(4)[:2], -1, 1)], "bounds": Bounds([-9] * 4, [9, 9, 9, 2])}
    result, expected = solved(**keywords), solved("trust-constr", **keywords)
    for field in ("v", "constr"):
        assert_allclose(np.concatenate(result[field]), np.concatenate(expected[field]), atol=2e-3)
    assert_allclose(result.grad, expected.grad, atol=2e-3)
    assert result.constr_violation <= 1e-8 and result.optimality <= 1e-6


def test_constr_violation_of_an_infeasible_model():
    result = minimize(distance, np.zeros(4), bounds=Bounds(0, 1), constraints=LinearConstraint(np.ones(4), 6, inf))
    assert not result.success and result.constr_violation >= 2
