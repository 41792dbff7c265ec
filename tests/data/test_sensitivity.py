"""Slopes against differences of re-solves, and what is said where there are none."""

import os
import shutil
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from data_support import PROBLEMS, TRANSPORT, read, report, solve
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyomo.contrib.sensitivity_toolbox.sens import sensitivity_calculation

import npasa_cli
from npasa_cli.analysis import one_sided

pytestmark = pytest.mark.usefixtures("fresh_folder")
NAN = float("nan")


def flat(slopes):
    return [slopes.objective, *slopes.variables, *slopes.definitions]


@pytest.fixture
def no_solving_again(monkeypatch):
    monkeypatch.setattr(one_sided, "run", None)


@pytest.mark.usefixtures("no_solving_again")
@pytest.mark.parametrize(
    ("model", "name"),
    [
        ("transport", "freight"),
        ("transport", "demand[New York]"),
        ("transport", "routes[San Diego,Topeka].limit"),
        ("decay", "runs[3].level"),
        ("cooling_fit", "minute[4]"),
    ],
)
def test_slopes_agree_with_differences_of_re_solves(model, name):
    path = PROBLEMS / f"{model}.yaml"
    problem = npasa_cli.read(path)
    [(_, value)] = problem.spec_recipe.numbers(name)
    result = npasa_cli.solve(problem, sensitivity=name)
    step = 1e-3 * value
    ends = [npasa_cli.solve(npasa_cli.read(path, parameters={name: value + t}), tol=1e-11) for t in (-step, step)]
    before, after = (np.array([end.objective, *end.x, *end.definitions.values]) for end in ends)
    assert flat(result.sensitivity[name]) == pytest.approx((after - before) / (2 * step), rel=1e-4, abs=1e-6)
    assert result.sensitivity[name].note == ""


@pytest.mark.usefixtures("no_solving_again")
@settings(max_examples=12, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.tuples(*[st.integers(-3, 3)] * 5))
def test_slopes_move_with_the_units(powers):
    """The box of largest area in a circle of radius r, with its width held to r / 2."""
    a, b, f, c, p = (10.0**power for power in powers)
    result = solve(
        f"""
parameters: {{r: {2 * p}}}
variables: {{w: {{lower: 0, upper: r / {2 * p} * {a}, start: {a / 2}}}, d: {{lower: 0, start: {b}}}}}
maximize: {f} * (w / {a}) * (d / {b})
constraints: ["{c} * ((w / {a})^2 + (d / {b})^2 - (r / {p})^2) <= 0", "w / {a} + d / {b} <= 9"]""",
        sensitivity="r",
    )
    expected = [3**0.5 * f / p, 0.5 * a / p, 3**0.5 / 2 * b / p]
    assert flat(result.sensitivity["r"]) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "left", "right", "note"),
    [
        ("variables: {x: {lower: 1}}\nminimize: (x - p)^2", [0, 0], [0, 1], "one-sided"),
        ("variables: [x]\nminimize: x\nconstraints: [x >= 1, x >= p]", [0, 0], [1, 1], "one-sided"),
        ("variables: [x]\nminimize: (x - max(p, 1))^2 + abs(p - 1)", [-1, 0], [1, 1], "one-sided"),
        ("variables: {x: {lower: p, upper: 1}}\nminimize: x", [1, 1], [NAN, NAN], "only to the left"),
        ("variables: [x]\nminimize: (x - floor(p))^2", [0, NAN], [0, 0], "jumps"),
        ("variables: [x]\nminimize: (x - sqrt(p - 1))^2", [NAN, NAN], [0, NAN], "only to the right"),
        ("variables: {x: {lower: 0, upper: 1}}\nminimize: (p - 1) * x", [1, NAN], [0, NAN], "jumps"),
    ],
)
def test_a_corner_has_a_slope_on_each_side(model, left, right, note):
    found = solve("parameters: {p: 1}\n" + model, sensitivity="p").sensitivity["p"]
    assert note in found.note
    assert flat(found.left) == pytest.approx(left, abs=1e-3, nan_ok=True)
    assert flat(found.right) == pytest.approx(right, abs=1e-3, nan_ok=True)
    both = np.where(np.equal(left, right), left, NAN)
    assert flat(found) == pytest.approx(both, abs=1e-3, nan_ok=True)


