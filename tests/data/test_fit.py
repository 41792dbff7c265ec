"""A fit's statistics, against the formulas of linear regression and against SciPy."""

import numpy as np
import pytest
from data_support import DECAY, PROBLEMS, refusal, report, solve
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.optimize import curve_fit

pytestmark = pytest.mark.usefixtures("fresh_folder")

T = np.arange(8.0)
Y = np.array([1.1, 2.9, 5.2, 6.8, 9.3, 10.9, 13.2, 14.7])


def table(**columns):
    lines = [",".join(map(repr, map(float, row))) for row in zip(*columns.values(), strict=True)]
    return {"d.csv": "\n".join([",".join(columns), *lines])}


def fitted(variables, predict, more="", files=None, **options):
    text = f"tables: {{d: d.csv}}\nvariables: {variables}\nfit:\n  for: r in d\n  observed: r.y\n  predict: {predict}\n"
    return solve(text + more, files or table(t=T, y=Y, s=1 + T), **options)


def regression(columns, y):
    design = np.column_stack(columns)
    x, (squares,), *_ = np.linalg.lstsq(design, y)
    return x, np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / (len(y) - len(x)))


def test_the_example_agrees_with_scipy(command):
    t, y = np.loadtxt(PROBLEMS / "decay.csv", delimiter=",", skiprows=1).T
    x, covariance = curve_fit(lambda t, a, b, c: a * np.exp(-b * t) + c, t, y, [9, 0.3, 0.5], ftol=1e-14)
    errors, found = np.sqrt(np.diag(covariance)), report(command, DECAY)
    fit = found["fit"]
    assert fit["standard_errors"] == pytest.approx(errors, rel=1e-5)
    assert np.array(fit["correlations"]) == pytest.approx(covariance / np.outer(errors, errors), abs=1e-5)
    assert fit["residuals"] == pytest.approx(x[0] * np.exp(-x[1] * t) + x[2] - y, abs=1e-6)
    assert fit["residual_standard_deviation"] ** 2 * 11 == pytest.approx(found["objective"])
    assert (fit["degrees_of_freedom"], fit["notes"]) == (11, [])
    assert fit["definition_errors"] == pytest.approx([np.log(2) / x[1] ** 2 * errors[1]], rel=1e-5)


@settings(max_examples=12, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.integers(-9, 9), st.integers(-6, 6))
def test_the_errors_move_with_the_units(t_power, y_power):
    t_unit, y_unit = 10.0**t_power, 10.0**y_power
    result = fitted("[a, b]", "a + b * r.t", files=table(t=T * t_unit, y=Y * y_unit))
    x, errors = regression([T**0, T], Y)
    units = np.array([y_unit, y_unit / t_unit])
    assert result.x / units == pytest.approx(x) and result.fit.standard_errors / units == pytest.approx(errors)


def test_sigma_weighs_and_may_be_absolute():
    x, errors = regression([1 / (1 + T), T / (1 + T)], Y / (1 + T))
    result = fitted("[a, b]", "a + b * r.t", "  sigma: r.s")
    assert result.x == pytest.approx(x) and result.fit.standard_errors == pytest.approx(errors)
    absolute = fitted("[a, b]", "a + b * r.t", "  sigma: r.s\n  absolute_sigma: true")
    assert absolute.fit.standard_errors == pytest.approx(errors / result.fit.residual_standard_deviation)


def test_what_the_data_cannot_determine_is_said():
    result = fitted("{a: {}, b: {start: 1}, c: {start: 2}, idle: {}}", "a + b * c * r.t", "definitions: {slope: b * c}")
    _, errors = regression([T**0, T], Y)
    assert result.fit.standard_errors == pytest.approx([errors[0], np.nan, np.nan, np.nan], nan_ok=True)
    assert result.fit.definition_errors == pytest.approx(errors[1:])
    assert result.fit.degrees_of_freedom == 6 and "cannot determine b, c, idle" in result.fit.notes[0]


def test_a_parameter_on_a_bound_is_said_and_held():
    result = fitted("{a: {upper: 0}, b: {lower: 0}}", "a + b * r.t")
    x, errors = regression([T], Y)
    assert result.x == pytest.approx([0, *x], abs=1e-7)
    assert result.fit.standard_errors == pytest.approx([np.nan, *errors], nan_ok=True)
    assert "on a bound, and so without a standard error: a" in result.fit.notes[0]


def test_an_equality_takes_a_parameter_away():
    result = fitted("[a, b]", "a + b * r.t", "constraints: [1e6 * b == 2e6 * a, a <= 100]")
    _, (error,) = regression([1 + 2 * T], Y)
    assert result.fit.standard_errors == pytest.approx([error, 2 * error])
    assert result.fit.degrees_of_freedom == 7 and result.fit.correlations[0, 1] == pytest.approx(1)


def test_too_few_measurements_and_an_unfinished_run_give_no_errors():
    exact = fitted("[a, b]", "a + b * r.t", files=table(t=T[:2], y=Y[:2])).fit
    assert np.isnan(exact.standard_errors).all() and "no more measurements than parameters" in exact.notes[-1]
    stopped = fitted("{a: {start: 1}, b: {start: 1}}", "a * exp(b * r.t)", max_iter=2)
    assert (stopped.status, stopped.counts.iterations) == ("limit", 2) and "not solved" in stopped.fit.notes[0]


def test_lists_without_a_loop_and_several_series():
    text = "variables: [a]\nfit:\n- {predict: a, observed: [1, 2]}\n- {for: 'v in [3, 6]', predict: a, observed: v}"
    result = solve(text)
    assert result.fit.residuals == pytest.approx([2, 1, 0, -3]) and result.objective == pytest.approx(14)


def test_close_exponentials_keep_their_digits():
    t = np.linspace(0, 1, 20)
    files = table(t=t, y=0.2 * np.exp(-t) + np.exp(-2.5 * t) + 1.4 * np.exp(-4 * t))
    variables = "{h: {size: 3, start: [1, 4, 6]}, k: {size: 3, start: [0.4, 5, 8]}}"
    result = fitted(variables, "sum(h[i] * exp(-k[i] * r.t) for i in range(3))", files=files)
    assert sorted(result["k"]) == pytest.approx([1, 2.5, 4], rel=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fit: {predict: a}", "needs 'observed'"),
        ("fit: {predict: a, observed: 1}\nminimize: a", "one objective"),
        ("fit: {predict: a, observed: [1, 2], sigma: [1, 0]}", "sigma must be a number above 0"),
        ("fit: {predict: [a], observed: [1, 2]}", "lists of one length"),
        ("fit: {for: k in range(0), predict: a, observed: k}", "no measurements"),
    ],
)
def test_a_mistake_in_a_fit(text, message):
    assert message in refusal("variables: [a]\n" + text)
