"""Sums of squares whose Hessian holds no digit of its weak directions."""

import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import lsq_linear
from small_models import Recorder, model, var

from npasa_cli import solve
from npasa_cli.analysis.audit import audit
from npasa_cli.analysis.verification import check_tolerances
from npasa_cli.formats.sol.reader import read_sol
from npasa_cli.formats.spec import parse_spec
from npasa_cli.model.result import Counts
from npasa_cli.squares.descent import Descent
from npasa_cli.squares.faces import Subproblem
from npasa_cli.squares.recognition import squares_of

NIGHTS = np.arange(30.0)
LEVELS = 12 + 0.8 * NIGHTS - 0.03 * NIGHTS**2 + np.random.default_rng(1).normal(0, 0.5, 30)


def least_squares(powers, levels=LEVELS):
    return np.linalg.lstsq(NIGHTS[:, None] ** np.array(powers), levels)[1][0]


def polynomial(first_day, degree, goal="min {}", *rows, **variables):
    terms = (" + ".join(f"c{k}*{day**k}" for k in range(degree + 1)) for day in first_day + NIGHTS)
    squares = " + ".join(f"({each} - {level})^2" for each, level in zip(terms, LEVELS, strict=True))
    return model(goal.format(squares), *rows, **({f"c{k}": 0 for k in range(degree + 1)} | variables))


def assert_minimum(result, objective, tolerance=1e-6):
    assert result.code in (0, 100), result.message
    assert result.code == 100 or result.errors.stationarity < 1e-3
    assert result.objective == pytest.approx(objective, rel=tolerance)


@pytest.mark.parametrize(("first_day", "degree"), [(2451545, 2), (60000, 2), (1.7e9, 1), (1990, 3), (1990, 4)])
def test_a_polynomial_in_dates(first_day, degree):
    assert_minimum(solve(polynomial(first_day, degree)), least_squares(range(degree + 1)), 1e-4)


def test_weights_a_constant_and_the_other_sense():
    assert_minimum(solve(polynomial(2451545, 2, "max 7 - 3*({})")), 7 - 3 * least_squares([0, 1, 2]), 1e-4)


@pytest.mark.parametrize(
    ("rows", "c2"), [((), var(0, -0.02)), (("c2 + s >= 0", "s <= 0.02"), 0), (("s^2 <= 4e-4", "c2 + s == 0"), 0)]
)
def test_a_limit_on_the_weakest_direction(rows, c2):
    result = solve(polynomial(2451545, 2, "min {}", *rows, c2=c2, s=var(0, 0, None if rows else 0)))
    assert_minimum(result, least_squares([0, 1], LEVELS + 0.02 * NIGHTS**2), 1e-4)


def test_a_spec_with_a_fit_in_dates():
    fit = {"for": "i in range(30)", "predict": "a + b*(2451545 + i) + c*(2451545 + i)^2", "observed": "y[i]"}
    spec = {"parameters": {"y": LEVELS.tolist()}, "variables": ["a", "b", "c"], "fit": fit}
    assert_minimum(solve(parse_spec(json.dumps(spec)).problem), least_squares([0, 1, 2]), 1e-4)


def test_check_tells_the_right_fit_from_the_wrong_one(tmp_path):
    problem, sol = polynomial(2451545, 2), tmp_path / "fit.sol"
    solve(problem, sol=sol)
    assert audit(problem, read_sol(sol), check_tolerances()).holds
    line = solve(polynomial(2451545, 2, c2=var(0, 0, 0)), sol=sol)
    assert line.objective > 10 * least_squares([0, 1, 2])
    assert not audit(problem, read_sol(sol), check_tolerances()).holds


def shooting(growth, steps, limit, bend):
    """Controls that hold an unstable state near zero, and the same with the states as variables."""
    controls = {f"u{k}": var(0, *((-limit, limit) if limit else ())) for k in range(steps)}
    states = {f"x{k + 1}": f"{growth}*x{k} + {bend}*sin(x{k}) + u{k}" for k in range(steps)}
    cost = " + ".join(f"x{k + 1}^2 + 0.5*u{k}^2" for k in range(steps))
    single = {"parameters": {"x0": 1}, "variables": controls, "definitions": states, "minimize": cost}
    rows = (f"{name} == {rule}" for name, rule in states.items())
    multiple = model(f"min {cost}", *rows, **controls, **dict.fromkeys(states, 0), x0=var(1, 1, 1))
    return parse_spec(json.dumps(single)).problem, multiple


