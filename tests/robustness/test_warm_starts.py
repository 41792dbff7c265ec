"""Solving again is cheap from a good start, and still right from a bad one."""

import numpy as np
import pytest
from small_models import SUBSOLVERS, model, var

from npasa_cli import Code, WarmStart, solve
from npasa_cli.native import _kernels

pytestmark = pytest.mark.parametrize("subsolver", SUBSOLVERS)

# Each has one local minimum, and a first row whose bounds are not zero.
MODELS = {
    "entropy": lambda: model(
        "min sum(x[i] * (log(x[i]) + i / 4) for i in range(12))", "sum(x) == 3", x=var(1, 0, 0.5, size=12)
    ),
    "ball and plane": lambda: model(
        "max 4*x + 2*y - z", "x^2 + y^2 + z^2 <= 9", "x - y <= 0.5", "x + z <= 40", x=0, y=0, z=var(1, 0)
    ),
    "cooling": lambda: model(
        "min sum(v^2 for v in t) + sum(v^2 for v in u)",
        "t[0] == 2",
        "t[k + 1] == t[k] + (u[k] - t[k]^3) / 10 for k in range(40)",
        t=var(size=41),
        u=var(0, -0.3, 0.3, size=40),
    ),
    "linear": lambda: model(
        "max 5*x + 4*y + z", "2*x + y + z <= 10", "x + 3*y + z <= 15", **dict.fromkeys("xyz", var(0, 0))
    ),
}


@pytest.fixture(params=MODELS)
def problem(request):
    return MODELS[request.param]()


def assert_same_minimum(result, reference):
    assert result.code == reference.code == Code.SOLVED, result.message
    assert result.x == pytest.approx(reference.x, abs=1e-5)
    assert result.duals == pytest.approx(reference.duals, abs=1e-5)


def test_its_own_result_needs_no_step(problem, subsolver):
    cold = solve(problem, subsolver=subsolver)
    warm = solve(problem, subsolver=subsolver, warm_start=cold)
    assert_same_minimum(warm, cold)
    assert (warm.steps, warm.counts.iterations) == ([], 0) and warm.counts.factorizations <= 3


def test_a_small_change_is_solved_in_phase_two_for_less(problem, subsolver):
    before = solve(problem, subsolver=subsolver)
    problem.c_lower[0] *= 0.99
    problem.c_upper[0] *= 0.99
    cold, warm = solve(problem, subsolver=subsolver), solve(problem, subsolver=subsolver, warm_start=before)
    assert_same_minimum(warm, cold)
    assert warm.steps[0].phase == 2 and warm.steps[0].accepted
    assert warm.counts.factorizations < cold.counts.factorizations


@pytest.mark.parametrize(
    "spoil",
    [
        lambda good: WarmStart(good.x, -good.duals, -good.bound_duals),
        lambda good: WarmStart(good.x, 1e12 * (1 + good.duals)),
        lambda good: WarmStart(good.x, None, np.ones_like(good.x)),
        lambda good: WarmStart(-50 - good.x, good.duals, good.bound_duals),
        lambda good: WarmStart(np.zeros_like(good.x), np.zeros_like(good.duals)),
    ],
    ids=["wrong signs", "huge duals", "false bound duals", "far outside", "zeros"],
)
def test_a_bad_warm_start_still_solves(problem, spoil, subsolver):
    cold = solve(problem, subsolver=subsolver)
    assert_same_minimum(solve(problem, subsolver=subsolver, warm_start=spoil(cold)), cold)


def test_a_warm_start_on_a_maximum_moves_off_it(subsolver):
    problem = model("min y", "x^2 + y^2 == 4", x=0, y=0)
    result = solve(problem, subsolver=subsolver, warm_start=WarmStart(np.array([0.0, 2.0]), np.array([0.25])))
    assert result.code == Code.SOLVED and result.objective == pytest.approx(-2)


def test_new_bounds_reuse_the_ordering(problem, subsolver, monkeypatch):
    orderings, order = [], _kernels.Structure
    monkeypatch.setattr(_kernels, "Structure", lambda *patterns: orderings.append(patterns) or order(*patterns))
    first = solve(problem, subsolver=subsolver)
    problem.x_lower[-1] = first.x[-1] + 0.01
    again = solve(problem, subsolver=subsolver, warm_start=first)
    assert again.code == Code.SOLVED and again.x[-1] == pytest.approx(problem.x_lower[-1])
    assert len(orderings) == 1


def test_a_change_that_empties_the_model_is_noticed(subsolver):
    problem = MODELS["entropy"]()
    before = solve(problem, subsolver=subsolver)
    problem.x_upper[:] = 0.2
    assert solve(problem, subsolver=subsolver, warm_start=before).code == Code.PROVED_INFEASIBLE
