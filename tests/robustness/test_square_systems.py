"""Models with as many equations as variables, and models without a start."""

import numpy as np
import pytest
from small_models import Recorder, model, var

from npasa_cli import Code, solve
from npasa_cli.linalg.sparsity import Sparsity
from npasa_cli.linalg.triangular import stages


@pytest.mark.parametrize("root", [1, 2, 3, 4])
def test_the_root_beside_the_start_is_found_to_full_precision(root):
    result = solve(model("", "(x - 1)*(x - 2)*(x - 3)*(x - 4) == 0", "y == x^2", x=var(root + 0.1, 0), y=var(0, 0)))
    assert result.code == Code.SOLVED
    assert result.x == pytest.approx([root, root**2], rel=1e-14)


def test_a_loose_tolerance_costs_no_digits():
    assert solve(model("", "x^2 == 2", x=1), tol=1e-4).x[0] == pytest.approx(2**0.5, rel=1e-8)


def test_a_linear_system_needs_no_global_step_even_if_it_ends_on_a_limit():
    result = solve(model("", "y == 196", "y <= 196", "x - 2*y == 1", x=0, y=100))
    assert (result.steps, result.x.tolist()) == ([], [393, 196])
    assert not result.duals.any() and not result.bound_duals.any()


def test_an_objective_without_freedom_gets_its_multipliers():
    result = solve(model("min 3*x + y", "x^2 == 4", "y == x + 1", x=1, y=0))
    assert result.x == pytest.approx([2, 3]) and result.duals == pytest.approx([1, 1])


def test_a_root_that_breaks_an_inequality_is_passed_over():
    assert solve(model("", "x^2 == 4", "2*x <= 0", x=var(1, -5, 5))).x == pytest.approx([-2])


def test_a_square_system_without_a_root_is_infeasible():
    assert solve(model("", "x^2 + y^2 == 1", "x + y == 3", x=1, y=0)).status == "infeasible"


def test_blocks_are_solved_in_turn_when_one_misleads_the_other():
    # Until t is right the second row has no root.
    problem, seen = model("", "log(t) == 5", "exp(x) + 148 == t", t=1, x=0.5), Recorder()
    result = solve(problem, observer=seen)
    assert result.x == pytest.approx([np.exp(5), np.log(np.exp(5) - 148)])
    assert "one block of equations after another" in seen.notes[-1]


def test_stages_follow_what_each_block_needs():
    rows, columns = [0, 0, 0, 1, 1, 2, 3, 3], [0, 1, 2, 0, 1, 2, 3, 0]
    found = stages(Sparsity(4, 4, ([], []), (rows, columns)), np.ones(4, bool), np.ones(4, bool))
    assert [[np.flatnonzero(mask).tolist() for mask in stage] for stage in found] == [
        [[2], [2]],
        [[0, 1], [0, 1]],
        [[3], [3]],
    ]


def test_without_a_start_the_plant_is_not_left_shut_off():
    problem = model("min (f - 0.4)^2", "f * (4 - a) == a", "f * b == a", **dict.fromkeys("fab", var(0, 0)))
    result = solve(problem)
    assert result.code == Code.SOLVED and result.x[0] == pytest.approx(0.4)


def test_a_plant_that_is_best_shut_off_stays_so():
    result = solve(model("min (f + 0.4)^2", "f * (4 - a) == a", "f * b == a", **dict.fromkeys("fab", var(0, 0))))
    assert result.code == Code.SOLVED and result.x[:2].tolist() == [0, 0]


@pytest.mark.parametrize("apart", [0, 1e-14, 1e-13])
def test_a_logarithmic_mean_of_equal_numbers_is_no_root(apart):
    rows = "duty == 5e4 * (a - b) / log(a / b)", "a == 30 - duty / 1e4", "b == 30 - duty / 4e4"
    problem = model("", *rows, a=var(20, 1e-8), b=var(20 + apart, 1e-8), duty=1e3)
    result = solve(problem, max_iter=100)
    a, b, duty = result.x
    assert result.code == Code.SOLVED and duty == pytest.approx(5e4 * (a - b) / np.log(a / b))


def test_noise_beside_zero_over_zero_excuses_no_miss():
    problem = model("", "5e4 * (a - b) / log(a / b) == 1", "a + b == 40", a=20 - 1e-14, b=20 + 2e-14)
    assert solve(problem, max_iter=50).status != "solved"


def test_a_linear_system_takes_one_iteration():
    assert solve(model("", "3*x + y == 0.7", "x - 7*y == 0.1", x=1, y=1)).counts.iterations == 1
