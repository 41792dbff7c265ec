"""What every spec can do, one with differential equations can too."""

import copy
import csv
import json
import math
import pickle
from pathlib import Path

import pytest
from dynamics_support import PROBLEMS, SPRINT, STEER, model

import npasa_cli
from npasa_cli.report.solution_plot import draw_solution


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines()))


def test_the_log_and_the_report_show_the_specs_own_names(command, spec_file):
    ran = command("solve", spec_file(SPRINT), "--json", "report.json", "--table", "table.csv")
    report = json.loads(Path("report.json").read_text())
    assert "@" not in ran.out
    assert "Note: mesh 2: " in ran.out
    assert report["variables"]["names"] == ["finish"]
    assert report["optimality"] == "local"
    in_time = report["trajectories"]
    assert set(in_time) == {"time", "values", "error", "intervals"}
    assert in_time["time"][-1] == pytest.approx(report["objective"])
    rows = [row for row in rows_of("table.csv") if row["name"] == "push"]
    assert [float(row["time"]) for row in rows] == in_time["time"]
    assert [float(row["value"]) for row in rows] == in_time["values"]["push"]
    assert (rows[0]["kind"], float(rows[0]["upper"])) == ("control", 1)


def test_outputs_and_expectations_read_the_states_and_set_the_horizon(command, spec_file):
    spec = spec_file("""
states: {x: {initial: 1, rate: -x}}
definitions: {double: 2 * x}
outputs:
  hourly.csv: {for: h in range(4), columns: {hour: h, x: x(h), twice: double(h)}}
  all.csv: {columns: {time: t, x: x}}
expect:
  x(1): exp(-1)
  integral(x * t): 1 - 4 * exp(-3)
""")
    assert command("solve", spec).status == 0
    assert [float(row["twice"]) for row in rows_of("hourly.csv")] == pytest.approx([2 / math.e**h for h in range(4)])
    every = [(float(row["time"]), float(row["x"])) for row in rows_of("all.csv")]
    assert (every[0][0], every[-1][0]) == (0, 3)
    assert [x for _, x in every] == pytest.approx([math.exp(-time) for time, _ in every], abs=1e-6)


def test_a_sol_of_another_mesh_is_checked_and_starts_a_solve(command, spec_file):
    spec = spec_file(SPRINT)
    assert command("solve", spec, "--ode-tol", "1e-3", "--sol", "rough.sol").status == 0
    ran = command("check", spec, "rough.sol")
    assert (ran.status, "intervals, whose error is estimated at" in ran.out) == (0, True)
    assert command("check", spec, "rough.sol", "--set", "distance=2").status == 1
    ran = command("solve", spec, "--warm-start", "rough.sol", "--set", "distance=2", "--json", "-")
    assert json.loads(ran.out)["objective"] == pytest.approx(math.sqrt(4 * (1 + 1 / 1.7)), rel=1e-6)
    ran = command("solve", spec_file(STEER, "other.yaml"), "--warm-start", "rough.sol")
    assert ran.status == 2
    assert "other variables, states or controls" in ran.err


def test_the_converted_model_has_the_refined_mesh_and_its_answer_is_checked(command, spec_file):
    spec = spec_file(STEER)
    assert command("convert", spec, "out.nl").status == 0
    assert json.loads(command("solve", "out.nl", "--json", "-").out)["objective"] == pytest.approx(math.tanh(2))
    assert command("check", spec, "out.sol").status == 0


def test_a_sweep_and_a_batch(command, spec_file):
    spec = spec_file(STEER, "models/steer.yaml")
    assert command("sweep", spec, "--vary", "now=1:3:3", "--table", "sweep.csv").status == 0
    rows = rows_of("sweep.csv")
    assert [float(row["middle"]) for row in rows] == pytest.approx([k * math.cosh(1) / math.cosh(2) for k in (1, 2, 3)])
    assert not any("@" in heading for heading in rows[0])
    assert command("batch", "models", "--jobs", "1").status == 0


def test_slopes_follow_the_horizon_and_the_time_of_a_jump():
    problem = model("""
        parameters: {stop: 1.3, end: 3, k: 0.5}
        time: {to: end}
        states: {x: {initial: 0, rate: (1 if t < stop else 0) - k * x}}
        minimize: x(end)
    """)
    result = npasa_cli.solve(problem, sensitivity=["stop", "end"])
    assert result.sensitivity["stop"].objective == pytest.approx(math.exp(-0.5 * 1.7), rel=1e-5)
    assert result.sensitivity["end"].objective == pytest.approx(-0.5 * result.objective, rel=1e-5)


def test_a_controllers_loop_starts_warm_and_its_mesh_stays_small():
    problem = model(SPRINT.replace("initial: 0, final: 0", "initial: speed, final: 0").replace("1.7", "1, speed: 0"))
    solver, intervals = npasa_cli.Solver(problem), []
    for speed in (0.05 * k for k in range(1, 9)):
        problem.set(speed=speed)
        result = solver.solve()
        assert result.objective == pytest.approx(2 * math.sqrt(1 + speed**2 / 2) - speed, rel=2e-6)
        intervals.append(result.trajectories.intervals)
    assert intervals[-1] < 3 * intervals[0]
    again = solver.solve()  # a step on each mesh that it tries
    assert {step.phase for step in again.steps} == {2} and again.counts.iterations <= 3


def test_a_solve_leaves_the_problem_alone_and_takes_any_earlier_result():
    problem = model(STEER)
    size, first = len(problem.x0), npasa_cli.solve(problem)
    assert len(problem.x0) == size
    problem.set(now=2)
    for same in (problem, pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        assert npasa_cli.solve(same, warm_start=first).objective == pytest.approx(4 * math.tanh(2))


def test_the_plot_has_each_state_with_its_limits():
    solver = npasa_cli.Solver(model(SPRINT + "constraints: {slow: {always: 2 * v <= 1 + t / 10}}"))
    result = solver.solve()
    panels = {axes.get_title(): axes.get_lines() for axes in draw_solution(solver.problem, result).axes}
    assert {name: len(lines) for name, lines in panels.items()} == {"x": 1, "v": 2, "push": 3}
    time, limit = panels["v"][1].get_data()
    assert limit == pytest.approx(0.5 + time / 20)


def test_the_plot_of_a_fit_has_its_measurements_too():
    solver = npasa_cli.Solver(npasa_cli.read(PROBLEMS / "pinene.yaml"))
    result = solver.solve()
    first = draw_solution(solver.problem, result).axes[0]
    assert {len(line.get_xdata()) for line in first.get_lines()} >= {8, 301}
