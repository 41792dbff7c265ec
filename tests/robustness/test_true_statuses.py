"""A run that does not end at a minimum has the right code, and its message says why."""

import re

import numpy as np
import pytest
from small_models import SUBSOLVERS, Wrapped, model, var

from npasa_cli import Code, Extras, solve

pytestmark = pytest.mark.parametrize("subsolver", SUBSOLVERS)


def cases(table):
    return pytest.mark.parametrize("case", table.values(), ids=table)


PROVABLE = {
    "rows against bounds": model("min exp(x) + y", "x + 2*y >= 10", x=var(0, 0, 3), y=var(0, 0, 3)),
    "parallel planes": model("min x^2", "x + y + z == 1", "2*x + 2*y + 2*z == 3", x=0, y=0, z=0),
    "beside a nonlinear row": model("max x", "x^2 + y^2 <= 50", "x - y >= 1", "y - x >= 1", x=0, y=0),
    "with a falling ray": model("max z", "x + y <= 1", "x + y >= 2", "z >= x", x=0, y=0, z=0),
    "by a thin margin": model("min x", "x + y >= 1.00001", "x + y <= 1", x=0, y=0),
    "tiny rows": model("min x^2", "1e-9*(x + y) >= 2e-9", "1e-9*(x + y) <= 1e-9", x=0, y=0),
    "all fixed": model("min x", "x*y >= 7", x=var(5, 2, 2), y=var(5, 3, 3)),
    "constant row": model("min x^2", "0*x == 3", x=1),
}

LOCAL = {
    "negative square": model("min x", "gap: x^2 + y^2 == -1", x=2, y=1),
    "near miss": model("min x", "gap: x^2 + 1e-4 <= y", x=1, y=var(-1, None, 0)),
    "out of a sine's range": model("min x^2", "gap: sin(x) >= 1.5", x=0),
    "with a falling ray": model("min z", "gap: cosh(x) <= 0.5", x=1, z=0),
}

UNBOUNDED = {
    "cone": (model("max far", "far <= 2*wide", "calm <= 1", far=0, wide=0, calm=var(0, 0)), {"far", "wide"}),
    "concave": (model("min calm - far^2", far=0, calm=var(0, 0, 1)), {"far"}),
    "outside a disc": (model("max far", "far^2 + calm^2 >= 1", far=2, calm=var(0, -1, 1)), {"far"}),
    "cubic": (model("min far^3 + calm^2", far=-1, calm=1), {"far"}),
    "overflow": (model("max cosh(far) - calm^2", far=1, calm=1), {"far"}),
    "root": (model("max sqrt(far) - calm^2", far=var(1, 0), calm=1), {"far"}),
}


@cases(PROVABLE | {f"by intervals: {name}": case for name, case in LOCAL.items()})
def test_a_proof_of_infeasibility_is_called_one(case, subsolver):
    result = solve(case, subsolver=subsolver)
    assert (result.status, result.code) == ("infeasible", Code.PROVED_INFEASIBLE), result.message
    assert "proof" in result.message


@cases(LOCAL)
def test_without_a_tape_infeasibility_is_called_local_and_names_the_row(case, subsolver):
    result = solve(Wrapped(case), subsolver=subsolver)
    assert (result.status, result.code) == ("infeasible", Code.LOCALLY_INFEASIBLE), result.message
    assert "local" in result.message and "proof" not in result.message and "row gap" in result.message


class NoVariables(Extras):
    """The objective is -2, and the one row is 3."""

    x0 = x_lower = x_upper = np.zeros(0)
    jacobian_pattern = hessian_pattern = ([], [])

    def __init__(self, limit):
        self.c_lower, self.c_upper = np.array([-np.inf]), np.array([limit])

    def objective(self, x):
        return -2.0

    def constraints(self, x):
        return np.array([3.0])

    def gradient(self, x, *weights):
        return np.zeros(0)

    jacobian = hessian = gradient


