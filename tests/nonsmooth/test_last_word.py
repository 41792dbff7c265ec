"""What may be claimed of the model as it is written, after a rewritten or a rounded one was solved."""

import re
from dataclasses import replace

import numpy as np
import pytest
from nonsmooth_support import certified, checked, model

import npasa_cli
from npasa_cli.model.status import Code
from npasa_cli.nonsmooth import solve, tips


@pytest.mark.parametrize("code", [Code.SOLVED, Code.ON_KINK, Code.WEAKLY_STATIONARY])
@pytest.mark.parametrize("row", ["y >= abs(x - 1)", "0 <= x complements y - abs(x - 1) >= 0"])
def test_no_answer_stands_that_violates_a_row(row, code, monkeypatch):
    problem = model("y + 0.5*x", row, x=4, y=5)
    wrong = replace(npasa_cli.solve(problem), code=code, x=np.array([1.0, -0.01]))
    monkeypatch.setattr(solve._Run, "solve", lambda *_: wrong)
    result = npasa_cli.solve(problem)
    assert result.code == Code.STALLED and "row c[0] is violated by 1.0e-02" in result.message
    assert not checked(problem, result.x).holds


def test_branches_that_only_meet_near_the_start_do_not_give_an_answer():
    problem = model("z + (y - 40)^2", "z >= (x^3 + max(y - 30, 0) if x > 1 else 2 - x^2)", x=(0.5, 3, None), y=1, z=50)
    result = npasa_cli.solve(problem, max_iter=400)
    assert result.code >= Code.IN_DOUBT
    assert result.status != "solved" or problem.constraints(result.x)[0] >= -1e-6


def test_norms_far_from_the_origin_are_solved_and_checked_as_near_it():
    objective = "2*norm(X + Y, Y - Z) + norm(X - 1, Z + 0.5) + 0.1*((X - 1)^2 + Y^2 + (Z - 3)^2) + 0.5*X"
    near = certified(model(objective, X=4, Y=3, Z=-2))
    moved = objective.replace("X", "(x - 3e6)").replace("Y", "(y + 5e6)").replace("Z", "(z - 7e6)")
    far, seen = model(moved, x=4, y=3, z=-2), []

    class Heights(npasa_cli.Observer):
        def iteration(self, number, x, objective, violation):
            seen.append(x[2])

    result = certified(far, observer=Heights(), max_iter=600)
    assert result.objective == pytest.approx(near.objective) and seen[-1] == pytest.approx(7e6, rel=1e-5)
    assert not checked(far, result.x + 0.3).holds


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
@pytest.mark.parametrize("has_tape", [True, False])
def test_a_rounded_answer_is_within_the_bound_that_it_states(has_tape, unit, monkeypatch):
    corner = f"norm(x - {unit}, y)" if has_tape else f"abs(x - {unit}) + y^2/{unit}"
    problem = model(f"({corner} + 0.6*x)/{unit}", x=4 * unit, y=unit)
    problem.tape = problem.tape if has_tape else None
    monkeypatch.setattr(tips, "_pinned", lambda *_: None)
    result = npasa_cli.solve(problem)
    assert result.code == Code.ON_KINK
    assert 0 <= result.objective - 0.6 <= float(re.search(r"within (\S+)", result.message)[1]) <= 1e-6


def test_a_rounding_that_stays_wide_is_no_answer(monkeypatch):
    monkeypatch.setattr(tips, "_pinned", lambda *_: None)
    monkeypatch.setattr(tips.solve_with_norms, "__defaults__", (tips.WIDTHS[:3],))
    assert npasa_cli.solve(model("norm(x - 1, y) + 0.6*x", x=4, y=1), max_iter=300).code > Code.ON_KINK


@pytest.mark.parametrize(
    ("row", "name"),
    [
        ("(x > 0) + (y > 0) <= 1", "a test"),
        ("(x != 0) + (y != 0) <= 1", "a test"),
        ("(5 + x^2 if x > 0.5 else 0) <= 1", "a test"),
        ("floor(x) + floor(y) <= 1", "floor"),
    ],
)
def test_rows_that_jump_are_named_and_not_called_infeasible(row, name):
    result = npasa_cli.solve(model("(x - 1.5)^2 + (y - 1.5)^2", "x + y == 3", row, x=(1.2, 1.5, 2), y=(1.2, 1.5, 2)))
    assert result.code == Code.STALLED and f"{name} in row c[1] can jump" in result.message


@pytest.mark.parametrize(
    ("objective", "rows"),
    [
        ("x + floor(y)", ["x^2 + y^2 - x*y <= 1"]),
        ("x", ["(x^2/2 if abs(x) <= 1 else abs(x) - 0.5) + (x - y)^2 <= 0.2"]),
        ("x", ["x + y <= 1", "(x > 0) + (y > 0) <= 1"]),
    ],
)
def test_infeasibility_stands_where_no_jump_could_mend_it(objective, rows):
    assert npasa_cli.solve(model(objective, "x + y == 3", *rows, x=1, y=1), conflict=False).status == "infeasible"


def test_a_row_that_only_the_rounding_breaks_is_not_called_infeasible():
    box = (0, 0.5, 1)
    problem = model("norm(u - 1, v) + 0.3*u + x", "norm(x, y) >= 1.4", x=box, y=box, u=3, v=2)
    assert certified(problem).x[2:] == pytest.approx([1, 0], abs=1e-7)
