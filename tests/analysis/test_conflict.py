"""An infeasible model is explained by rows and bounds that cannot hold together, but can without any one."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from robustness.small_models import Recorder, Wrapped, model, var
from scipy.optimize import linprog

from npasa_cli import solve
from npasa_cli.analysis.conflicts import pruning


def explained(problem, **options):
    """The conflict's members, as "name side"."""
    result = solve(problem, **options)
    assert result.status == "infeasible", result.message
    rows, bounds, minimal = result.conflict
    assert minimal
    return {f"{problem.constraint_names[i]} {side}" for i, side in rows.items()} | {
        f"{problem.variable_names[j]} {side}" for j, side in bounds.items()
    }


UNIQUE = {
    "linear rows": (
        model("min x", "a: x + y >= 5", "spare: x - z <= 3", "b: 2*x + 2*y <= 7", x=0, y=0, z=var(0, 0)),
        {"a lower", "b upper"},
    ),
    "bounds": (
        model("min z", "need: x - y >= 6", x=var(0, 0, 4), y=var(0, -1, 9), z=var(0, 0, 1)),
        {"need lower", "x upper", "y lower"},
    ),
    "ranges": (
        model("", "a: 1 <= x + y <= 2", "b: 0 <= x - y <= 1", "c: 4 <= 2*x <= 9", x=0, y=0),
        {"a upper", "b upper", "c lower"},
    ),
    "equalities": (
        model("min x^2", "a: x - y == 1", "b: y - z == 1", "spare: w + x == 2", "c: x - z == 3", x=0, y=0, z=0, w=0),
        {"a both", "b both", "c both"},
    ),
    "constant row": (model("min x", "spare: 2*x >= 1", "never: 0*x >= 2", x=var(0, 0, 3)), {"never lower"}),
    "fixed variable": (
        model("min y", "cap: x + y <= 2", x=var(0, 3, 3), y=var(0, 0, 8)),
        {"cap upper", "x lower", "y lower"},
    ),
    "all fixed": (
        model("", "area: x*x <= 4", "spare: x*y >= 0", x=var(0, 3, 3), y=var(0, 1, 1)),
        {"area upper", "x lower"},
    ),
    "maximising": (
        model("max 9*x + y", "a: x + y <= 1", "b: x - y >= 4", x=0, y=var(0, 0)),
        {"a upper", "b lower", "y lower"},
    ),
    "maximising over a disc": (
        model("max x*y", "disc: x^2 + y^2 <= 2", "line: x + y >= 3", "spare: x - y <= 5", x=0, y=0),
        {"disc upper", "line lower"},
    ),
    "one nonlinear row": (model("min x", "spare: x + y <= 4", "never: cosh(x) <= 0.5", x=1, y=0), {"never upper"}),
    "nonlinear row and a bound": (
        model("min y", "bowl: x^2 - y <= -1", x=var(1, -5, 5), y=var(0, -3, 0.5)),
        {"bowl upper", "y upper"},
    ),
    "three discs that meet in pairs": (
        model("", "a: x^2 + y^2 <= 1.1", "b: (x - 2)^2 + y^2 <= 1.1", "c: (x - 1)^2 + (y - 1.7)^2 <= 1.1", x=0, y=0),
        {"a upper", "b upper", "c upper"},
    ),
    "badly scaled": (
        model("min x", "a: 1e9*(x + y) >= 3e9", "b: 1e-7*(x + y) <= 1e-7", "spare: x - y <= 1", x=0, y=0),
        {"a lower", "b upper"},
    ),
}


@pytest.mark.parametrize("subsolver", ["auto", "active-set"])
@pytest.mark.parametrize("name", UNIQUE)
def test_the_only_conflict_is_found(name, subsolver):
    problem, members = UNIQUE[name]
    assert explained(problem, subsolver=subsolver) == members


def test_one_of_several_overlapping_conflicts_is_reported():
    problem = model("", "need: x + y >= 9", "a: x + y <= 4", "b: x^2 + y^2 <= 1", x=var(0, None, 2), y=var(0, None, 2))
    assert explained(problem) - {"need lower"} in ({"a upper"}, {"b upper"}, {"x upper", "y upper"})


def test_a_trial_that_has_a_point_nearby_needs_no_search_for_the_least_violation(monkeypatch):
    searched, search = [], pruning.least_violation
    monkeypatch.setattr(pruning, "least_violation", lambda *given: searched.append(search(*given)) or searched[-1])
    problem = model("min x", "disc: x^2 + y^2 <= 1", "right: x >= 0.75", "up: y >= 0.75", x=0.5, y=0.5)
    assert explained(problem) == {"disc upper", "right lower", "up lower"}
    assert searched and not any(least.feasible for least in searched)


