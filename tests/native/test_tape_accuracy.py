"""The bound on rounding, and the steps that feed a value."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nl_models import Model


def test_rounding_sees_a_cancellation_inside_a_function():
    problem = Model(2, "o44 o1 v0 v1", ["o44 o1 v0 v1"]).parse()
    objective, rows = problem.rounding([1e8, 1e8])
    assert objective == rows[0] == 4e8 + 2


@pytest.mark.parametrize("expression", ["o35 o29 v0 n0 o43 v0 o77 v1", "o0 o39 v0 o77 v1"])
def test_untaken_branches_and_infinite_slopes_at_exact_points_add_no_rounding(expression):
    assert 9 <= Model(2, expression).parse().rounding([0.0, 3.0])[0] <= 50


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.5, 1e6), min_size=3, max_size=3))
def test_rounding_bounds_the_error_against_exact_arithmetic(x):
    problem = Model(3, "o1 o2 o1 v0 v1 o0 v0 v2 o3 o77 v1 v2").parse()
    a, b, c = map(Fraction, x)
    error = abs(Fraction(problem.objective(x)) - ((a - b) * (a + c) - b * b / c))
    assert error <= problem.rounding(x)[0] * math.ulp(1) / 2


@pytest.mark.parametrize(
    ("expression", "names"),
    [
        ("o77 o1 o13 v0 v1", ["floor"]),
        ("o0 o14 o57 v0 n1 o55 v0 v1", ["ceil", "round", "div"]),
        ("o2 o58 v0 n0 o56 v1 n2", ["trunc", "precision"]),
        ("o35 o29 v0 n0 o13 v1 o14 v1", ["floor"]),
        ("o12 2 o13 v0 o14 v1", ["ceil"]),
        ("o35 o29 o13 v0 n0 v0 v1", []),
        ("o35 o13 v0 v0 v1", []),
        ("o2 v0 o13 n2.5", []),
        ("o15 o2 v0 v1", []),
    ],
)
def test_steps_are_those_whose_value_is_used(expression, names):
    problem = Model(2, expression, ["v0", expression]).parse()
    expected = [f"{name} in {place}" for place in ("row _scon[2]", "the objective") for name in names]
    assert problem.steps_at(np.array([1.5, 2.5])) == expected
