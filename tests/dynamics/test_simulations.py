"""With nothing to choose, a spec simulates, and its error is within ode_tol."""

import math
import re

import numpy as np
import pytest
from dynamics_support import model, solved
from hypothesis import given, settings
from hypothesis import strategies as st

import npasa_cli
from npasa_cli.dynamics.radau import FINER, SCHEME


@pytest.mark.parametrize("scheme", [SCHEME, FINER])
def test_radaus_points_have_their_order(scheme):
    count = len(scheme.nodes)
    for power in range(2 * count - 1):
        assert scheme.weights @ scheme.nodes**power == pytest.approx(1 / (power + 1), abs=1e-14)
    assert scheme.derivative @ scheme.support**count == pytest.approx(count * scheme.nodes ** (count - 1), abs=1e-11)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(-1, 6), st.floats(1, 8), st.integers(-9, 9), st.sampled_from([1e-3, 1e-6, 1e-9]))
def test_the_true_error_is_within_ode_tol_at_any_stiffness_and_size(stiffness, turn, magnitude, tolerance):
    k, size = 10.0**stiffness, 10.0**magnitude
    rate = f"-{k} * (y - {size} * sin({turn} * t)) + {size * turn} * cos({turn} * t)"
    result = solved(f"time: {{to: 3}}\nstates: {{y: {{initial: {size}, rate: {rate}}}}}", ode_tol=tolerance)
    time = result.trajectories.time
    exact = size * (np.sin(turn * time) + np.exp(-k * time))
    assert result.trajectories.error <= tolerance
    assert abs(result["y"] - exact).max() <= tolerance * abs(exact).max()


def test_errors_that_grow_are_counted():
    text = "states: {y: {initial: 0, rate: 3 * (y - sin(t)) + cos(t)}}\ndefinitions: {last: y(6)}"
    assert solved(text)["last"] == pytest.approx(math.sin(6), abs=1e-6)


def test_a_short_dose_and_a_table_are_followed_exactly():
    result = solved("""
        parameters: {times: [0, 10, 33, 70], flows: [0, 2, 1, 5]}
        time: {to: 100}
        states:
          level: {initial: 0, rate: (1000 if t % 24 < 0.001 else 0) - 0.1 * level}
          total: {initial: 0, rate: "interp(t, times, flows)"}
        definitions: {left: level(100), fed: total(100), late: integral(1 if t > 60 else 0)}
    """)
    doses = sum(1e4 * math.expm1(1e-4) * math.exp(-0.1 * (100 - start)) for start in range(0, 100, 24))
    assert [result[name] for name in ("left", "fed", "late")] == pytest.approx([doses, 305.5, 40], rel=1e-7)


def test_algebraic_equations_give_what_the_rates_alone_give():
    rates = """
        states:
          a: {initial: 1, rate: -0.04 * a + 1e4 * b * c}
          b: {initial: 0, rate: 0.04 * a - 1e4 * b * c - 3e7 * b^2}
          %s
        definitions: {left: a(400), made: c(400)}
    """
    plain = solved(rates % "c: {initial: 0, rate: 3e7 * b^2}")
    tied = solved(rates % "\n        controls: [c]\n        constraints: [{always: a + b + c == 1}]")
    assert tied.definitions.values == pytest.approx(plain.definitions.values, rel=1e-6)


@pytest.mark.parametrize("equation", ["z^2 == x", "log(z) == log(x) / 2"])
def test_an_algebraic_variable_needs_no_start(equation):
    result = solved(f"""
        states: {{x: {{initial: 1e-4, rate: z}}}}
        controls: {{z: {{lower: 0}}}}
        constraints: [{{always: {equation}}}]
        definitions: {{last: x(2)}}
    """)
    assert result["last"] == pytest.approx(1.01**2)


def test_a_state_that_dies_away_needs_no_digits_of_its_own():
    result = solved("states: {a: {initial: 1, lower: 0, rate: -5 * a}}\ndefinitions: {area: integral(a), last: a(99)}")
    assert result.definitions.values == pytest.approx([0.2, 0], abs=1e-7)


def test_a_boundary_value_problem_finds_its_missing_initial_value():
    result = solved("time: {to: 1}\nstates: {y: {initial: 1, final: 2, rate: p}, p: {rate: y}}")
    assert result["p"][0] == pytest.approx((2 - math.cosh(1)) / math.sinh(1))


def test_many_states_take_the_sparse_way():
    result = solved("""
        states:
          c: {for: i in range(40), initial: 1 if i == 0 else 0, rate: "(c[i - 1] if i else 0) - c[i]"}
        definitions: {third: "c[3](2)"}
    """)
    assert result["third"] == pytest.approx(2**3 / 6 * math.exp(-2))


@pytest.mark.parametrize(
    ("rate", "says"),
    [
        ("x^2", "the system blows up near t = 1, where x reaches"),
        ("-sqrt(x)", "cannot be continued past t = (2|1.9999)"),
        ("log(-x)", "the rate of x is undefined at t = 0"),
    ],
)
def test_a_simulation_that_cannot_go_on_says_when(rate, says):
    result = npasa_cli.solve(model(f"time: {{to: 3}}\nstates: {{x: {{initial: 1, rate: {rate}}}}}"))
    assert result.status == "failed"
    assert re.search(says, result.message)


@pytest.mark.parametrize(
    ("more", "says"),
    [("", "30 intervals only reach t = "), ("controls: [u]\nminimize: integral(u^2)", "in x near t = ")],
)
def test_past_the_limit_of_size_the_code_is_not_0(more, says, monkeypatch):
    monkeypatch.setattr("npasa_cli.dynamics.runs.MOST_INTERVALS", 30)
    result = npasa_cli.solve(model(f"time: {{to: 9}}\nstates: {{x: {{initial: 0, rate: cos(t^2)}}}}\n{more}"))
    assert result.code == 409
    assert result.message.startswith("ode_tol = 1e-06 is not met")
    assert says in result.message
