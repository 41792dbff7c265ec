"""Points where a model is undefined, has an infinite slope or has a kink."""

import math

import numpy as np
import pytest
from nl_models import Model, dense_hessian, dense_jacobian, differences
from numpy.testing import assert_allclose, assert_array_equal


def derivatives(expression, point):
    problem = Model(len(point), expression, [expression]).parse()
    assert_array_equal(dense_jacobian(problem, point)[0], problem.gradient(point))
    return problem.objective(point), problem.gradient(point).tolist(), dense_hessian(problem, point, 1, [0]).tolist()


@pytest.mark.parametrize(
    "expression",
    [
        "o35 o29 v0 n0 o2 v1 o43 v0 o77 v1",
        "o35 o23 v0 n0 o77 v1 o39 o2 v0 v1",
        "o35 o21 o29 v0 n0 o29 o43 v0 n1 v0 o77 v1",
        "o35 o20 o22 v0 n0 o29 o43 v0 n1 o77 v1 v0",
        "o0 o77 v1 o39 o12 2 v0 n0",
        "o0 o77 v1 o39 o2 v1 o12 2 v0 n0",
    ],
)
def test_nothing_leaks_from_an_untaken_branch(expression):
    assert derivatives(expression, [-1.0, 3.0]) == (9, [0, 6], [[0, 0], [0, 2]])
    assert Model(2, expression).parse().explain_undefined([-1.0, 3.0]) is None


@pytest.mark.parametrize("template", ["o35 o22 {} n0 n1 n2", "o11 2 n1 {}", "o12 2 {} n1", "o5 n1 {}", "o34 {}"])
def test_an_undefined_operand_is_not_hidden(template):
    assert math.isnan(Model(1, template.format("o43 v0")).parse().objective([-1.0]))


def test_an_infinite_slope_stays_in_its_own_entries():
    assert derivatives("o0 o39 v0 o77 v1", [0.0, 3.0]) == (9, [math.inf, 6], [[-math.inf, 0], [0, 2]])


def test_a_row_with_a_zero_multiplier_adds_nothing():
    problem = Model(2, "o77 v0", ["o39 o2 v0 v1", "o2 v0 v1"]).parse()
    assert dense_hessian(problem, [-1.0, 1.0], 1, [0.0, 3.0]).tolist() == [[2, 3], [3, 0]]
    assert problem.gradient([-1.0, 1.0]).tolist() == [-2, 0]


def test_smooth_functions_with_singular_parts():
    assert derivatives("o5 o0 o77 v0 o77 v1 n1.5", [0.0, 0.0]) == (0, [0, 0], [[0, 0], [0, 0]])
    assert derivatives("o5 v0 v1", [0.0, 2.0]) == (0, [0, 0], [[2, 0], [0, 0]])
    assert derivatives("o5 v0 o13 v1", [-2.0, 3.5]) == (-8, [12, 0], [[-12, 0], [0, 0]])


def test_a_norm_has_no_gradient_at_zero():
    assert np.isnan(derivatives("o39 o0 o77 v0 o77 v1", [0.0, 0.0])[1]).all()


@pytest.mark.parametrize(
    ("expression", "x", "reason"),
    [
        ("o0 v0 o44 o43 v0", -0.3, "log of -0.3"),
        ("o2 v0 o39 n-4", 1, "sqrt of -4"),
        ("o3 n2 o1 v0 n1", 1, "division by 0"),
        ("o3 v0 n0", 1, "division by 0"),
        ("o5 v0 n1.5", -2, "-2 to the power 1.5"),
        ("o51 v0", 1 + 2**-30, "asin of 1.0000000009313226"),
        ("o44 v0", 800, "exp of 800"),
        ("o2 n1e300 v0", 1e300, "a sum that is not finite"),
        ("o0 o35 o29 v0 n0 o43 v0 n0 o39 v0", -1, "sqrt of -1"),
        ("o44 o39 v0", 0, "the slope of sqrt is infinite at 0"),
        ("o5 v0 n0.3", 0, "the slope of the power 0.3 is not finite at 0"),
        ("o5 v0 n1.5", 0, "the curvature of the power 1.5 is not finite at 0"),
        ("o48 v0 v0", 0, "the slope of atan2 is not finite at (0, 0)"),
    ],
)
def test_the_cause_is_named(expression, x, reason):
    problem = Model(1, rows=["o41 v0", expression]).parse(constraint_names=["fine", "balance[7]"])
    assert problem.explain_undefined([x]) == f"{reason} in row balance[7]"
    assert Model(1, expression).parse().explain_undefined([x]) == f"{reason} in the objective"


def test_nothing_is_explained_where_all_is_finite():
    assert Model(1, "o43 v0").parse().explain_undefined([2.0]) is None
    assert Model(1, "o5 o77 v0 n1.5").parse().explain_undefined([0.0]) is None


def test_a_model_without_kinks_has_no_smoothed_form():
    assert Model(1, "o35 o22 o15 v0 n1 o77 v0 n1").parse().smoothed(0.1) is None


def test_abs_is_rounded_to_a_hyperbola():
    problem = Model(1, "o15 v0").parse()
    assert problem.smoothed(4.0).objective([3.0]) == 5
    assert problem.objective([3.0]) == 3


@pytest.mark.parametrize(
    "expression", ["o15 o1 v0 v1", "o11 3 v0 v1 n0.2", "o12 2 o77 v0 v1", "o6 v0 v1", "o64 3 n-1 n-1 n0 n0.2 n2 v0"]
)
def test_smoothed_kinks_are_smooth_and_close(expression):
    problem = Model(2, expression, [expression]).parse()
    x = np.array([0.21, 0.19])
    rounded = problem.smoothed(0.1)
    assert_array_equal(rounded.hessian_pattern, problem.hessian_pattern)
    assert_allclose(rounded.gradient(x), differences(rounded.objective, x), atol=1e-8)
    assert_allclose(dense_hessian(rounded, x), 2 * differences(rounded.gradient, x), atol=1e-7)
    assert 0 < abs(rounded.objective(x) - problem.objective(x)) < 0.2
    assert problem.smoothed(1e-9).objective(x) == pytest.approx(problem.objective(x), abs=1e-12)
