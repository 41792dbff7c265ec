"""Rows that are bounds in disguise."""

import numpy as np
import pytest
from maths_support import Quadratic, assert_solves, for_random_cases, random_qp
from small_models import Recorder, model, var

from npasa_cli import solve
from npasa_cli.views.presolve import Presolve


def test_a_fixed_variable_makes_further_rows_bounds():
    problem = model("min x + y + z", "2*x == 4", "x - y <= 1", "x + y + z >= 0", x=0, y=0, z=var(0, 0))
    presolved = Presolve(problem).problem
    assert (presolved.x_lower.tolist(), presolved.x_upper.tolist()) == ([2, 1, 0], [2, np.inf, np.inf])
    result = solve(problem)
    assert result.x.tolist() == [2, 1, 0] and result.constraints.tolist() == [4, 1, 3]
    assert result.duals == pytest.approx([1, -1, 0]) and result.bound_duals == pytest.approx([0, 0, 1])


def test_no_iterate_crosses_such_a_row():
    seen = Recorder()
    result = solve(model("min x - log(x - 2) / 1000", "10*x >= 21", x=50), observer=seen)
    assert result.x[0] == 2.1 and seen.points
    assert all(objective >= result.objective for objective, _ in seen.points)


def test_the_signs_are_right_when_maximising():
    result = solve(model("max 3*x - y^2", "-2*x >= -8", x=0, y=1))
    assert result.duals == pytest.approx([-1.5]) and not result.bound_duals.any()


@pytest.mark.parametrize("rows", [("cap: x <= 1", "need: x + y >= 5"), ("cap: x <= 1", "need: 2*x >= 5")])
def test_a_conflict_names_the_row_and_not_the_bound_that_it_became(rows):
    conflict = solve(model("min x^2 + y^2", *rows, x=0, y=var(0, 0, 3))).conflict
    assert set(conflict.constraints) == {0, 1} and 0 not in conflict.bounds


@for_random_cases(40)
def test_bounds_written_as_rows_give_the_same_answer_with_their_multipliers(rng):
    qp = random_qp(rng, convex=True)
    slopes = rng.choice([-3.0, 0.5, 2], len(qp.x0))
    ends = np.sort([slopes * qp.x_lower, slopes * qp.x_upper], axis=0)
    row_bounds = np.hstack(([qp.c_lower, qp.c_upper], ends))
    as_rows = Quadratic(qp.H, qp.g, np.vstack((qp.A, np.diag(slopes))), row_bounds, (qp.x_lower - 1, qp.x_upper), qp.x0)
    result = solve(as_rows)
    assert_solves(as_rows, result)
    assert result.x == pytest.approx(solve(qp).x, abs=1e-7)
