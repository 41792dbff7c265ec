"""Each operator's value against Python's, and its derivatives against differences."""

import math
import operator

import numpy as np
import pytest
from nl_models import Model, dense_hessian, dense_jacobian, differences
from numpy.testing import assert_allclose

UNARY = {
    13: math.floor, 14: math.ceil, 15: abs, 16: operator.neg, 34: operator.not_, 37: math.tanh, 38: math.tan,
    39: math.sqrt, 40: math.sinh, 41: math.sin, 42: math.log10, 43: math.log, 44: math.exp, 45: math.cosh,
    46: math.cos, 47: math.atanh, 49: math.atan, 50: math.asinh, 51: math.asin, 52: math.acosh, 53: math.acos,
    77: lambda a: a * a, 79: lambda a: 1 / (1 + math.exp(-a)),
}  # fmt: skip
BINARY = {
    0: operator.add, 1: operator.sub, 2: operator.mul, 3: operator.truediv, 4: math.fmod, 5: math.pow,
    6: lambda a, b: max(a - b, 0), 20: lambda a, b: bool(a or b), 21: lambda a, b: bool(a and b), 22: operator.lt,
    23: operator.le, 24: operator.eq, 28: operator.ge, 29: operator.gt, 30: operator.ne, 48: math.atan2,
    55: lambda a, b: math.trunc(a / b), 73: lambda a, b: bool(a) == bool(b), 76: math.pow, 78: math.pow,
    80: lambda a, b: math.copysign(abs(a) ** b, a),
}  # fmt: skip


def check(expression, function, point):
    """The expression as an objective and as a row, which are differentiated in different ways."""
    x = np.array(point, dtype=float)
    problem = Model(len(x), expression, [expression]).parse()
    try:
        expected = float(function(*point))
    except ValueError:
        assert math.isnan(problem.objective(x))
        return
    assert_allclose([problem.objective(x), problem.constraints(x)[0]], expected, rtol=1e-14, atol=1e-15)
    slopes = differences(lambda y: float(function(*y)), x)
    assert_allclose(problem.gradient(x), slopes, rtol=1e-7, atol=1e-8)
    assert_allclose(dense_jacobian(problem, x)[0], slopes, rtol=1e-7, atol=1e-8)
    assert_allclose(dense_hessian(problem, x, 0.5, [2.0]), 2.5 * differences(problem.gradient, x), rtol=1e-6, atol=1e-7)


def value(expression, *point):
    return Model(len(point), expression).parse().objective(np.array(point, dtype=float))


@pytest.mark.parametrize("code", UNARY)
@pytest.mark.parametrize("a", [-1.7, -0.4, 0.3, 2.2])
def test_one_operand(code, a):
    check(f"o{code} v0", UNARY[code], [a])
    check(f"o{code} o1 v1 o2 v0 v0", lambda x, y: UNARY[code](y - x * x), [0.5, a + 0.25])
    check(f"o2 v0 o{code} n{a}", lambda x: x * UNARY[code](a), [0.5])


@pytest.mark.parametrize("code", BINARY)
@pytest.mark.parametrize(("a", "b"), [(2.3, 0.7), (0.6, 1.9), (-1.3, 0.8), (1.4, -2.6)])
def test_two_operands(code, a, b):
    function = BINARY[code]
    check(f"o{code} v0 v1", function, [a, b])
    check(f"o{code} v0 n{b}", lambda x: function(x, b), [a])
    check(f"o{code} n{a} v0", lambda y: function(a, y), [b])
    check(f"o{code} o2 n2 v0 o0 v0 n{b - a / 2}", lambda x: function(2 * x, x + b - a / 2), [a / 2])
    check(f"o2 v0 o{code} n{a} n{b}", lambda x: x * function(a, b), [0.5])


