"""Models whose start misleads the estimate of their sizes."""

import json
import math

import numpy as np
import pytest
from small_models import Recorder, model, var

from npasa_cli import Code, solve
from npasa_cli.formats.spec import parse_spec
from npasa_cli.model.result import WarmStart


def spec(**keys):
    return parse_spec(json.dumps(keys)).problem


def solved(problem, **options):
    result = solve(problem, **options)
    assert result.code == Code.SOLVED, result.message
    return result


@pytest.mark.parametrize("dust", [0, 1e-17, -6e-17])
def test_a_saddle_is_left_however_small_its_variables_are(dust):
    problem = model("min (r*cos(a) - 1)^2 + (r*sin(a) - 2)^2", r=dust, a=math.atan2(2, 1) + math.pi / 2)
    assert solved(problem).objective == pytest.approx(0, abs=1e-16)


def test_a_saddle_is_left_whose_way_down_curves_into_an_inequality():
    problem = model("min y", "x <= y", "x^2 + y^2 >= 18", x=var(0, 0), y=var(5, 0))
    on_the_saddle = WarmStart(np.array([0, 18**0.5]), np.array([0, 0.5 / 18**0.5]))
    assert solved(problem, warm_start=on_the_saddle).x == pytest.approx([3, 3])


@pytest.mark.parametrize("half", [1e6, 1e9, 1e12, 1e15])
def test_a_start_in_the_middle_of_a_wide_box(half):
    box = var(half, 0, 2 * half)
    problem = model("max w*d*h", "w*d + 2*h*(w + d) <= 48", w=box, d=box, h=box)
    assert solved(problem).x == pytest.approx([4, 4, 2])


def test_a_mesh_that_starts_at_zero():
    n = 200
    problem = spec(
        variables={"u": {"for": f"i in range({n + 1})"}, "v": {"for": f"i in range({n})"}},
        minimize=f"sum(sqrt(1 + v[i]^2) for i in range({n})) / {n}",
        constraints=[
            "u[0] == 0",
            f"u[{n}] == 0.75",
            {"slope": {"for": f"i in range({n})", "rule": f"u[i + 1] == u[i] + v[i] / {n}"}},
        ],
    )
    result = solved(problem)
    assert result.objective == pytest.approx(1.25) and result.counts.iterations < 20


@pytest.mark.parametrize("far", [1e6, 1e9])
def test_a_solution_far_from_the_origin(far):
    problem = model(f"min (x - {far}) + (y + {far})", f"(x - {far})^2 + (y + {far})^2 <= 2", x=far + 0.5, y=-far)
    assert solved(problem).x - [far, -far] == pytest.approx([-1, -1], abs=1e-5)


def test_a_square_system_with_trace_species():
    rows = "h*oh == 1e-14", "h*base == 5.6e-10*acid", "acid + base == 0.1", "acid + h == oh"
    h, oh, acid, base = solved(model("", *rows, **{k: var(0.25, 0) for k in ("h", "oh", "acid", "base")})).x
    assert (h * oh, h * base / acid, acid + h) == pytest.approx((1e-14, 5.6e-10, oh), rel=1e-8, abs=0)


def test_terms_that_grow_and_cancel_make_no_root():
    problem = model("", "x - y*exp(-z) == 0.03", "x - y*exp(-2*z) == 0.05", "x - y*exp(-3*z) == 0.07", x=1, y=1, z=0.1)
    result = solve(problem)
    assert result.code >= 100 or np.abs(problem.constraints(result.x) - problem.c_lower).max() < 1e-6


@pytest.mark.parametrize(
    "problem",
    [
        model("min (x - 1)^2 + (y - 2)^2", "exp(x) + y <= 4", x=3, y=3),
        model("", "exp(x) + y == 4", "x + exp(y) == 5", x=3, y=3),
    ],
    ids=["minimum", "root"],
)
def test_sizes_that_fail_are_dropped(problem, monkeypatch):
    from npasa_cli.methods.workspace import Stalled
    from npasa_cli.rescue import situation

    real = situation.attempt

    def only_unscaled(form, *arguments):
        if form.scale.objective == 1 and (form.scale.variables == 1).all():
            return real(form, *arguments)
        real(form, *arguments[:3], 0)
        raise Stalled("the sizes are wrong")

    monkeypatch.setattr(situation, "attempt", only_unscaled)
    log = Recorder()
    solved(problem, observer=log)
    assert "own units" in log.notes[-1]
