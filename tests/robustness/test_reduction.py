"""Variables and rows that are taken out of a model, and the way back."""

import numpy as np
import pytest
from maths_support import Quadratic, assert_complementary, assert_solves, bounds_around, for_random_cases, workspace
from small_models import Recorder, Wrapped, model, var

from npasa_cli import Solver, WarmStart, solve
from npasa_cli.formats.spec import parse_spec
from npasa_cli.views.reduction import Reduction

PLANT = """
variables:
  made: {size: 200, start: 1, lower: 0.1}
  piped: {size: 200, start: 1, upper: 2.5}
  sold: {size: 200, start: 1}
maximize: sum((s + 1) / 50 * log(made[s]) - sold[s] / 2 for s in range(200))
constraints:
  pipe: piped[s] == 2 * made[s] for s in range(200)
  sale: sold[s] == piped[s] for s in range(200)
  market: sum(sold[s]^2 for s in range(200)) <= 1000
"""


def plant(text=PLANT):
    return parse_spec(text).problem


def reduced(problem):
    return Reduction(workspace(problem).form, np.clip(problem.x0, problem.x_lower, problem.x_upper))


def was_reduced(seen):
    return any(note.startswith("presolve leaves") for note in seen.notes)


def dense(pattern, entries, shape):
    matrix = np.zeros(shape)
    np.add.at(matrix, tuple(pattern), entries)
    return matrix


def tied_qp(rng):
    """Convex and feasible, with fixed variables and with equations in one, two and several variables."""
    n = rng.integers(4, 12)
    rows = np.zeros((rng.integers(2, n + 2), n))
    for row in rows:
        count = rng.choice([1, 2, 2, 2, 3, 4])
        row[rng.choice(n, count, replace=False)] = rng.choice([-3, -1, -0.3, 0.7, 1, 1, 2], count)
    root, inside = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.15), rng.normal(size=n)
    lower, upper = bounds_around(rng, inside, touching=0, missing=0.5)
    fixed = rng.random(n) < 0.1
    lower[fixed] = upper[fixed] = inside[fixed]
    sides = np.where(rng.random(len(rows)) < 0.75, rows @ inside, bounds_around(rng, rows @ inside, 0))
    qp = Quadratic(root @ root.T + np.eye(n), 5 * rng.normal(size=n), rows, sides, (lower, upper), np.zeros(n))
    qp.hessian_pattern = np.nonzero(np.tril(qp.H) if rng.random() < 0.5 else np.triu(qp.H))
    return qp


@for_random_cases(120)
def test_a_kkt_point_of_the_reduced_model_is_one_of_the_whole(rng):
    qp = tied_qp(rng)
    view = reduced(qp)
    answer = solve(view) if len(view.x0) else WarmStart(view.x0, np.zeros(0))
    x, duals, _ = view.undo(WarmStart(answer.x, answer.duals))
    assert np.all(qp.x_lower <= x) and np.all(x <= qp.x_upper)
    assert_complementary(x, qp.gradient(x) - qp.A.T @ duals, qp.x_lower, qp.x_upper, 1e-6)
    assert_complementary(qp.A @ x, duals, qp.c_lower, qp.c_upper, 1e-6)


@for_random_cases(60)
def test_the_derivatives_follow_the_chain_rule(rng):
    qp = tied_qp(rng)
    qp.x_lower, qp.x_upper = np.where(qp.x_lower < qp.x_upper, [[-np.inf], [np.inf]], qp.x_lower)
    view = reduced(qp)
    n, m, y = len(view.x0), len(view.rows), rng.normal(size=len(view.x0))
    basis = np.reshape([view.whole(y + step) - view.whole(y) for step in np.eye(n)], (n, len(qp.x0))).T
    half = dense(view.hessian_pattern, view.hessian(y, 2.0, np.ones(m)), (n, n))
    assert view.gradient(y) == pytest.approx(basis.T @ qp.gradient(view.whole(y)))
    assert dense(view.jacobian_pattern, view.jacobian(y), (m, n)) == pytest.approx(qp.A[view.rows] @ basis, abs=1e-9)
    assert half == pytest.approx(np.tril(2 * basis.T @ qp.H @ basis), abs=1e-8)


@for_random_cases(40)
def test_an_answer_of_the_whole_is_a_warm_start_that_needs_no_step(rng):
    qp = tied_qp(rng)
    view, answer = reduced(qp), solve(qp)
    assert_solves(qp, answer)
    start = view.start_for(WarmStart(answer.x, answer.duals, answer.bound_duals))
    assert view.whole(start.x) == pytest.approx(answer.x, abs=1e-6)
    pulls = dense(view.jacobian_pattern, view.jacobian(start.x), (len(view.rows), len(view.x0))).T @ start.duals
    assert view.gradient(start.x) == pytest.approx(pulls + start.bound_duals, abs=1e-5)


