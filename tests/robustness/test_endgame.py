"""What keeps the start and the end of a run short: sizes that fit, and a last step that holds."""

import numpy as np
import pytest
from maths_support import Path
from small_models import model, var

from npasa_cli import Code, solve
from npasa_cli.attempt.ledger import Ledger
from npasa_cli.attempt.progress import Progress
from npasa_cli.attempt.start import grown_to
from npasa_cli.linalg.system import KktSystem
from npasa_cli.model.result import Counts, WarmStart
from npasa_cli.options.parameters import Parameters
from npasa_cli.rescue.situation import Situation
from npasa_cli.verdict.candidate import scaled_form


def two_flows():
    return model("min (a - 5000)^2 + 1e12 * (b - 1e-7)^2", "a + 1e9 * b <= 1e10", a=1, b=1)


def test_a_variable_that_passes_zero_keeps_a_size_when_another_outgrows_its_own():
    problem = two_flows()
    with np.errstate(all="ignore"):
        grown = grown_to(scaled_form(problem, problem.x0, Counts()), np.array([4096, 1e-7]))
    assert 1 / grown.scale.variables == pytest.approx([4096, 1 / 64])


def test_a_warm_start_far_beyond_the_models_own_start_gets_sizes_that_fit_it():
    start, progress = WarmStart(np.array([5e6, 1e-7]), np.zeros(1)), Progress(Ledger(Parameters(), None))
    with np.errstate(all="ignore"):
        sizes = 1 / Situation(two_flows(), progress, start).form.scale.variables
    assert sizes == pytest.approx([2**19, 1])


def test_the_multipliers_follow_a_point_that_is_put_back_onto_its_rows():
    near = 1 + 1e-6  # stationary with this multiplier, but off the row
    start = WarmStart(np.full(2, near), np.array([2 * near]))
    result = solve(model("min x^2 + y^2", "x + y == 2", x=1, y=1), warm_start=start)
    assert [step.phase for step in result.steps] == [2]
    assert result.duals == pytest.approx([2], abs=1e-9)


def test_the_answer_is_the_point_of_the_last_local_step_and_every_move_counts():
    path = Path()
    result = solve(model("min exp(x) + (y - 2)^4", "x^2 + y^2 == 2", x=1, y=1), observer=path)
    assert result.steps[-1][:2] == (2, True)
    assert result.steps[-1].iterations == result.counts.iterations == len(path.iterates)
    assert result.x.tolist() == path.iterates[-1].tolist()


def test_a_flat_minimum_is_reached_without_creeping():
    result = solve(model("min (x - 3)^6 + (y - x)^2", x=1, y=1))
    assert result.code == Code.SOLVED and result.x == pytest.approx([3, 3], abs=1e-5)
    assert result.counts.iterations < 25  # Newton's steps alone leave 4/5 of the way each, and would need 55


def test_a_limit_that_only_cuts_further_digits_short_costs_no_answer():
    problem, start = model("min (x - 3)^4", x=1), WarmStart(np.array([3 + 1e-4]), np.zeros(0))
    assert solve(problem, warm_start=start).counts.iterations > 0
    assert solve(problem, warm_start=start, max_iter=0).code == Code.SOLVED


def test_a_warm_start_with_hundreds_of_wrong_bounds_soon_goes_back_to_phase_one(monkeypatch):
    faces, make = [], KktSystem.faces
    monkeypatch.setattr(KktSystem, "faces", lambda *given: faces.append(make(*given)) or faces[-1])
    problem = model(
        "min sum(x[i] * (1 + i / 400) + x[i]^4 / 1000 for i in range(400))", "sum(x) == 10", x=var(0.5, 0, 1, size=400)
    )
    first = solve(problem)
    problem.c_lower[0] = problem.c_upper[0] = 380
    faces.clear()
    again = solve(problem, warm_start=first)
    assert again.code == Code.SOLVED
    assert again.objective == pytest.approx(solve(problem).objective)
    assert not again.steps[0].accepted
    assert 0 < sum(each.members for each in faces) <= 200
