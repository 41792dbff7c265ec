"""What a person is told of a conflict: its rows as written, its shortfall, its order and families, and a repair."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from analysis.test_conflict import can_hold, random_linear_model
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from robustness.small_models import Wrapped, model, var

from npasa_cli import read, solve

ROOT = Path(__file__).parent.parent.parent


def order(a=1.0, b=1.0, row=1.0):
    """a + b >= 1000, with each variable and the row in a unit of its own."""
    need = f"need: {row / a}*a + {row / b}*b >= {1000 * row}"
    return model("min a", need, a=var(0, 0, 350 * a), b=var(0, 0, 600 * b))


def apply(repair, problem, margin=0.0):
    for change in repair.changes:
        is_row = change.kind == "constraint"
        lower, upper = (problem.c_lower, problem.c_upper) if is_row else (problem.x_lower, problem.x_upper)
        if change.side != "upper":
            lower[change.number] = change.new - margin
        if change.side != "lower":
            upper[change.number] = change.new + margin


@pytest.mark.parametrize("units", [(1, 1, 1), (1e6, 1e-5, 1), (1e-6, 1e4, 1e-6), (3e5, 1e-3, 7e6)])
def test_the_shortfall_the_order_and_the_repair_are_the_same_in_any_units(units):
    a, b, row = units
    conflict = solve(order(*units)).conflict
    assert [member.name for member in conflict.members] == ["need", "b", "a"]
    assert [member.share for member in conflict.members] == pytest.approx(np.array([1000, 600, 350]) / 1950)
    assert [member.shortfall for member in conflict.members] == pytest.approx([50 * row, 50 * b, 50 * a])
    (change,) = conflict.repair.changes
    assert (change.name, change.new, conflict.shortfall) == ("need", pytest.approx(950 * row), pytest.approx(50 * row))


def test_a_conflict_unpacks_and_pickles():
    conflict = pickle.loads(pickle.dumps(solve(order()).conflict))
    assert conflict == ({0: "lower"}, {0: "upper", 1: "upper"}, True)
    assert conflict.shortfall == pytest.approx(50)


def test_one_part_in_a_billion_is_proved_and_measured():
    result = solve(model("min x^2", "x + y == 6e8 + 1", x=var(0, 0, 3e8), y=var(0, 0, 3e8)))
    assert (result.code, result.conflict.shortfall) == (201, pytest.approx(1))
    assert [change.new for change in result.conflict.repair.changes] == pytest.approx([6e8], abs=1e-3)


@pytest.mark.parametrize("as_given", [lambda problem: problem, Wrapped])
def test_a_curved_conflict_has_a_shortfall_and_a_repair(as_given):
    problem = as_given(model("max x*y", "disc: x^2 + y^2 <= 2", "line: x + y >= 3", x=0, y=0))
    conflict = solve(problem).conflict
    assert (conflict.lead.name, conflict.shortfall) == ("line", pytest.approx(1, rel=1e-5))
    apply(conflict.repair, problem, 1e-4)
    assert solve(problem).status == "solved"


def test_a_second_conflict_widens_the_repair():
    repair = solve(
        model("", "a: x + y >= 10", "b: x + y <= 8", "c: x - y >= 4", "d: x - y <= 3", x=0, y=0)
    ).conflict.repair
    assert not repair.within_conflict
    assert sorted(change.text for change in repair.changes) == ["x + y >= 8", "x - y >= 3"]


def test_a_bound_of_zero_moves_last():
    repair = solve(model("", "cap: x + y <= 2", x=var(0, 0), y=var(3, 3))).conflict.repair
    assert [change.text for change in repair.changes] == ["y >= 2"]


def test_crossed_bounds_have_a_shortfall():
    problem = order()
    problem.x_lower[0] = 400
    assert solve(problem).conflict.shortfall == 50


@pytest.mark.parametrize(
    ("rule", "text", "repaired"),
    [
        ("x + 7 <= y  # why", "x + 7 <= y", None),
        ("90 ≤ (x + y)", "90 <= (x + y)", "3 <= (x + y)"),
        ("x + y == 9 * 10", "x + y == 9 * 10, where 9 * 10 = 90", "x + y == 9 * 10 - 87"),
        ("99 >= x + y >= 90", "99 >= x + y >= 90", "99 >= x + y >= 3"),
        ("0 <= y <= x - 90", "y <= x - 90", "y <= x - 90 + 89"),
        ("[x + y >= 0, x + y >= 90]", "x + y >= 90", "x + y >= 3"),
        (
            "(x + y >= 90 if k == 1 else x >= 0) for k in range(3)",
            "x + y >= 90, where k = 1",
            "x + y >= 3, where k = 1",
        ),
        ("x + k * y >= 45 * k for k in [0, 0, 2]", "x + k * y >= 45 * k, where k = 2, 45 * k = 90", None),
        ("v + x >= 90 for v in [y]", "v + x >= 90", "v + x >= 3"),
    ],
)
def test_a_row_is_shown_as_it_was_written(rule, text, repaired):
    conflict = solve(model("", f"r: {rule}", x=var(0, 0, 1), y=var(0, 0, 2))).conflict
    assert conflict.lead.text == text
    assert repaired is None or [change.text for change in conflict.repair.changes] == [repaired]


def test_a_row_whose_bound_was_edited_is_shown_by_name():
    problem = order()
    problem.c_lower[0] = 2000
    assert solve(problem).conflict.lead.text == "need >= 2000"


def test_the_page_shows_what_the_example_prints(command, spec_file):
    page = (ROOT / "docs" / "infeasible.md").read_text(encoding="utf-8")
    shown = page[page.index("Conflict: these") :].partition("```")[0]
    example = spec_file(page.partition("```yaml\n")[2].partition("```")[0].replace("830", "1000"))
    assert shown in command("solve", example).out
    assert [len(family.members) for family in solve(read(example)).conflict.families] == [12, 12]


def test_a_member_that_outweighs_its_family_keeps_its_line(capsys):
    limits = [10] * 7 + [500] + [10] * 7
    solve(model("", "need: sum(x) >= 700", x=var(0, 0, limits, size=15)), print_level=3)
    lines = [line.split(maxsplit=1)[1] for line in capsys.readouterr().out.splitlines() if line.startswith("  ")]
    assert lines[:3] == [
        "need: sum(x) >= 700",
        "x[7] <= 500",
        "x[*] <= values from 10 to 500  (14 more, from x[0] to x[14])",
    ]


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.integers(0, 10**6))
def test_scipy_agrees_that_a_repair_suffices_and_that_each_change_is_needed_in_full(seed):
    matrix, problem = random_linear_model(seed)
    everything = [(is_row, k, "both") for is_row in (True, False) for k in range(matrix.shape[not is_row])]
    assume(not can_hold(matrix, problem, everything))
    repair = solve(problem).conflict.repair
    apply(repair, problem, 1e-5)
    assert can_hold(matrix, problem, everything)
    for change in repair.changes:
        apply(repair._replace(changes=[change._replace(new=0.99 * change.new + 0.01 * change.old)]), problem)
        assert not can_hold(matrix, problem, everything)
        apply(repair, problem, 1e-5)