@pytest.mark.parametrize(
    ("rows", "others", "kept", "kept_rows"),
    [
        (["x * y + z >= 1", "y^2 <= 9"], {"y": var(2, 2, 2)}, 2, [0]),
        (["x == y", "z == y"], {}, 1, []),
        (["z == y", "y == x", "x == z"], {}, 1, []),
        (["3 * x - 2 * y == 5", "x * y * z == 1"], {}, 2, [1]),
        (["z == x + 2 * y", "z * x <= 4"], {}, 2, [1]),
        (["z == x + 2 * y"], {"x": var(1, 0), "y": var(1, 0), "z": var(1, 0)}, 3, [0]),
        (["y == 1e-9 * x"], {}, 3, [0]),
        (["y == x + 1"], {"x": var(3, 3, 4), "y": var(1, 0, 2)}, 3, [0]),
        (["x + y == 1", "log(x) + log(y) >= z"], {"x": var(0.5, 0), "y": var(0.5, 0)}, 3, [0, 1]),
    ],
    ids=["fixed", "aliases", "ring", "pair", "defined", "bounded", "tiny pivot", "crossed", "digits near zero"],
)
def test_what_is_kept(rows, others, kept, kept_rows):
    view = reduced(model("min x^4 + x^2 * z", *rows, **{"x": 1, "y": 1, "z": 1} | others))
    assert (len(view.x0), view.rows.tolist()) == (kept, kept_rows)


def test_factors_do_not_grow_along_a_chain():
    chain = model("min x0^2", *(f"x{k + 1} == 3 * x{k} + 1" for k in range(40)), **{f"x{k}": 0 for k in range(41)})
    view = reduced(chain)
    assert 1 < len(view.x0) < 12
    assert np.abs(view.whole(np.ones(len(view.x0))) - view.whole(np.zeros(len(view.x0)))).max() <= 1e3


def test_a_bound_that_is_handed_on_is_met_exactly_and_takes_its_force():
    view = reduced(model("max x - x^2 / 100", "0.3 * x + 0.7 * y == 0.1", x=0, y=var(0, -0.9)))
    x, duals, _ = view.undo(WarmStart(view.x_upper, np.zeros(0)))
    assert view.variable_names == ["x"] and x[1] == -0.9
    assert duals == pytest.approx([(1 - x[0] / 50) / 0.3])


@pytest.mark.parametrize("callbacks", [False, True])
def test_a_large_model_has_the_answer_that_it_has_unreduced(callbacks):
    problem, seen, unreduced = plant(), Recorder(), Recorder()
    if callbacks:
        problem = Wrapped(problem)
        problem.linear_rows = problem.inner.linear_rows
    result, whole = solve(problem, observer=seen), Solver(problem).solve(observer=unreduced)
    assert was_reduced(seen) and not was_reduced(unreduced) and result.code == whole.code == 0
    assert result.x[200:400].max() == 2.5
    for part in ("x", "constraints", "duals", "bound_duals"):
        assert getattr(result, part) == pytest.approx(getattr(whole, part), abs=1e-6)


@pytest.mark.parametrize("as_result", [False, True])
def test_a_warm_start_is_carried_over_but_a_re_solve_is_not_reduced(as_result):
    result, seen = solve(problem := plant()), Recorder()
    again = solve(problem, warm_start=result if as_result else WarmStart(result.x, result.duals), observer=seen)
    assert was_reduced(seen) != as_result and (again.code, again.counts.iterations) == (0, 0)
    assert again.duals == pytest.approx(result.duals)


def test_an_observer_sees_the_whole_model():
    class Last(Recorder):
        wants_duals = True

        def duals(self, duals):
            self.multipliers = duals

        def iteration(self, number, x, objective, violation):
            self.x = x.copy()

    result = solve(plant(), observer=(last := Last()))
    assert was_reduced(last)
    assert last.x == pytest.approx(result.x) and last.multipliers == pytest.approx(result.duals, abs=1e-6)


def test_a_limit_leaves_a_point_of_the_whole_to_go_on_from():
    problem = plant()
    cut_short = solve(problem, max_iter=3)
    assert cut_short.status == "limit" and cut_short.objective == problem.objective(cut_short.x)
    assert np.abs(cut_short.constraints[:-1]).max() < 1e-12
    assert solve(problem, warm_start=cut_short).objective == pytest.approx(solve(problem).objective)


@pytest.mark.parametrize(
    ("row", "conflict"),
    [
        ("sold[7] + sold[8] <= 0.3", {"pipe[7]", "pipe[8]", "sale[7]", "sale[8]"}),
        ("sold[7] - 2 * made[7] >= 1", {"pipe[7]", "sale[7]"}),
    ],
    ids=["kept", "idle"],
)
def test_a_conflict_names_the_rows_that_were_taken_out(row, conflict):
    problem, seen = plant(f"{PLANT}  cap: {row}"), Recorder()
    result = solve(problem, observer=seen)
    assert was_reduced(seen) and result.status == "infeasible"
    assert {problem.constraint_names[i] for i in result.conflict.constraints} == conflict | {"cap"}


def test_an_unbounded_model_is_called_so():
    text = PLANT.replace("  sold:", "  free: {start: 1}\n  sold:").replace("maximize: ", "maximize: free + ")
    result = solve(plant(text), observer=(seen := Recorder()))
    assert was_reduced(seen) and result.status == "unbounded" and "free" in result.message


def test_a_step_is_doubted_as_in_the_whole():
    text = PLANT.replace("maximize: ", "maximize: floor(sold[9]) + ")
    result = solve(plant(text), observer=(seen := Recorder()))
    assert was_reduced(seen) and result.code == Solver(plant(text)).solve().code != 0


def test_a_model_that_would_shrink_little_is_left_as_it_is():
    text = PLANT.replace("2 * made[s]", "2 * sqrt(made[s])").replace(
        "  sold:", "  spare: {size: 200, lower: 0}\n  sold:"
    )
    result = solve(plant(text), observer=(seen := Recorder()))
    assert result.code == 0 and not was_reduced(seen)
