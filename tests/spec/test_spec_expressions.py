"""Expressions mean what they mean in Python, on numbers and on variables alike."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from spec_support import model

POINT = {"a": 0.3, "b": 1.7, "v": [0.5, -1.25, 2.0]}
PYTHON = {
    **vars(math),
    **POINT,
    "ln": math.log,
    "arctan": math.atan,
    "logistic": lambda a: 1 / (1 + math.exp(-a)),
    "signpow": lambda a, b: math.copysign(abs(a) ** b, a),
}


def python_value(expression):
    return eval(expression.replace("^", "**"), dict(PYTHON))


def spec_values(expression):
    """With the names as parameters, and as variables."""
    folded = model(f"parameters: {POINT}\nvariables: [x]\nminimize: '{expression}'")
    taped = model(f"variables: {{a: , b: , v: {{size: 3}}}}\nminimize: '{expression}'")
    return [folded.objective(np.zeros(1)), taped.objective(np.array([POINT["a"], POINT["b"], *POINT["v"]]))]


UNARY = "sqrt exp log ln log10 log2 sin cos tan asin acos atan arctan sinh cosh tanh asinh atanh logistic floor ceil"


@pytest.mark.parametrize(
    "expression",
    [
        *(f"{name}(a)" for name in UNARY.split()),
        *("acosh(b)", "abs(a - b)", "atan2(a, -b)", "signpow(a - b, 1.5)", "pow(b, a)", "log(a, b)", "pi * e * a"),
        *("-a^2", "b^-a", "2^3^2 * a", "b**2**-1", "-b^a", "a - b - a - 1", "a / b / a * b", "2 / a", "+-+a", "a^0"),
        *("b // a", "b % a", "-b % a", "7 // 2 * a", "a * b % a", "0 * a", "a - a", "1_000 * a + .5 + 5. + 1E-2"),
        *("min(a, b)", "max(a, b, 3)", "max(v)", "min(a, inf)", "max(v[i]^2 for i in range(3))", "min(b, 1, 2)"),
        *("sum(v)", "prod(v)", "len(v)", "sum([a, b])", "sum(v[1:])", "sum(v[::-1][:2])", "v[-1]", "sum(v[:-1])"),
        *("sum(a for i in range(0))", "prod(a for i in range(0))", "sum(range(5)) * a", "[a, b][1]"),
        "sum(v[i] * v[j] for i in range(3) for j in range(i) if i + j != 2)",
        "sum(k * w for k, w in enumerate(v))",
        "sum(p * q for (p, q) in zip(v, [a, b, a * b]))",
        "sum(sum(a * i for i in range(i)) + i for i in range(4, 0, -1))",
        "sum(v[i] for i in range(3) if i in (0, 2)) + sum(v[i] for i in range(3) if i not in [0])",
        *("a if a < b else b", "a if a > b else b if b >= 2 else 7", "a if 0 < a <= b != 2 else b", "(a < b) * 3"),
        *("1 if a == b or not a > b and b > 0 else 2", "a if a else b", "log(a) if a > 0 else 0"),
        "sum(v[i - 1] if i > 0 and v[i - 1] > 0 else 1 for i in range(3))",
    ],
)
def test_an_expression_has_pythons_value(expression):
    assert spec_values(expression) == pytest.approx([python_value(expression)] * 2, rel=1e-13)


def compound(inner):
    return st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from(["+", "-", "*", "/"]), inner),
        st.builds("({})^{}".format, inner, st.sampled_from(["2", "3", "-1", "1"])),
        st.builds("{}({})".format, st.sampled_from(["", "-", "sin", "tanh", "abs"]), inner),
        st.builds("max({}, {})".format, inner, inner),
        st.builds("({} if a {} b else {})".format, inner, st.sampled_from(["<", ">="]), inner),
        st.builds("sum(v[i] * ({}) for i in range({}))".format, inner, st.integers(1, 3)),
    )


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.recursive(st.sampled_from(["a", "b", "v[1]", "2", "0.7", "1"]), compound, max_leaves=12))
def test_random_expressions_have_pythons_value(expression):
    try:
        expected = python_value(expression)
        for branch in ("<", ">="):  # a constant division by zero is a mistake even where it is not chosen
            python_value(expression.replace("<", branch).replace(">=", branch))
    except ZeroDivisionError:
        assume(False)
    assume(abs(expected) < 1e9)
    assert spec_values(expression) == pytest.approx([expected] * 2, rel=1e-9, abs=1e-9)


def test_a_name_that_the_spec_defines_wins():
    problem = model(
        "parameters: {pi: 3, e: 2, inf: 5, sum: 7}\nvariables: [x]\nminimize: pi + e + inf + sum * sum([1])"
    )
    assert problem.objective(np.zeros(1)) == 17


def test_an_index_hides_a_name_only_inside_its_loop():
    problem = model("parameters: {i: 10}\nvariables: [x]\nminimize: sum(i for i in range(3)) + i")
    assert problem.objective(np.zeros(1)) == 13