def test_separate_conflicts_are_not_merged():
    problem = model("", "a: x^2 <= 1", "b: y^2 <= 1", x=var(0, 2), y=var(0, 2))
    assert explained(problem) in ({"a upper", "x lower"}, {"b upper", "y lower"})


def test_crossed_bounds_are_a_conflict_by_themselves():
    problem = model("min x", "spare: x + y >= 0", "load: x*y <= 1", x=0, y=var(0, 0, 1))
    problem.c_lower[1] = 2
    assert explained(problem) == {"load both"}
    problem.c_lower[1], problem.x_lower[1] = 0, 2
    assert explained(problem) == {"y both"}


def test_a_feasible_model_has_no_conflict():
    result = solve(model("min x", "x^2 <= 1", x=5))
    assert (result.status, result.conflict) == ("solved", None)


@pytest.mark.parametrize("name", ["bounds", "fixed variable", "nonlinear row and a bound", "all fixed"])
def test_python_functions_are_not_called_outside_their_bounds(name):
    problem, members = UNIQUE[name]
    assert explained(Wrapped(problem)) == members


def long_chain():
    return model(
        "min sum(v^2 for v in x)",
        "rise: x[i + 1] - x[i] <= 1 for i in range(1499)",
        "jump: x[703] - x[700] >= 4",
        x=var(0, -50, 50, size=1500),
    )


def test_a_small_conflict_is_found_in_a_large_model():
    assert explained(long_chain()) == {"jump lower", "rise[700] upper", "rise[701] upper", "rise[702] upper"}


@pytest.mark.parametrize("name", ["linear rows", "maximising over a disc"])
def test_the_verdict_comes_first_and_outlives_an_interrupted_search(name, capsys):
    class StopsAtTheVerdict(Recorder):
        def interrupted(self):
            return any("the model is infeasible" in note for note in self.notes)

    problem, members = UNIQUE[name]
    result = solve(problem, print_level=5, observer=StopsAtTheVerdict())
    found = result.conflict
    assert (result.status, found.minimal, found.shortfall, found.repair) == ("infeasible", False, None, None)
    assert {f"{member.name} {member.side}" for member in found.members} >= members
    assert "not yet minimal" in capsys.readouterr().out


def can_hold(matrix, problem, members):
    """SciPy's verdict on some members, each (is a row, index, side)."""
    normals, limits = [np.zeros(matrix.shape[1])], [0]
    for is_row, k, side in members:
        normal = matrix[k] if is_row else np.eye(matrix.shape[1])[k]
        lower, upper = (problem.c_lower, problem.c_upper) if is_row else (problem.x_lower, problem.x_upper)
        for sign, bound, left_out in ((-1, lower[k], "upper"), (1, upper[k], "lower")):
            if side != left_out and np.isfinite(bound):
                normals.append(sign * normal)
                limits.append(sign * bound)
    return linprog(np.zeros(matrix.shape[1]), np.array(normals), limits, bounds=(None, None)).status == 0


def random_linear_model(seed):
    random = np.random.default_rng(seed)
    n, m = random.integers(2, 6), random.integers(3, 9)
    matrix = random.integers(-3, 4, (m, n)) * (random.random((m, n)) < 0.7)
    rows = [" + ".join(f"({a})*x[{j}]" for j, a in enumerate(row)) + " <= 0" for row in matrix]
    problem = model("min sum(x)", *rows, x=var(size=int(n)))
    for lower, upper in ((problem.c_lower, problem.c_upper), (problem.x_lower, problem.x_upper)):
        ends = np.sort(random.integers(-4, 5, (2, len(lower))), axis=0)
        lower[:], upper[:] = np.where(random.random(ends.shape) < 0.3, [[-np.inf], [np.inf]], ends)
    return matrix, problem


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.integers(0, 10**6))
def test_scipy_agrees_that_conflicts_of_random_linear_models_are_minimal(seed):
    matrix, problem = random_linear_model(seed)
    m, n = matrix.shape
    everything = [(True, i, "both") for i in range(m)] + [(False, j, "both") for j in range(n)]
    assume(not can_hold(matrix, problem, everything))
    rows, bounds, minimal = solve(problem).conflict
    members = {(True, *row) for row in rows.items()} | {(False, *bound) for bound in bounds.items()}
    assert minimal and not can_hold(matrix, problem, members)
    assert all(can_hold(matrix, problem, members - {member}) for member in members)
