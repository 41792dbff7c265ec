"""Solves as loops make them: in instalments, many times over, and from each other's multipliers."""

import gc

import numpy as np
import pytest
from maths_support import model

from npasa_cli import solve
from npasa_cli.formats.sol.reader import read_sol
from npasa_cli.linalg.system import KktSystem

CIRCLE = "{variables: {x: {start: 1}, y: {start: 0}}, minimize: x + 2*y, constraints: [x^2 + y^2 == 1]}"
KINKED = CIRCLE.replace("x + 2*y", "x + 2*y + abs(x - 5)")
RING = """
variables: {x: {start: 0.3, lower: 0}, y: {start: 0.6, lower: 0}}
minimize: (x - 2)^2 + (y - 2)^2
constraints: [x^2 + y^2 <= 2, x^2 + y^2 >= 2]
"""


@pytest.mark.parametrize(("text", "least"), [(CIRCLE, -(5**0.5)), (KINKED, 3)])
@pytest.mark.parametrize("budget", [1, 2, 3])
def test_instalments_reach_the_minimum_and_no_answer_is_worse_than_the_last(text, least, budget):
    problem = model(text)
    answers = [solve(problem, max_iter=budget)]
    while answers[-1].status == "limit" and len(answers) < 60:
        answers.append(solve(problem, max_iter=budget, warm_start=answers[-1]))
    assert len(answers) > 1 and answers[-1].objective == pytest.approx(least)
    assert all(abs(answer.constraints[0] - 1) <= 1e-5 for answer in answers)
    assert (np.diff([answer.objective for answer in answers]) <= 1e-5).all()


def test_instalments_through_a_sol_file(tmp_path):
    problem, sol = model(CIRCLE), tmp_path / "circle.sol"
    result = solve(problem, max_iter=2, sol=sol)
    assert read_sol(sol).x.tolist() == [1, 0]
    for _ in range(30):
        result = solve(problem, max_iter=2, sol=sol, warm_start=sol)
    assert (result.code, result.objective) == (0, pytest.approx(-(5**0.5)))
    assert "stopped" not in sol.read_text()


def test_an_earlier_answer_that_the_model_no_longer_allows_is_not_kept():
    problem = model(CIRCLE)
    cut_short = solve(problem, max_iter=2)
    problem.c_lower[0] = problem.c_upper[0] = cut_short.stopped_at.x @ cut_short.stopped_at.x
    assert solve(problem, max_iter=0, warm_start=cut_short).x == pytest.approx(cut_short.stopped_at.x)


@pytest.mark.parametrize(
    ("text", "options"),
    [(CIRCLE, {}), (CIRCLE, {"max_iter": 2}), (CIRCLE.replace("== 1", "== -1"), {}), (KINKED, {})],
    ids=["solved", "limit", "infeasible", "kink"],
)
def test_factors_are_freed_without_the_collector(text, options):
    def systems():
        return sum(type(each) is KktSystem for each in gc.get_objects())

    problem = model(text)
    gc.collect()
    gc.disable()
    try:
        before = systems()
        solve(problem, **options)
        assert systems() == before
    finally:
        gc.enable()


@pytest.mark.parametrize("subsolver", ["interior", "active-set"])
def test_opposite_rows_get_the_least_duals(subsolver):
    assert solve(model(RING), subsolver=subsolver).duals == pytest.approx([-1, 0], abs=1e-7)


def test_cancelling_duals_in_a_warm_start_are_not_handed_back():
    problem = model(RING)
    first = solve(problem)
    first.duals = np.array([-1001.0, 1000.0])
    assert solve(problem, warm_start=first).duals == pytest.approx([-1, 0], abs=1e-7)


def test_a_repeated_row_shares_its_price():
    problem = model("{variables: [x, y], minimize: x^2 + y^2, constraints: [x + y == 2, y + x == 2]}")
    first = solve(problem)
    first.duals = np.array([7.0, -5.0])
    assert solve(problem, warm_start=first).duals == pytest.approx([1, 1])
