"""`Solver` gives the answers of `solve`, and spares what it has kept."""

import gc
import pickle
import weakref

import numpy as np
import pytest
from conftest import ROOT
from maths_support import for_random_cases, model, random_qp

from npasa_cli import Code, InputError, Solver, read, solve
from npasa_cli.attempt import kept


@pytest.fixture
def hs071():
    return read(ROOT / "problems" / "hs071.nl")


@pytest.fixture
def measurements(monkeypatch):
    calls, estimate = [], kept.estimate_scale
    monkeypatch.setattr(kept, "estimate_scale", lambda *given: calls.append(given) or estimate(*given))
    return calls


def test_a_moved_bound_is_solved_by_phase_two_on_the_kept_sizes(hs071, measurements):
    solver = Solver(hs071)
    solver.solve()
    hs071.x_upper[1] = 4.6
    again = solver.solve()
    assert len(measurements) == 1 and {step.phase for step in again.steps} == {2}
    assert again.code == Code.SOLVED and again.x == pytest.approx(solve(hs071).x)


@pytest.mark.parametrize("row", ["x*y - y*z == 0", "sqrt(x^2 + y^2) - z <= 5"])
def test_products_that_are_no_pairs_and_an_idle_corner_keep_their_sizes(row, measurements):
    variables = "{x: {lower: 0, start: 1}, y: {lower: 0, start: 1}, z: {lower: 0, start: 1}}"
    problem = model(f"{{variables: {variables}, minimize: (x - 2)^2 + (y - 1)^2 + (z - 2)^2, constraints: [{row}]}}")
    solver = Solver(problem)
    solver.solve()
    problem.x_upper[1] = 0.9
    assert solver.solve().x == pytest.approx([2, 0.9, 2]) and len(measurements) == 1


def test_what_is_known_of_a_tape_does_not_keep_it_alive():
    problem = model("{variables: {x: {lower: 0}, y: {lower: 0}}, minimize: (x - 2)^2 + y, constraints: [x*y <= 0]}")
    assert solve(problem).x == pytest.approx([2, 0])
    tape = weakref.ref(problem.tape)
    del problem
    gc.collect()
    assert tape() is None


def test_the_factors_of_the_last_verdict_take_the_first_step():
    problem = model("{variables: [x, y], minimize: x^2 + 3*y^2, constraints: [x + y == 2]}")
    solver = Solver(problem)
    first = solver.solve()
    problem.c_lower[0] = problem.c_upper[0] = 2.2
    again = solver.solve()
    assert again.x == pytest.approx([1.65, 0.55])
    assert (again.counts.factorizations, solve(problem, warm_start=first).counts.factorizations) == (1, 2)


def test_a_result_carries_its_sizes_to_a_later_solve_even_through_a_pickle(hs071, measurements):
    first = pickle.loads(pickle.dumps(solve(hs071)))
    hs071.c_lower[0] = 26
    assert solve(hs071, warm_start=first).code == Code.SOLVED
    assert len(measurements) == 1


def test_a_variable_that_was_fixed_is_measured_once_it_is_free(measurements):
    problem = model("{variables: {x: {start: 1}, y: {start: 1e-6}}, minimize: (x - 1)^2 + (1e6*y - 3)^4 + 1e12*y^2}")
    problem.x_lower[1] = problem.x_upper[1] = 1e-6
    solver = Solver(problem)
    solver.solve()
    problem.x_lower[1], problem.x_upper[1] = -np.inf, np.inf
    assert solver.solve().x == pytest.approx([1, 2e-6])
    assert len(measurements) == 2


@pytest.mark.parametrize("weight", [1e-12, 1e12])
def test_kept_sizes_do_not_decide_the_verdict_when_the_data_change_by_far(spec_file, weight):
    text = "{parameters: {w: 1, at: 2}, variables: {x: {start: 1}}, minimize: w * cosh(x - at)}"
    solver = Solver(problem := read(spec_file(text)))
    solver.solve()
    problem.set(w=weight, at=2.5)
    again = solver.solve()
    assert again.code == Code.SOLVED and again.x == pytest.approx([2.5])


def test_a_model_that_changes_its_size_starts_afresh(spec_file):
    text = "{parameters: {n: 3}, variables: {x: {size: n}}, minimize: 'sum((x[i] - i)^2 for i in range(n))'}"
    solver = Solver(problem := read(spec_file(text)))
    solver.solve()
    problem.set(n=5)
    assert solver.solve().x == pytest.approx(range(5))


def test_it_starts_from_the_last_point_that_was_solved(hs071):
    solver = Solver(hs071, conflict=False)
    first = solver.solve()
    answer = first.x.copy()
    first.x[:] = 0  # the caller's to change
    hs071.c_lower[0] = 1e4
    failed = solver.solve()
    assert failed.status == "infeasible" and failed.conflict is None
    hs071.c_lower[0] = 25
    again = solver.solve()
    assert again.counts.iterations == 0 and again.x == pytest.approx(answer)


def test_options_hold_for_every_solve_or_for_one(hs071):
    solver = Solver(hs071, max_iter=2)
    assert [solver.solve(**given).code for given in ({}, {}, {"max_iter": 50})] == [400, 400, 0]
    with pytest.raises(InputError, match="unknown option 'tole'"):
        Solver(hs071, tole=1)


@for_random_cases(20)
def test_any_run_of_changes_gives_the_answers_of_cold_solves(rng):
    qp = random_qp(rng, convex=True)
    solver, lower, upper = Solver(qp, conflict=False), qp.x_lower.copy(), qp.x_upper.copy()
    for _ in range(4):
        again, cold = solver.solve(), solve(qp, conflict=False)
        assert again.status == cold.status
        if cold.status == "solved":
            assert again.x == pytest.approx(cold.x, abs=1e-6)
        j, qp.x_lower, qp.x_upper = rng.integers(len(lower)), lower.copy(), upper.copy()
        qp.x_lower[j] = min(cold.x[j] + rng.random(), upper[j])
        qp.g += 0.3 * rng.normal(size=len(lower))


@pytest.mark.parametrize(
    ("rows", "options", "note"),
    [
        ("[]", {"beta": 1, "tau": 0.5}, "tau, beta have no effect, because the model has no rows"),
        ("[x + y == 1]", {"gamma": 0.1, "tau": 0.5}, "gamma has no effect, because the model has no nonlinear rows"),
        ("[x * y == 1]", {"as_listed": True, "subsolver": "interior"}, "subsolver has no effect, because as_listed"),
        ("[x * y == 1]", {"beta": 1, "gamma": 0.1}, None),
    ],
)
def test_a_flag_that_can_have_no_effect_gets_a_note(capsys, rows, options, note):
    text = f"{{variables: {{x: {{start: 2}}, y: {{start: 1}}}}, minimize: x^2 + y^2, constraints: {rows}}}"
    solve(model(text), print_level=1, **options)
    printed = capsys.readouterr().out
    assert f"Note: {note}" in printed if note else "no effect" not in printed