@pytest.mark.parametrize(("limit", "code"), [(4.0, Code.SOLVED), (2.0, Code.PROVED_INFEASIBLE)])
def test_without_variables_the_rows_decide(limit, code, subsolver):
    result = solve(NoVariables(limit), subsolver=subsolver)
    assert (result.code, result.objective, len(result.x)) == (code, -2, 0)


def test_crossed_bounds_are_named_with_their_values(subsolver):
    variable, row = model("min depth", depth=0), model("min x", "load: x^2 <= 4", x=0)
    variable.x_lower[0], variable.x_upper[0], row.c_lower[0] = 8, 5, 6
    for problem, words in (
        (variable, "depth must lie between 8 and 5"),
        (row, "row load must lie between 6 and 4"),
    ):
        result = solve(problem, subsolver=subsolver)
        assert result.code == Code.PROVED_INFEASIBLE and words in result.message


@cases(UNBOUNDED)
def test_unbounded_names_just_the_variables_that_run_away(case, subsolver):
    problem, runaways = case
    result = solve(problem, subsolver=subsolver)
    assert (result.status, result.code) == ("unbounded", Code.UNBOUNDED), result.message
    assert set(re.findall(r"(\w+) \(at ", result.message)) == runaways


def test_a_crowd_of_runaways_is_counted(subsolver):
    result = solve(model("max sum(x)", x=var(size=40)), subsolver=subsolver)
    assert result.code == Code.UNBOUNDED
    assert result.message.count("(at ") + int(re.search(r"and (\d+) more", result.message)[1]) == 40


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (model("min x", "x <= 0", "heat: log(x) <= 1", x=var(-0.75, -2, -0.5)), ["log", "-0.75", "heat"]),
        (model("min sqrt(-1 - x^2)", x=2), ["sqrt", "-5", "objective"]),
        (model("min x", "flow: x >= 0", "angle: acos(2 + x^2) <= 1", x=0), ["acos", "angle"]),
        (Wrapped(model("min x", "heat: log(-x^2) <= 1", x=1)), ["row heat", "not finite"]),
    ],
)
def test_a_model_that_is_nowhere_defined_names_the_fault(problem, words, subsolver):
    result = solve(problem, subsolver=subsolver)
    assert (result.status, result.code) == ("failed", Code.UNDEFINED)
    assert all(word in result.message for word in [*words, "give a start"]), result.message
    assert np.array_equal(result.x, problem.x0)


def test_a_stall_at_the_edge_of_a_domain_names_the_function_and_the_row(subsolver):
    result = solve(model("min x", "level: (x - 1)^1.5 <= 5", x=2), subsolver=subsolver)
    assert result.code == Code.STALLED
    assert all(word in result.message for word in ("power 1.5", "row level", "add bounds")), result.message
    assert result.x[0] == pytest.approx(1, abs=1e-3)


def test_a_point_that_nearly_holds_says_by_how_much(subsolver):
    class Rough(Wrapped):
        def gradient(self, x):
            slope = super().gradient(x)
            return slope + np.where(slope < 0, -3e-8, 3e-8)

    result = solve(Rough(model("min cosh(tilt - 1)", tilt=3)), subsolver=subsolver)
    assert (result.status, result.code) == ("solved", Code.NEARLY_SOLVED), result.message
    stated = float(re.search(r"misses by (\S+) in tilt", result.message)[1])
    assert 1e-8 < stated < 1e-5 and stated == pytest.approx(result.errors.stationarity, rel=0.06)


def test_a_minimum_on_a_kink_says_how_far_off_it_may_be(subsolver):
    problem = model("min max(3*x - 1, 1 - x) + y^2", x=4, y=1)
    problem.tape = None  # so that the kink cannot be lifted
    result = solve(problem, subsolver=subsolver)
    assert result.code == Code.ON_KINK
    assert result.objective == pytest.approx(0.5, abs=float(re.search(r"within (\S+)", result.message)[1]))
