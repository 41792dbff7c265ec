"""Gauss and Newton's Hessian, and the fits that it is for."""

import json

import numpy as np
import pytest
from maths_support import for_random_cases
from robustness.small_models import model

from npasa_cli import solve
from npasa_cli.formats.spec import parse_spec
from npasa_cli.methods.interior import gauss_newton


@for_random_cases(20)
def test_it_weighs_each_residuals_gradient_by_the_slope_of_its_loss(rng):
    problem = model("min (x*y - 1)^2 + log(1 + (sin(x) + y^3)^2) + 3*x^2", x=0, y=0)
    x, y = point = rng.normal(size=2)
    first, second = np.array([y, x]), np.array([np.cos(x), 3 * y**2])
    r = np.sin(x) + y**3
    loss = max(2 * (1 - r**2) / (1 + r**2) ** 2, 0)  # a function of one residual curves as a whole
    expected = 2 * np.outer(first, first) + loss * np.outer(second, second) + np.diag([6, 0])
    assert problem.tape.gauss_newton(point, 0.5) == pytest.approx(0.5 * expected[problem.hessian_pattern])


@pytest.mark.parametrize(("goal", "has"), [("(x*y)^2", True), ("(x + y)^2 + cos(x)", False), ("x*exp(y)", False)])
def test_only_the_square_of_something_nonlinear_is_a_residual(goal, has):
    assert model(f"min {goal}", x=1, y=1).tape.has_residuals() is has


def ranging(count):
    """Positions from their distances to six beacons, some of them wild, under Cauchy's loss."""
    rng = np.random.default_rng(0)
    truth, turns = rng.normal(size=(count, 2)), np.arange(6)
    a, b = 10 * np.cos(turns), 10 * np.sin(turns)
    seen = np.hypot(truth[:, :1] - a, truth[:, 1:] - b) + 0.01 * rng.standard_cauchy((count, 6))
    miss = "sqrt((x[i] - a[k])^2 + (y[i] - b[k])^2) - seen[i, k]"
    spec = {
        "parameters": {"a": a.tolist(), "b": b.tolist(), "seen": seen.tolist()},
        "variables": {name: {"for": f"i in range({count})", "start": 0.1} for name in "xy"},
        "minimize": f"sum(log(1 + 100*({miss})^2 + 1e-3*(x[i]*y[i])^2) for i in range({count}) for k in range(6))",
    }
    return parse_spec(json.dumps(spec)).problem


def test_a_robust_fit_takes_far_fewer_steps(monkeypatch):
    problem = ranging(100)
    with_it = solve(problem, subsolver="interior")
    monkeypatch.setattr(
        gauss_newton.GaussNewton, "hessian", lambda self, point, _: self._form.hessian(point, np.zeros(0))
    )
    without = solve(problem, subsolver="interior")
    assert with_it.code == 0 and with_it.objective <= without.objective * (1 + 1e-9)
    assert with_it.counts.iterations < 0.5 * without.counts.iterations
