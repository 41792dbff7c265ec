"""Linear and convex quadratic programs are solved or proved infeasible in few steps, and a proof is one."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from robustness.small_models import Recorder, model, var
from scipy.optimize import linprog

from npasa_cli import solve
from npasa_cli.verdict.farkas import Farkas
from npasa_cli.views.linear_program import LinearProgram

seeded = settings(derandomize=True, deadline=None, max_examples=20, database=None)


def program_of(matrix):
    rows, columns = np.nonzero(matrix)
    return LinearProgram(rows, columns, matrix[rows, columns].astype(float), *matrix.shape)


def degenerate_program(seed):
    """It has a vertex at which many rows and bounds meet, a dependent row, and units of all sizes."""
    random = np.random.default_rng(seed)
    matrix = random.integers(-4, 5, (14, 20)) * (random.random((14, 20)) < 0.3)
    matrix[0] = matrix[1] + matrix[2]
    x = random.integers(0, 50, 20) * (random.random(20) < 0.5)
    costs, b = random.integers(-5, 6, 20), matrix @ x
    best = linprog(costs, matrix[8:], b[8:], matrix[:8], b[:8], bounds=(0, 1000)).fun
    row_units, units = 2.0 ** random.integers(-10, 10, 14), 2.0 ** random.integers(-10, 10, 20)
    program = program_of(matrix * row_units[:, None] / units)
    program.costs, program.x_lower, program.x_upper = costs / units, np.zeros(20), 1000 * units
    program.c_upper, program.c_lower[:8] = b * row_units, (b * row_units)[:8]
    return program, best


@seeded
@given(st.integers(0, 10**6))
def test_scipy_agrees_on_degenerate_programs_in_any_units(seed):
    program, best = degenerate_program(seed)
    result = solve(program)
    assert (result.status, result.objective) == ("solved", pytest.approx(best, rel=1e-7, abs=1e-6))


@seeded
@given(st.integers(0, 10**6))
def test_asking_for_more_than_the_optimum_is_proved_infeasible_in_exact_arithmetic(seed):
    program, best = degenerate_program(seed)
    matrix = np.zeros((15, 20))
    matrix[program.rows, program.columns], matrix[14] = program.entries, program.costs
    greedy = program_of(matrix)
    greedy.x_lower, greedy.x_upper = program.x_lower, program.x_upper
    greedy.c_lower[:14], greedy.c_upper[:] = program.c_lower, [*program.c_upper, best - 1]
    result = solve(greedy)
    assert result.code == 201
    y = [Fraction(weight) for weight in result.duals]
    needed = sum(w * Fraction((greedy.c_lower if w > 0 else greedy.c_upper)[i]) for i, w in enumerate(y) if w)
    pulls = [sum(w * Fraction(entry) for w, entry in zip(y, column, strict=True)) for column in matrix.T]
    assert needed > sum(max(pull, 0) * Fraction(upper) for pull, upper in zip(pulls, greedy.x_upper, strict=True))


@pytest.mark.parametrize("tilt", [1e-5, 1e-7, 1e-9, 1e-12])
def test_rows_that_are_only_nearly_parallel_prove_nothing(tilt):
    program = program_of(np.array([[1, 1], [1, 1 + tilt]]))
    program.c_lower[0], program.c_upper[1] = 1, 0
    assert Farkas(program, lambda: None).proof_near(np.array([1.0, -1.0]), np.ones(2)) is None
    assert solve(program).code != 201


def test_multipliers_that_are_slightly_off_are_made_a_proof():
    program = program_of(np.array([[0.1, 0.7], [0.3, -0.2], [0.4, 0.5]]))
    program.c_lower[:2], program.c_upper[2] = 1, 1.9
    farkas, rough = Farkas(program, lambda: None), np.array([1, 1 + 1e-6, -1])
    assert not farkas.proves(rough) and farkas.proves(farkas.proof_near(rough, np.ones(3)))


def test_a_shortfall_that_rounding_made_is_no_proof():
    program = program_of(np.array([[1, 1]]))
    program.x_upper[:], program.c_lower[0] = (0.1, 0.7), 0.8
    assert 0.1 + 0.7 < 0.8 and not Farkas(program, lambda: None).proves(np.ones(1))


def test_infeasible_linear_rows_need_one_search_and_no_other_start():
    recorder = Recorder()
    rows = "x[i + 1] - x[i] >= 1 for i in range(39)"
    assert solve(model("min sum(v^2 for v in x)", rows, x=var(0, 0, 38, size=40)), observer=recorder).code == 201
    assert sum("looking for a feasible point" in note for note in recorder.notes) == 1
    assert not any("trying" in note for note in recorder.notes)


@pytest.mark.parametrize(
    ("goal", "best"), [("min -(x - 1)^2 - y", -81), ("min exp(x) - 2*x + y", 3 - 2 * np.log(2)), ("max x*y", 25)]
)
def test_an_objective_that_is_not_a_convex_quadratic_is_not_taken_for_one(goal, best):
    lower = 1 if "exp" in goal else 0
    result = solve(model(goal, "x + y <= 10", x=var(6, 0), y=var(1, lower)))
    assert (result.code, result.objective) == (0, pytest.approx(best))


def test_a_costless_ray_does_not_carry_the_answer_away():
    result = solve(model("min z", "z + x - y >= 1", "x - y <= 0.5", x=var(0, 0), y=var(0, 0), z=var(0, 0)))
    assert (result.code, result.objective) == (0, pytest.approx(0.5)) and result.x.max() < 1e3


def test_rows_that_need_huge_multipliers_do_not_jam_the_steps():
    """The convex curve nearest to a concave one is a line, which takes multipliers of about n² times the slopes."""
    n = 3000
    problem = model(
        f"min sum((x[i] - sin(9 * i / {n}))^2 for i in range({n}))",
        f"x[i] - 2*x[i + 1] + x[i + 2] >= 0 for i in range({n - 2})",
        x=var(0, size=n),
    )
    recorder = Recorder()
    result = solve(problem, observer=recorder)
    assert result.code == 0 and result.counts.iterations < 100
    assert not any("stalled" in note for note in recorder.notes)


def test_powers_that_all_but_vanish_do_not_distort_the_sizes():
    problem = model(
        "min sum((x[j]^2 / 2 + x[j]) / (j + 1) for j in range(25))",
        "sum(x[j] * (i / 400)^j for j in range(25)) >= cos(i / 200) for i in range(1, 401)",
        x=var(1, size=25),
    )
    result = solve(problem)
    assert result.code == 0 and result.counts.factorizations < 60