@pytest.mark.parametrize("limit", [None, 0.8])
@pytest.mark.parametrize(
    ("growth", "steps", "bend"), [(1.5, 40, 0), (1.5, 60, 0), (1.3, 60, 0.1), (1.2, 100, 0.02), (1.5, 50, 0.2)]
)
def test_single_shooting(growth, steps, bend, limit):
    single, multiple = shooting(growth, steps, limit, bend)
    assert_minimum(solve(single), solve(multiple).objective)


@pytest.mark.parametrize("steepness", [3e4, 1e5, 1e6, 1e7])
@pytest.mark.parametrize("start", [0, 1e3])
def test_a_narrow_valley(steepness, start):
    problem = model(f"min 1 + ({steepness}*(x - y) + 0.1*y)^2 + (y/3000 - 1.1)^2", x=start, y=2 * start)
    result = solve(problem)
    assert result.code in (0, 100)
    assert result.objective == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("reach", [610, 730, 870, 990])
def test_slopes_that_newtons_steps_can_settle_are_no_reason_for_code_100(reach):
    result = solve(model(f"min 30*(v - u^2)^2 + u^2/{2 * reach} - u", u=1, v=2))
    assert result.code == 0 and result.objective == pytest.approx(-reach / 2)


def test_a_curved_valley_takes_few_steps():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(9, 1)) + 1e-4 * rng.normal(size=(9, 3))
    noise = np.linalg.qr(data, "complete")[0][:, 3]
    sums = (" + ".join(f"{a}*(log(x[{j}]) - {j - 1})" for j, a in enumerate(row)) for row in data)
    squares = " + ".join(f"({each} + {e})^2" for each, e in zip(sums, noise, strict=True))
    result = solve(model(f"min {squares}", x=var(8, 1e-6, size=3)))
    assert result.code == 0 and result.counts.iterations < 250
    assert result.x == pytest.approx(np.exp([-1, 0, 1]), rel=1e-5)


@pytest.mark.parametrize(
    ("goal", "is_minimum"),
    [
        ("(x^2 + x + 0.1)^2 + (x - 0.1)^2", True),
        ("(x^2 + x - 2)^2 + (x + 2)^2", False),
        ("(x^2 + 1)^2 + x^2 - x", False),
    ],
)
def test_the_verdict_sees_slopes_and_the_curvature_of_the_residuals(goal, is_minimum):
    here = Descent(squares_of(model(f"min {goal}", x=0)), np.zeros(1), Counts()).here
    assert (here.minimum() is not None) == is_minimum


@pytest.mark.parametrize("goal", ["min x^2 - y^2", "max x^2 + y^2", "min x^2 + exp(y)", "min x + y"])
def test_other_objectives_are_not_taken_for_squares(goal):
    assert squares_of(model(goal, x=1, y=2)) is None


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_a_step_solves_its_bounded_problem(seed, n):
    rng = np.random.default_rng(seed)
    jacobian, r, lower, upper = rng.normal(size=(n, n)), rng.normal(size=n), -rng.random(n), rng.random(n)
    subproblem = Subproblem(jacobian, r, np.zeros(n), np.zeros((0, n)), lower, upper, lambda: None)
    assert subproblem.solve(np.inf, np.zeros(n)).d == pytest.approx(lsq_linear(jacobian, -r, (lower, upper), "bvls").x)


def test_the_steps_are_noted_and_keep_to_the_iteration_limit():
    recorder = Recorder()
    solve(polynomial(2451545, 2), observer=recorder)
    assert any("Gauss-Newton" in note for note in recorder.notes)
    assert solve(polynomial(2451545, 2), max_iter=101).counts.iterations <= 101


def test_a_run_that_is_cut_short_keeps_the_lowest_point_of_those_steps():
    single, multiple = shooting(2, 46, None, 0.3)  # rounding is too large for a verdict
    assert solve(single, max_iter=130).objective < 1e6 * solve(multiple).objective


def test_a_well_conditioned_model_loads_none_of_it():
    spec = json.dumps({"variables": ["x", "y"], "minimize": "100*(y - x^2)^2 + (1 - x)^2"})
    program = (
        "import sys, npasa_cli; from npasa_cli.formats.spec import parse_spec;"
        f"assert npasa_cli.solve(parse_spec({spec!r}).problem).code == 0;"
        "assert 'npasa_cli.squares.recognition' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
