"""Each entry of the plan, on a model that needs it. Square systems and kinks have tests of their own."""

import numpy as np
import pytest
from small_models import Recorder, Wrapped, model, var

from npasa_cli import Code, WarmStart, solve
from npasa_cli.attempt.rounds import Method
from npasa_cli.methods.workspace import Stalled
from npasa_cli.rescue import situation
from npasa_cli.verdict.candidate import candidate_at

RESCUED = {
    "from a feasible point": model("min y - x^2", "x^3 == x", "y^3 == y", "x + y == 2", x=0.3, y=0.1),
    "from where it stopped": model("max exp(x)", "x^2 <= 3600", x=0),
    "scattered around the start": model(
        "min sum((a*exp(-b*t) - 2*exp(-t/100))^2 for t in range(0, 330, 10))", a=1, b=-1
    ),
}


@pytest.mark.parametrize("words", RESCUED)
def test_a_stalled_run_is_rescued(words):
    seen = Recorder()
    result = solve(RESCUED[words], observer=seen, max_iter=4000)
    assert result.code == Code.SOLVED, result.message
    stalls = [note for note in seen.notes if note.startswith("stalled")]
    assert words in stalls[-1 if "scattered" in words else 0]


def test_another_method_starts_afresh_when_the_first_ones_stall(monkeypatch):
    def only_with_a_moderate_penalty(form, progress, method, start, budget, attempt=situation.attempt):
        found = attempt(form, progress, method, start, budget)
        if method is not Method.SOFT_INTERIOR or start.x[0] != 3:
            raise Stalled("it was made to")
        return found

    monkeypatch.setattr(situation, "attempt", only_with_a_moderate_penalty)
    assert solve(model("min cosh(x - 1)", x=3)).code == Code.SOLVED


def test_rounding_is_no_excuse_for_a_run_that_has_grown_twelve_decades(monkeypatch):
    def far_out_at_first(form, progress, method, start, budget, attempt=situation.attempt):
        if progress.best:
            return attempt(form, progress, method, start, budget)
        progress.begin_attempt(far := candidate_at(form, WarmStart(np.array([1e17, 1e17]))), budget)
        return far

    monkeypatch.setattr(situation, "attempt", far_out_at_first)
    result = solve(model("", "x - y == 0.3", x=1, y=2))
    assert result.status != "solved" or result.constraints == pytest.approx([0.3])


def test_cutting_boxes_finds_a_feasible_point_that_no_slope_leads_to():
    result = solve(model("min (x - 1)^2", "exp(-(x - 300)^2) + 0.5/(1 + (x - 1)^2) >= 0.9", x=1.2))
    assert result.code == Code.SOLVED and result.x[0] == pytest.approx(299.675, abs=1e-3)


def test_cutting_boxes_proves_what_one_box_cannot():
    problem = model("min x", "x*y >= 4.4", "x + y <= 4", "x^2 - x*y <= 9", x=var(1, -1, 9), y=var(1, 0, 9))
    assert solve(problem).code == Code.PROVED_INFEASIBLE


def test_variables_without_a_start_are_tried_at_positive_values():
    rows = "a*b*c*d >= 2", "a^3*b^2 == c^2*d^3", "a^3*b^3*c^3 >= 1"
    problem = Wrapped(model("min a + b + c + d", *rows, a=0, b=0, c=0, d=0))
    assert solve(problem).objective == pytest.approx(4 * 2**0.25)


def test_a_warm_start_never_makes_infeasible_what_a_cold_one_solves():
    problem = Wrapped(model("min (x - 1)^2", "(x^2 - 100)^2 + 30*x <= -200", x=-10))
    result = solve(problem, warm_start=WarmStart(np.array([10.0]), np.zeros(1)))
    assert result.code == Code.SOLVED and result.x == pytest.approx(solve(problem).x)


def test_an_undefined_start_moves_onto_the_linear_rows():
    goal = "min x^2 + y^2 - log(x - y - 5000) - log(5001 - x + y)"
    result = solve(model(goal, "x - y >= 5000.1", "x - y <= 5000.9", x=0, y=0))
    assert result.code == Code.SOLVED and result.x == pytest.approx([2500.05, -2500.05])