@pytest.mark.parametrize("code", [20, 21, 22, 23, 24, 28, 29, 30, 73])
@pytest.mark.parametrize(("a", "b"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_truth_tables(code, a, b):
    assert value(f"o{code} v0 v1", a, b) == BINARY[code](a, b)


@pytest.mark.parametrize("exponent", [-70, -3, -2, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4, 7, 64, 65])
@pytest.mark.parametrize("a", [-1.02, 0.97])
def test_constant_exponents(exponent, a):
    check(f"o5 o2 n2 v0 n{exponent}", lambda x: math.pow(2 * x, exponent), [a / 2])


def test_lists():
    point = [0.3, -1.2, 2.5]
    check("o11 3 v0 o2 v1 v2 v2", lambda x, y, z: min(x, y * z, z), point)
    check("o12 5 v0 v1 n1 o77 v2 v2", lambda x, y, z: z * z, point)
    check("o12 1 o77 v0", lambda x, y, z: x * x, point)
    check("o54 4 v0 o77 v1 n2 v0", lambda x, y, z: 2 * x + y * y + 2, point)
    check("o54 1 o77 v1", lambda x, y, z: y * y, point)
    check("o0 o54 0 v0", lambda x, y, z: x, point)
    assert [value("o70 3 v0 v1 v2", 2, 3, last) for last in (0, 4)] == [0, 1]
    assert [value("o71 3 v0 v1 v2", 0, 0, last) for last in (0, 4)] == [0, 1]
    assert [value("o70 1 v0", 5), value("o70 0", 5), value("o71 0", 5)] == [1, 1, 0]


@pytest.mark.parametrize("a", [-1.5, 0.5])
def test_conditions(a):
    check("o35 o22 v0 n0 o2 v0 v1 o44 v1", lambda x, y: x * y if x < 0 else math.exp(y), [a, 0.7])
    check("o35 v0 o77 v1 n3", lambda x, y: y * y, [a, 0.7])
    check("o35 n0 v0 o77 v1", lambda x, y: y * y, [a, 0.7])
    assert value("o72 o22 v0 n0 o29 v1 n0 o22 v1 n0", a, 0.7) == (a < 0)


@pytest.mark.parametrize(("x", "expected", "slope"), [(-3, 0.75, -1), (-1, -0.5, 0.5), (0.5, 0.25, 0.5), (3, 5.5, 3)])
def test_piecewise_linear_is_zero_at_zero(x, expected, slope):
    problem = Model(1, "o64 4 n-1 n-1.5 n0.5 n1 n2 n2 n3 v0").parse()
    assert problem.objective([x]) == expected
    assert problem.gradient([x])[0] == slope


def test_piecewise_linear_takes_the_right_slope_at_a_breakpoint():
    problem = Model(1, "o64 4 n-1 n-1.5 n0.5 n0 n2 n2 n3 v0").parse()
    assert [problem.gradient([x])[0] for x in (-1.5, 0, 2)] == [0.5, 2, 3]


@pytest.mark.parametrize(
    ("code", "a", "digits", "expected"),
    [
        (56, 1234.567, 2, 1200),
        (56, -0.0012345, 3, -0.00123),
        (57, 2.675, 2, 2.67),  # the nearest double is below the tie
        (57, -1.26, 1, -1.3),
        (57, 1251, -2, 1300),
        (57, 1e300, 400, 1e300),
        (58, 0.29, 2, 0.29),  # although 0.29 × 100 is below 29
        (58, -1.26, 1, -1.2),
        (58, 1299, -2, 1200),
        (58, 7.9, 0, 7),
    ],
)
def test_rounding(code, a, digits, expected):
    assert value(f"o{code} v0 n{digits}", a) == expected


def test_division_inside_a_function_is_exact():
    assert value("o13 o3 v0 n49", 49) == 1


def test_abs_has_slope_one_at_zero():
    assert Model(1, "o15 v0").parse().gradient([0.0])[0] == 1


def test_sines_and_cosines_of_opposite_arguments():
    expression = "o54 4 o41 o1 v0 v1 o2 n2 o46 o1 v0 v1 o2 n4 o41 o1 v1 v0 o2 v0 o46 o1 v1 v0"
    check(expression, lambda x, y: -3 * math.sin(x - y) + (2 + x) * math.cos(x - y), [0.4, 1.5])


@pytest.mark.parametrize(("code", "a", "expected"), [(79, -800, 0), (79, 800, 1), (37, -800, -1)])
def test_saturating_functions_do_not_overflow(code, a, expected):
    problem = Model(1, f"o{code} v0").parse()
    assert (problem.objective([a]), problem.gradient([a])[0], problem.hessian([a], 1, [])[0]) == (expected, 0, 0)
