"""What the rules prove, what they must not, and what a result then says."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from npasa_cli import Code, solve
from npasa_cli.convexity.proofs import rules_for
from npasa_cli.formats.spec import parse_spec

VARIABLES = """variables:
  {x: {lower: 0.1, upper: 3}, y: {lower: 0, upper: 2}, z: {lower: -2, upper: 2}, k: {lower: -2, upper: -2}}
"""


def model(text, variables=VARIABLES):
    return parse_spec(variables + text).problem


def proved_signs(problem):
    rules = rules_for(problem, problem.tape, 1e6)
    return [sign for sign in (1, -1) if rules.all_hold(np.zeros(len(problem.c_lower)), sign)]


CONVEX = [
    *("exp(z^2) + 1/x - log(x + y) - sqrt(y)", "max(z, x^3) + abs(z - 1)^1.5", "k * log(x)", "2^z", "k / (-x)"),
    *("2*x^2 - 2*x*z + z^2 + exp(y)", "(x - y) * (x - y + 1)", "sqrt(z^2 + (x - 1)^2 + 1)", "sqrt(x^2 + x*z + z^2)"),
    *(
        "log(exp(x) + 2*exp(z))",
        "logsumexp([x, z])",
        "x * log(x)",
        "x * log(x / (y + 1))",
        "z^2 / x",
        "(z^2 + y^2) / x",
    ),
    *("-sqrt(x * y)", "-x^0.3 * y^0.7", "1 / (x * (y + 1))", "-x / (1 + x)", "x * exp(z / x)", "-x * log(1 + y / x)"),
]
NEITHER = [
    *(
        "z^3",
        "x * y",
        "x^2 + 3*x*z + z^2",
        "1 / z",
        "exp(-z^2)",
        "sqrt(z^2 + x)",
        "x^0.6 * y^0.6",
        "y / x",
        "(z^2 - 1)^2",
    ),
    *(
        "x^2 * y^2",
        "log(1 + z^2)",
        "x * exp(z / (x + 1))",
        "x * (z / x + y)",
        "(z^2 - 1)^1.5",
        "abs(z^2 - 1)",
        "sin(z)",
    ),
    *("sqrt(x^2 + z^2 - 1)", "floor(x)", "y * log(x)", "1e-9 * x * z + x^2", "z^2 / (x - 1)"),
]


@pytest.mark.parametrize("expression", CONVEX)
def test_the_usual_convex_functions_are_proved(expression):
    assert proved_signs(model(f'minimize: "{expression}"')) == [1]


@pytest.mark.parametrize("expression", NEITHER)
def test_their_near_misses_are_not(expression):
    assert proved_signs(model(f'minimize: "{expression}"')) == []


LEAVES = ["x", "y", "z", "k", "(x + y)", "(1 - z)", "(x + 1)", "(z / x)", "(y / x)", "(2 * x)"]
FORMS = [
    *(
        "({} + {})",
        "({} - 2 * {})",
        "({} * {})",
        "({} / {})",
        "(-{})",
        "({} - 1)",
        "max({}, {})",
        "min({}, {})",
        "(x * {})",
    ),
    *(f"({{}})^{p}" for p in (2, 3, 4, -1, -2, -3, 0.3, 1.5, -0.5)),
    *(
        f"{name}({{}})"
        for name in ("exp", "log", "sqrt", "abs", "sin", "cos", "tanh", "atan", "sinh", "cosh", "erfc", "lgamma")
    ),
    *("sqrt({}^2 + {}^2)", "log(exp({}) + exp({}))", "(0.5^{})", "(x * log({}))"),
]


def random_expression(rng, depth):
    if not depth:
        return rng.choice(LEAVES)
    return rng.choice(FORMS).format(*(random_expression(rng, rng.integers(depth)) for _ in range(2)))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**9))
def test_no_chord_refutes_a_proof(seed):
    rng = np.random.default_rng(seed)
    rows = [f'"{random_expression(rng, 4)} + z <= 0"' for _ in range(60)]
    problem = model(f"constraints: [{', '.join(rows)}]")
    rules = rules_for(problem, problem.tape, 1e6, within_rows=False)
    signs = np.array([[sign * rules.all_hold(sign * row, 0) for row in np.eye(len(rows))] for sign in (1, -1)])
    assert signs.any()
    for a, b in rng.uniform(problem.x_lower, problem.x_upper, (100, 2, 4)):
        at_a, at_b, between = map(problem.constraints, (a, b, 0.3 * a + 0.7 * b))
        with np.errstate(all="ignore"):
            holds = signs * (between - 0.3 * at_a - 0.7 * at_b) <= 1e-9 * (1 + abs(at_a) + abs(at_b))
        refuted = (signs != 0) & np.isfinite(at_a + at_b) & ~holds
        assert not refuted.any(), rows[np.argmax(refuted.any(axis=0))]


@pytest.mark.parametrize(
    ("text", "optimality"),
    [
        ("minimize: exp(z) + (x - z)^2", "global"),
        ("maximize: log(x) - z^2\nconstraints: [x^2 + y^2 <= 2]", "global"),
        ("minimize: y\nconstraints: [y == (z - 1)^2 + 1]", "global"),  # an equation that defines the objective
        ("minimize: y\nconstraints: [y == 2 - z^2 / 4 - x / 9]", "local"),
        ("minimize: z^3 - z\nconstraints: [z >= 0]", "global"),  # a linear row gives the sign
        ("minimize: abs(z - 1) + max(x, y)\nconstraints: [x + y >= 2]", "global"),
        ("minimize: (z^2 - 1)^2 + z / 4", "local"),
        ("minimize: (z - 0.1)^2\nconstraints: [abs(z) >= 1]", "local"),
        ("minimize: (z - 0.1)^2\nconstraints: [z^2 >= 1]", "local"),
    ],
)
def test_a_continuous_result_says_whether_it_is_global(text, optimality):
    result = solve(model(text))
    assert (result.code, result.optimality) == (0, optimality)
    assert (result.bound, result.gap) == ((result.objective, 0) if optimality == "global" else (None, None))


def test_no_proof_rests_on_a_slope_that_huge_terms_swamp():
    far = "variables: {x: {lower: 0, start: 1}, y: {lower: 0, start: 1}}\n"
    problem = model("minimize: abs(x - y - 3) - log(1 + x)\nconstraints: [x <= 1e12]", far)
    result = solve(problem)
    assert result.optimality == "local" or result.objective == pytest.approx(-np.log(1e12))


def test_convex_rows_that_cannot_hold_are_proved_not_to():
    free = "variables: {v: {size: 8}}\n"
    result = solve(model("constraints: [sum(a^2 for a in v) <= 1, sum(v) >= 2.9]", free), conflict=False)
    assert (result.code, result.optimality) == (Code.PROVED_INFEASIBLE, "global") and "convex" in result.message
