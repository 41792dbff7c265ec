"""What keeps the start and the end of a run short: sizes that fit, and a last step that holds."""

import numpy as np
import pytest
from maths_support import point_at, workspace
from small_models import model, var

from npasa_cli import Code, solve
from npasa_cli.attempt import polish
from npasa_cli.attempt.ledger import Ledger
from npasa_cli.attempt.progress import Progress
from npasa_cli.attempt.start import grown_to
from npasa_cli.linalg.system import KktSystem
from npasa_cli.model.result import Counts, WarmStart
from npasa_cli.model.standard_form import Iterate
from npasa_cli.options.parameters import Parameters
from npasa_cli.rescue.situation import Situation
from npasa_cli.verdict.candidate import scaled_form
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.newton_step import NewtonStep
from npasa_cli.verdict.tolerances import Tolerances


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
    work = workspace(model("min x^2 + y^2", "x + y == 2", x=1, y=1))
    near = 1 + 1e-6  # stationary with this multiplier, but off the row
    iterate = Iterate(point_at(work.form, [near, near]), np.array([-2 * near]), np.zeros(2))
    with np.errstate(all="ignore"):
        first = FirstOrder(work.form, iterate, Tolerances.wanted(Parameters()))
        mended = polish._onto_rows(NewtonStep(work, first), first)
    assert mended.holds and not first.holds
    assert mended.iterate.lam == pytest.approx([-2], abs=1e-9)


def test_a_warm_start_with_hundreds_of_wrong_bounds_soon_goes_back_to_phase_one(monkeypatch):
    columns, border = [], KktSystem.border
    monkeypatch.setattr(KktSystem, "border", lambda *given: columns.append(given[-1]) or border(*given))
    problem = model(
        "min sum(x[i] * (1 + i / 400) + x[i]^4 / 1000 for i in range(400))", "sum(x) == 10", x=var(0.5, 0, 1, size=400)
    )
    first = solve(problem)
    problem.c_lower[0] = problem.c_upper[0] = 380
    columns.clear()
    again = solve(problem, warm_start=first)
    assert again.code == Code.SOLVED
    assert again.objective == pytest.approx(solve(problem).objective)
    assert not again.steps[0].accepted
    assert 0 < sum(columns) <= 200
