"""Minima on kinks and on the tips of norms."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nonsmooth_support import certified, checked, model
from scipy.optimize import linprog

import npasa_cli
from npasa_cli.model.observer import Observer
from npasa_cli.model.status import Code
from npasa_cli.nonsmooth import solve
from npasa_cli.nonsmooth.corners import Corners

TARIFF = "(-2*x if x < 0 else (x if x < 1 else 4*x - 3))"
CASES = {
    "tip": (model("sqrt((x-1)^2 + (y+1)^2) + 0.3*x", x=0, y=0), [1, -1]),
    "start on the tip": (model("sqrt(x^2 + y^2) - 2*x + x^2", x=0, y=0), [0.5, 0]),
    "tip of a 3-norm": (model("norm([x - 1, y - 2], 3) + 0.2*x + 0.3*y", x=0, y=0), [1, 2]),
    "tip in a row": (model("t + 0.5*x", "t >= norm(x - 1, y)", t=5, x=3, y=2), [0, 1, 0]),
    "tip in an equation": (model("d + 0.5*x", "d == norm(x - 1, y)", d=5, x=3, y=2), [0, 1, 0]),
    "tip on a bound": (model("norm(x, y) + 3*x + 0.5*y", x=(0, 1, None), y=1), [0, 0]),
    "tips that meet": (model("3*norm(x-u, y-v) + norm(x, y) + 2*norm(u, v) + 2.5*x", x=1, y=2, u=3, v=-1), [0] * 4),
    "norm in a norm": (model("norm(norm(x, y), y, z - 1) + 0.5*x + 0.1*z", x=1, y=2, z=3), [0, 0, 1]),
    "tip in an idle row": (model("abs(x) + abs(y - x) + 0.1*x", "norm(x, y) <= 1", x=1, y=0), [0, 0]),
    "kink in a norm": (model("norm(max(x, 1) - 1, y) - 0.5*x + 0.2*y", x=3, y=2), [1, 0]),
    "if": (model("(3*(x-2) if x > 2 else 2-x) + 0.01*x^2", x=0), [2]),
    "curved if": (model("(x^3 if x > 1 else 2 - x^2) + 0.1*x", x=(0.5, 3, None)), [1]),
    "guarded if": (model("(3*log(x) if x > 1 else 1 - x) + 0.1*x^2", x=-2), [1]),
    "nested ifs": (model(f"{TARIFF} - 2*x", x=-3), [1]),
    "if with and": (model("(x*(x - 1) if 0 < x and x < 1 else 0) + 3*abs(x - 1.5) + 0.1*x", x=0.2), [1.5]),
    "max of many": (model("max(x + y, x - y, -x, -2) + 0.1*x", x=3, y=1), [0, 0]),
    "maximised min": (model("max min(x, 4 - x, 10) - abs(y - x)", x=0, y=5), [2, 2]),
    "nested": (model("abs(abs(x) - 1) + 0.1*x", x=3), [1]),
    "abs in an equation": (model("y + 0.5*x", "y == abs(x - 1)", x=4, y=0), [1, 0]),
    "abs in a row": (model("max 2*x + y", "abs(x) + abs(y) <= 1", x=0, y=0), [1, 0]),
    "behind a factor": (model("w*abs(x - 1) + (w - 2)^2 + 0.5*x", w=(0, 1, None), x=3), [2, 1]),
    "peak on a bound": (model("-abs(x)", x=(-2, 0, 0)), [-2]),
    "peak at a tie": (model("min(x^2, x) ", x=(-1, 0, 1)), [-1]),
}


@pytest.mark.parametrize(("problem", "answer"), CASES.values(), ids=CASES)
def test_a_minimum_on_a_corner_is_certified(problem, answer):
    assert certified(problem).x == pytest.approx(answer, abs=1e-7)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(
    "objective",
    ["norm(X - 1, y + 1) + 0.3*X", "abs(abs(X) - 1) + 0.1*X + abs(y + 1)", "(X^3 if X > 1 else 2 - X) + (y + 1)^2"],
)
def test_units_do_not_matter(objective, unit):
    problem = model(f"{unit} * ({objective.replace('X', f'(x * {unit})')})", x=3 / unit, y=2)
    assert certified(problem).x * [unit, 1] == pytest.approx([1, -1], abs=1e-6)


def test_the_duals_are_the_slopes_of_the_optimum():
    result = certified(model("abs(x) + 3*abs(y) + norm(z, y)", "x + y + 0.5*z >= 2", x=0, y=1, z=1))
    assert (result.objective, *result.duals) == pytest.approx((2, 1))


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(["abs(R)", "max(R, -(R))", "(R if R > 0 else -(R))"]))
def test_a_least_absolute_fit_equals_its_linear_program(seed, loss):
    t, y = np.random.default_rng(seed).normal(size=(2, 15))
    terms = [loss.replace("R", f"a + b*({s}) - ({v})") for s, v in zip(t, y, strict=True)]
    rows = np.hstack([np.c_[np.ones(15), t], np.eye(15), -np.eye(15)])
    best = linprog([0, 0] + [1] * 30, A_eq=rows, b_eq=y, bounds=[(None, None)] * 2 + [(0, None)] * 30).fun
    assert certified(model(" + ".join(terms), a=0, b=0)).objective == pytest.approx(best)


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (model("abs(x) + 2*x + x^2", x=1), [0]),
        (model("-abs(x) + x^2", x=1), [0]),
        (model("-abs(x)", x=(-2, 0, 0)), [0]),
        (model("norm(x, y) + 0.8*x + 0.8*y + x^2", x=1, y=1), [0, 0]),
        (model("(x + 1 if x >= 0 else -x)", x=1), [0]),
    ],
)
def test_the_check_refuses_a_corner_that_is_no_minimum(problem, x):
    assert not checked(problem, np.array(x, float)).holds


def test_the_check_refuses_wrong_duals_on_a_kink():
    problem = model("abs(x) + 3*abs(y)", "x + y >= 2", x=0, y=1)
    assert "multipliers are wrong" in checked(problem, np.array([2.0, 0.0]), np.array([1.5])).faults[0]


@pytest.mark.parametrize("rule", ["x + 1 if x > 2 else -x", "x + 1 if x >= 2 else -x"])
def test_an_if_that_jumps_is_named(rule):
    result = npasa_cli.solve(model("y", f"y >= ({rule})", x=0, y=5), max_iter=900)
    assert result.code != Code.SOLVED and "an if in row c[0] jumps" in result.message


def test_a_jump_away_from_the_answer_does_no_harm():
    assert certified(model("(x - 3)^2 + (5 if x < 0 else 0)", x=1)).x == pytest.approx([3])


@pytest.mark.parametrize("row", ["abs(x) + abs(y) <= 1", "max(x, y) <= 1", "norm(x, y) <= 1", "abs(x) + abs(y) == 1"])
def test_an_infeasible_model_with_kinks_is_called_infeasible(row):
    result = npasa_cli.solve(model("x", row, "x + 2*y >= 4", "x - y <= 50", x=1, y=1))
    assert result.status == "infeasible", result.message
    assert set(result.conflict.constraints) == {0, 1}


def test_an_observer_and_a_limit_see_only_the_users_variables():
    sizes = set()

    class Sizes(Observer):
        def iteration(self, number, x, objective, violation):
            sizes.add(len(x))

    result = npasa_cli.solve(model("abs(x - 1) + abs(x + y) + y^4", x=5, y=3), max_iter=2, observer=Sizes())
    assert (result.code, len(result.x), sizes) == (Code.ITERATION_LIMIT, 2, {2})


def test_a_smooth_model_imports_none_of_this(hs071_nl):
    script = "import sys, npasa_cli as n; n.solve(n.read(sys.argv[1])); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script, hs071_nl], capture_output=True, text=True).stdout.split()
    assert "npasa_cli.solver" in modules
    assert not {"npasa_cli.nonsmooth.solve", "npasa_cli.model.graph", "npasa_cli.nonsmooth.views.paired"} & set(modules)


def test_multipliers_that_are_not_unique_are_searched_along_their_line():
    objective = "min(abs(b), 1) + norm(a + e + 1, a - 2*d + 2) + max(-a, e + 1) + norm(0.5*a, d + e) + y + z"
    bowl = " + 0.1*((a - 1)^2 + (b + 2)^2 + (c + 2)^2 + (d - 1)^2 + (e + 1)^2)"
    rows = "y >= min(abs(3*d + 3*c), 1) + min(abs(c - 1), 1)", "z == abs(0.5*c - a) + max(-d, c - 1)"
    certified(model(objective + bowl, *rows, a=-3, b=-3, c=10, d=-3, e=0, y=0, z=0))


def test_iterates_that_circle_a_corner_from_afar_get_it_lifted():
    objective = "norm(c, 3*c + 2) + 0.1*((a + 1)^2 + b^2 + (c - 1)^2 + d^2 + (e + 1)^2) + y"
    problem = model(objective, "y == norm(0.5*d - e, 0.5*e - d) - 0.3*abs(2 - 2*c)", a=0, b=1, c=1, d=1, e=10, y=0)
    certified(problem, max_iter=1500)


def test_a_solve_that_was_ended_near_a_corner_goes_on_if_lifting_fails(monkeypatch):
    def failing(norms, links, stages, start):
        return replace(stages.solve(norms.lifted, start, 0), code=Code.STALLED)

    monkeypatch.setattr(solve, "solve_with_norms", failing)
    monkeypatch.setattr(solve, "SUSPECT", ((0, 1.0),))
    problem = model("100*(y - x^2)^2 + (1 - x)^2 + 1e-9*norm(x, y)", x=-3, y=1)
    assert certified(problem).x == pytest.approx([1, 1], abs=1e-6)


@pytest.mark.parametrize("x", [0, 1e-12, -1e-12])
def test_a_kink_is_seen_behind_another_on_both_of_whose_sides_it_has_one_sign(x):
    problem = model("max(100*abs(x), y) + y^2", x=1, y=1)
    assert len(Corners(problem, problem.tape).near(np.array([x, 0.0]), 1e-7)) == 2
    assert len(Corners(problem, problem.tape).near(np.array([x, 0.1]), 1e-7)) == 1
