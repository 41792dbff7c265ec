"""Scaling, limits, change-overs and unreliable functions."""

import numpy as np
import pytest
from nl_models import Model
from small_models import SUBSOLVERS, Known, Recorder, Wrapped, assert_answer, model, var

from npasa_cli import Code, solve
from npasa_cli.model.problem import Scaling

each_subsolver = pytest.mark.parametrize("subsolver", SUBSOLVERS)


def box_in_a_ball():
    problem = model("max x*y*z", "x^2 + y^2 + z^2 <= 12", "x + y <= 9", x=var(1, 0), y=var(0.5, 0), z=var(3, 0, 5))
    return Known(problem, 8, [2, 2, 2], [1, 0])


def winding_valley():
    return model("min 1e3*(y - sin(3*x))^2 + (x - 9)^2", "x + y <= 50", x=0, y=0)


@each_subsolver
def test_a_scaling_from_a_steep_start_does_not_blunt_the_answer(subsolver):
    problem = model("min exp(x) - x + (y - 3)^2", "y^8 <= 256", x=60, y=300)
    assert_answer(solve(problem, subsolver=subsolver), Known(problem, 2, [0, 2], [-2 / 1024]))


@each_subsolver
@pytest.mark.parametrize(
    "factors", [(1e3, [1, 1, 1], [1, 1]), (1, [100, 0.01, 3], [1, 1]), (0.01, [0.1, 7, 1], [1e3, 1e-3])]
)
def test_the_users_scaling_leaves_the_answer_in_the_users_units(factors, subsolver):
    known = box_in_a_ball()
    scaled = Wrapped(known.problem)
    scaled.scaling = Scaling(factors[0], np.array(factors[1], float), np.array(factors[2], float))
    scaled.x_upper[2] = 1
    result = solve(scaled, subsolver=subsolver)
    assert_answer(result, Known(scaled, 5.5, [5.5**0.5, 5.5**0.5, 1], [0.5, 0]))
    assert result.constraints == pytest.approx([12, 2 * 5.5**0.5])
    assert result.bound_duals == pytest.approx([0, 0, 4.5], abs=1e-5)


@each_subsolver
def test_free_rows_are_reported_and_bind_nothing(subsolver):
    problem = model("min (x - 3)^2 + (y - 2)^2", "x*y <= 1", "x + y <= 1", "y <= 1 + 0*x", x=0, y=0)
    problem.c_upper[:2] = np.inf
    result = solve(problem, subsolver=subsolver)
    assert_answer(result, Known(problem, 1, [3, 1], [0, 0, -2]))
    assert result.constraints == pytest.approx([3, 4, 1])


@each_subsolver
@pytest.mark.parametrize("limit", [1, 4, 9])
def test_the_iteration_limit_returns_the_best_point(limit, subsolver):
    problem, seen = winding_valley(), Recorder()
    result = solve(problem, subsolver=subsolver, max_iter=limit, observer=seen)
    assert (result.code, result.counts.iterations) == (Code.ITERATION_LIMIT, limit)
    assert result.objective == min(problem.objective(problem.x0), *(objective for objective, _ in seen.points))
    assert result.objective == problem.objective(result.x)


@each_subsolver
def test_a_limit_prefers_a_feasible_point_to_a_lower_one(subsolver):
    problem = model("min x + 3*y", "x^4 + y^4 == 1", x=1, y=0)
    result = solve(problem, subsolver=subsolver, max_iter=2)
    assert result.code == Code.ITERATION_LIMIT
    assert result.constraints == pytest.approx([1], abs=1e-6)


@each_subsolver
@pytest.mark.parametrize(("option", "code"), [("time_limit", Code.TIME_LIMIT), ("max_iter", Code.ITERATION_LIMIT)])
def test_a_limit_of_zero_returns_the_start(option, code, subsolver):
    result = solve(winding_valley(), subsolver=subsolver, **{option: 0})
    assert (result.status, result.code, result.objective) == ("limit", code, 81)


@each_subsolver
def test_an_interrupt_returns_the_best_point(subsolver):
    class Impatient(Recorder):
        def interrupted(self):
            return len(self.points) >= 3

    seen = Impatient()
    result = solve(winding_valley(), subsolver=subsolver, observer=seen)
    assert result.code == Code.INTERRUPTED
    assert result.objective == min(81, *(objective for objective, _ in seen.points))


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (model("min x + (x - 1)^1.5", x=3), "trying the active-set method"),
        (model("min x - log(x - 2)", x=0), "undefined at the start"),
        (model("min cos(x)", x=0), "negative curvature"),
        (model("min abs(x - 0.7) + x/2", x=3), "lifting the model's kinks"),
        (Wrapped(model("min x", "x^2 <= -1", x=3)), "minimising the violation"),
    ],
)
def test_the_log_tells_of_each_change_of_course(problem, words, capsys):
    solve(problem, print_level=5)
    assert words in capsys.readouterr().out


@pytest.mark.parametrize(("subsolver", "other"), [("interior", "active-set"), ("active-set", "interior")])
def test_a_chosen_subsolver_never_hands_over_to_the_other(subsolver, other):
    seen = Recorder()
    solve(model("min x + (x - 1)^1.5", x=3), subsolver=subsolver, observer=seen)
    assert any(f"trying the {subsolver}" in note for note in seen.notes)
    assert not any(other in note for note in seen.notes)


class Flaky(Wrapped):
    """One function gives NaN at random."""

    def __init__(self, problem, function, seed):
        super().__init__(problem)
        self.function, self.random, self.failures = function, np.random.default_rng(seed), 0

    def call(self, function, x, *more):
        value = super().call(function, x, *more)
        if function != self.function or self.random.random() > 0.2:
            return value
        self.failures += 1
        return value * np.nan


@each_subsolver
@pytest.mark.parametrize("function", ["objective", "constraints", "gradient", "jacobian", "hessian"])
def test_random_failures_of_a_function_are_survived(function, subsolver):
    known = box_in_a_ball()
    problems = [Flaky(known.problem, function, seed) for seed in range(5)]
    for problem in problems:
        assert_answer(solve(problem, subsolver=subsolver), known)
    assert any(problem.failures for problem in problems)


@each_subsolver
@pytest.mark.parametrize(
    "build",
    [
        winding_valley,
        lambda: model("min x^2 + y^2 - log(x - 3*y - 1)", x=0, y=0),
        lambda: model("min x", "sin(x*y) >= 2", x=0, y=0),
    ],
    ids=["plain", "random nudges", "scattered starts"],
)
def test_a_run_repeats_to_the_last_bit(build, subsolver):
    problem = build()
    first, *repeats = (solve(each, subsolver=subsolver) for each in (problem, problem, build()))
    for again in repeats:
        assert (again.message, again.counts, again.steps) == (first.message, first.counts, first.steps)
        assert np.array_equal(again.x, first.x) and np.array_equal(again.duals, first.duals)


@each_subsolver
def test_scaling_factors_in_an_nl_file_leave_the_answer_in_the_users_units(subsolver):
    factors = {"variables": {0: 50.0, 1: 0.02}, "constraints": {0: 1e3}, "objectives": {0: 0.1}}
    suffixes = {(kind, "scaling_factor"): values for kind, values in factors.items()}
    problem = Model(
        2, "o0 v0 v1", ["o2 v0 v1"], bounds=[(0, 9)] * 2, ranges=[(16, 99)], start={0: 1, 1: 7}, suffixes=suffixes
    ).parse()
    assert problem.scaling.rows.tolist() == [1e3]
    assert_answer(solve(problem, subsolver=subsolver), Known(problem, 8, [4, 4], [0.25]))
