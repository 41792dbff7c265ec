"""Models on which a careless test would say unbounded, infeasible or solved, or would fail to."""

from math import exp

import numpy as np
import pytest
from small_models import model, var

from npasa_cli import Observer, solve
from npasa_cli.attempt.ledger import Ledger
from npasa_cli.attempt.progress import Progress
from npasa_cli.attempt.rounds import Method
from npasa_cli.model.result import Counts, WarmStart
from npasa_cli.options.parameters import Parameters
from npasa_cli.rescue.runaway import find_runaway
from npasa_cli.verdict.candidate import candidate_at, scaled_form

BOTH = ("auto", "active-set")
POSITIVE = var(1, 0)

OPTIMA = {
    "huge but boxed": (model("max exp(x)", x=var(0, 0, 60)), BOTH, exp(60)),
    "quartic in a box": (model("max x^4", x=var(1, 0, 1e6)), BOTH, 1e24),
    "huge but in a disc": (model("max exp(x)", "x^2 <= 3600", x=0), BOTH, exp(60)),
    "far bound": (model("max x + y", "y <= x", x=var(0, 0, 1e15), y=0), ("auto",), 2e15),
    "far disc": (model("min x", "x^2 <= 1e30", x=0), BOTH, -1e15),
    "inflection": (model("min x^3", x=var(0, -1, 1)), BOTH, -1.0),
    "flat maximum": (model("min -x^4", x=var(0, -1, 1)), BOTH, -1.0),
    "volume from the origin": (model("max x*y*z", "x + y + z <= 3", **dict.fromkeys("xyz", var(0, 0))), BOTH, 1.0),
    "flat tip of a wedge": (model("max y^3", "x >= 3*y", x=var(0, 0, 6), y=var(0, 0)), BOTH, 8.0),
    "diamond": (model("max 3*x + y", "abs(x) + abs(y) <= 1", x=0.2, y=0.3), ("auto",), 3.0),
}

UNBOUNDED = {
    "parabola": model("max x", "y == x^2", x=0, y=0),
    "hyperbola": model("max x", "x*y == 1", x=1, y=POSITIVE),
    "from the vertex of a hyperbola": model("max x", "x^2 - y^2 == 1", x=1, y=0),
    "logarithm": model("max y", "y <= log(x + 1)", x=0, y=0),
    "slanted valley": model("min 2e-3*((u - 0.7*v)^2 - 1e-5*u)", u=2, v=1),
    "curved valley": model("min (v - u^2)^2 - u", u=2, v=1),
    "curved equation with a variable at rest": model("min (w - 1)^2 - u", "(u + 0.3*w)^2 == v + w", u=2, v=1, w=0),
    "wavy": model("min x + sin(x)/2", x=0),
    "rows of small variables": model(
        "min 2*a - 3*c + 2*d - 2*f",
        *("-3*b == -4", "2*b + c + d <= -1", "3*a - b - 3*c - d <= -3"),
        **{"a": -1, "b": var(2, -2, 3), "c": var(-2, -1, 2), "d": var(-1, -3, 1), "f": var(1, -1)},
    ),
}


@pytest.mark.parametrize(("name", "subsolver"), [(name, method) for name, case in OPTIMA.items() for method in case[1]])
def test_the_optimum_is_reached(name, subsolver):
    problem, _, optimum = OPTIMA[name]
    result = solve(problem, subsolver=subsolver)
    assert result.status == "solved", result.message
    assert result.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", UNBOUNDED)
def test_unbounded_returns_a_point_far_along_the_path(name):
    result = solve(UNBOUNDED[name])
    assert result.status == "unbounded", result.message
    assert abs(result.x).max() > 1e6


def test_an_objective_beyond_a_googol_is_not_unbounded_if_the_rows_bound_it():
    assert solve(model("max exp(x)", "x^2 <= 90000", x=0)).status != "unbounded"


def test_a_pole_on_a_bound_is_unbounded():
    assert solve(model("min log(x)", x=POSITIVE)).status == "unbounded"


@pytest.mark.parametrize(("goal", "lower"), [("1/x", 0), ("1/sqrt(x)", 0), ("5 + 1/log(x)", 2), ("1/x - 7", 0)])
def test_an_infimum_at_infinity_is_not_unbounded(goal, lower):
    assert solve(model(f"min {goal}", x=var(lower + 1, lower))).status != "unbounded"


@pytest.mark.parametrize(
    "problem",
    [
        model("min u", "u >= x - y", "u >= y - x", u=-1e3, x=1e19, y=1e19),
        model("max y", "y <= 2 - 1/g", "y <= 5 + g", y=2, g=var(1e19, 0.1)),
        model("min s^2*(1 - x^2 - y^2)", "x^2 + y^2 == 1", "x == y", s=1e12, x=0.7071068, y=0.7071068),
    ],
    ids=["rounding hides a violation", "a variable is free to grow", "a row's tolerance pays"],
)
def test_a_run_that_has_drifted_far_is_not_unbounded(problem):
    progress, start = Progress(Ledger(Parameters(), Observer())), np.ones(len(problem.x0))
    with np.errstate(all="ignore"):
        form = scaled_form(problem, start, Counts())
        drifted = candidate_at(form, WarmStart(problem.x0, np.array([0.5, 0.5])))
        assert find_runaway(form, progress, Method.INTERIOR, start, drifted) is None


@pytest.mark.parametrize("subsolver", BOTH)
def test_a_slight_slope_is_no_proof_of_infeasibility(subsolver):
    assert solve(model("min x", "1e-9*x >= 1", x=0), subsolver=subsolver).status != "infeasible"


@pytest.mark.parametrize("rows", [("x^2 + y^2 <= 1", "x + 0*y >= 1.00005"), ("0*x == 3e-5",)])
def test_a_thin_gap_is_infeasible(rows):
    assert solve(model("min y^2", *rows, x=0, y=0)).status == "infeasible"


def test_a_bound_that_shuts_out_another_branch_is_part_of_the_conflict():
    conflict = solve(model("", "x*y >= 4", "x + y <= 3", x=POSITIVE, y=POSITIVE)).conflict
    assert len(conflict.bounds) == 1


def test_a_tolerance_below_rounding_is_owned_up_to():
    result = solve(model("min sum(exp(x[i]) - (3 + i)*x[i] + x[i]^2/7 for i in range(20))", x=var(size=20)), tol=1e-300)
    assert result.code == 0
    assert "as far as rounding allows" in result.message


def narrow_valley(steepness, start):
    return model(f"min 1 + ({steepness}*(x - y) + 0.1*y)^2 + (y/3000 - 1.1)^2", x=start, y=2 * start)


def test_rounding_does_not_excuse_slopes_that_swamp_the_objective():
    result = solve(narrow_valley(1e4, 500), subsolver="interior")
    assert result.objective == pytest.approx(1)
    assert 1e-8 < result.errors.stationarity < 1e-3
    assert result.code == 100


def test_a_narrow_valley_is_not_unbounded_for_being_long_beside_its_width():
    assert solve(narrow_valley(1e7, 0), max_iter=1500).status != "unbounded"


def test_a_start_without_any_curvature_does_not_send_the_run_far_away():
    result = solve(model("min sin(x / 4) * cos(y / 5)", "4 * x == 3 * y", x=0, y=0))
    assert result.code == 0 and abs(result.x).max() < 1e5