def test_a_solution_that_is_not_unique_still_has_the_slopes_that_all_share():
    text = "parameters: {p: 2}\nvariables: [x, y, z]\nminimize: (x + y - p)^2 + (z - 3 * p)^2 + p\n"
    found = solve(text + "definitions: {total: x + y, gap: x - y}", sensitivity="p").sensitivity["p"]
    assert flat(found) == pytest.approx([1, NAN, NAN, 3, 1, NAN], nan_ok=True) and "not unique" in found.note


@pytest.mark.parametrize(
    ("model", "note"),
    [
        ("variables: {x: {size: p}}\nminimize: sum(v^2 for v in x)", "changes its shape"),
        ("variables: {x: {upper: 0}}\nconstraints: [x >= p]", "not solved"),
    ],
)
def test_no_slopes(model, note):
    found = solve("parameters: {p: 1}\n" + model, sensitivity="p").sensitivity["p"]
    assert np.isnan(flat(found)).all() and note in found.note


@pytest.mark.usefixtures("no_solving_again")
def test_a_parameter_at_zero_or_far_from_it_and_a_bound_edited_by_hand():
    problem = read(
        "parameters: {p: 0, t: 1e6}\nvariables: [x, y, z]\nminimize: (x - p^2 - 2 * p)^2 + (y - sin(t))^2 + (z - p)^2"
    )
    problem.x_lower[2] = 1
    found = npasa_cli.solve(problem, sensitivity=["p", "t"]).sensitivity
    assert flat(found["p"]) == pytest.approx([-2, 2, 0, 0], abs=1e-7)
    assert flat(found["t"]) == pytest.approx([0, 0, np.cos(1e6), 0], abs=1e-5)


def test_the_flag(command):
    found = report(command, TRANSPORT, "--sensitivity", "demand", "--sensitivity", "freight")
    assert list(found["sensitivity"]) == ["demand[Chicago]", "demand[New York]", "demand[Topeka]", "freight"]
    assert [each["objective"] for each in found["sensitivity"].values()][:3] == pytest.approx(
        found["constraints"]["duals"][2:]
    )
    for name in ("fright", "markets", "plants", "plants.plant"):
        assert command("solve", TRANSPORT, "--sensitivity", name, "--sol", "late.sol").status == 2
    assert "needs a spec" in command("solve", PROBLEMS / "hs071.nl", "--sensitivity", "p", "--sol", "late.sol").err
    assert "sens_state_1" in command("solve", PROBLEMS / "hs071.nl", "--run-sens", "--sol", "late.sol").err
    assert not Path("late.sol").exists()


@pytest.mark.parametrize("within_bounds", [False, True])
def test_pyomos_sensitivity_toolbox(within_bounds, executable, monkeypatch, tmp_path):
    shutil.copy(executable, tmp_path / "ipopt_sens")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("npasa_options", f"sens_boundcheck={within_bounds}")
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var()
    m.total, m.tilt = pyo.Param(initialize=4, mutable=True), pyo.Param(initialize=0, mutable=True)
    m.cost = pyo.Objective(expr=m.x**2 + (m.y - m.tilt) ** 2)
    m.balance = pyo.Constraint(expr=m.x + m.y == m.total)
    solved = sensitivity_calculation("sipopt", m, [m.total, m.tilt], [3.0, 5.0])
    assert [solved.x(), solved.y()] == pytest.approx([2, 2])
    estimate = [solved.sens_sol_state_1[solved.x], solved.sens_sol_state_1[solved.y]]
    assert estimate == pytest.approx([0, 3] if within_bounds else [-1, 4], abs=1e-7)
    assert solved.sens_sol_state_1_z_L[solved.x] == pytest.approx(4 * within_bounds, abs=1e-6)
