"""Fits to differential equations. The measurements of gas oil are Tjoa and Biegler's (1991), as COPS 3.0 has them."""

import math

import numpy as np
import pytest
from dynamics_support import PROBLEMS, model, solved

import npasa_cli

GAS_OIL = """
parameters:
  times: [0, 0.025, 0.05, 0.075, 0.1, 0.125, 0.15, 0.175, 0.2, 0.225, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.65,
          0.75, 0.85, 0.95]
  oils: [1, 0.8105, 0.6208, 0.5258, 0.4345, 0.3903, 0.3342, 0.3034, 0.2735, 0.2405, 0.2283, 0.2071, 0.1669, 0.153,
         0.1339, 0.1265, 0.12, 0.099, 0.087, 0.077, 0.069]
  gases: [0, 0.2, 0.2886, 0.301, 0.3215, 0.3123, 0.2716, 0.2551, 0.2258, 0.1959, 0.1789, 0.1457, 0.1198, 0.0909,
          0.0719, 0.0561, 0.046, 0.028, 0.019, 0.014, 0.01]
variables: {k: {size: 3, lower: 0}}
states:
  oil: {initial: 1, rate: "-(k[0] + k[2]) * oil^2"}
  gas: {initial: 0, rate: "k[0] * oil^2 - k[1] * gas"}
fit:
  - {predict: "[oil(s) for s in times]", observed: oils}
  - {predict: "[gas(s) for s in times]", observed: gases}
"""
TIMES = [0.3, 0.71, 1.2, 1.9, 2.83, 4.1]
NOISY = [round(2 * math.exp(-0.8 * s) + 0.02 * math.sin(9 * s), 5) for s in TIMES]
DECAY = f"""
parameters: {{times: {TIMES}, ys: {NOISY}}}
variables: {{k: {{start: 0.1}}, first: {{start: 1}}}}
states: {{c: {{initial: first, rate: -k * c}}}}
definitions: {{left: c(4)}}
fit: {{for: "s, y in zip(times, ys)", predict: c(s), observed: y}}
"""


def test_pinene():
    assert npasa_cli.solve(npasa_cli.read(PROBLEMS / "pinene.yaml")).objective == pytest.approx(19.8721, rel=1e-5)


def test_gas_oil():
    assert solved(GAS_OIL).objective == pytest.approx(5.2366e-3, rel=1e-5)


@pytest.mark.parametrize("more", ["", ", loss: soft_l1, loss_scale: 0.02", ", sigma: predict"])
def test_errors_intervals_and_profiles_are_those_of_the_closed_form(more):
    text = DECAY.replace("observed: y", f"observed: y{more}")
    closed = text.replace("c(s)", "first * exp(-k * s)").replace("c(4)", "first * exp(-4 * k)")
    ours, exact = (solved(each, profile="k").fit for each in (text, closed.replace("states", "#")))
    for figures in ("standard_errors", "intervals", "correlations", "definition_errors", "degrees_of_freedom"):
        assert getattr(ours, figures) == pytest.approx(getattr(exact, figures), rel=1e-4)
    assert ours.profiles["k"] == pytest.approx(exact.profiles["k"], rel=1e-4)


def test_fast_kinetics_are_fitted_from_far_away():
    kelvins, times = [320, 350, 380], [0.5, 2, 10, 50, 200]
    k = 2e9 * np.exp(-7e4 / 8.314 / np.array(kelvins))[:, None]
    made = k / (k - 0.02) * (np.exp(-0.02 * np.array(times)) - np.exp(-k * times))
    result = solved(f"""
        parameters: {{kelvins: {kelvins}, times: {times}, made: {made.round(5).tolist()}}}
        variables: {{k0: {{start: 1e7, lower: 0}}, energy: {{start: 5e4}}}}
        definitions: {{k: "[k0 * exp(-energy / 8.314 / kelvin) for kelvin in kelvins]"}}
        states:
          A: {{for: i in range(3), initial: 1, rate: "-k[i] * A[i]"}}
          B: {{for: i in range(3), initial: 0, rate: "k[i] * A[i] - 0.02 * B[i]"}}
        fit: {{for: "i in range(3), j in range(5)", predict: "B[i](times[j])", observed: "made[i, j]"}}
    """)
    assert result["energy"] == pytest.approx(7e4, rel=1e-4)


def test_a_lag_shifts_the_sample_times():
    ys = [math.exp(-0.8 * (s - 0.2)) for s in TIMES]
    result = solved(f"""
        variables: {{k: {{start: 1}}, lag: {{lower: 0, upper: 0.3}}}}
        time: {{to: 5}}
        states: {{c: {{initial: 1, rate: -k * c}}}}
        fit: {{for: "s, y in zip({TIMES}, {ys})", predict: c(s - lag), observed: y}}
    """)
    assert (result["k"], result["lag"]) == pytest.approx((0.8, 0.2), rel=1e-5)


def test_other_starts_get_states_of_their_own():
    problem = model(
        f"""
        variables: {{w: {{start: 0.6, lower: 0.5, upper: 4}}}}
        states: {{x: {{initial: 0, rate: w * y}}, y: {{initial: 1, rate: -w * x}}}}
        fit: {{for: "s in {TIMES}", predict: x(s), observed: sin(3 * s)}}
    """
    )
    assert npasa_cli.solve(problem).objective > 0.1
    result = npasa_cli.solve(problem, starts=4)
    assert result["w"] == pytest.approx(3)
    assert len(result.minima) > 1
