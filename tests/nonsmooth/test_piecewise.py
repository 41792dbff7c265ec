"""Tables, ranges and angles as people write them."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nonsmooth_support import certified, checked, model

import npasa_cli
from npasa_cli.model.status import Code
from npasa_cli.nonsmooth.corners import Sizes
from npasa_cli.nonsmooth.views.branches import without_ifs

GATES = {
    "half open": "({piece} if {a} <= {x} < {b} else 0)",
    "overlapping": "({piece} if {a} <= {x} <= {b} else 0)",
    "with gaps": "({piece} if {a} < {x} and {x} < {b} else 0)",
    "negated": "(0 if {x} < {a} or {x} >= {b} else {piece})",
    "factors": "({x} >= {a}) * ({x} < {b}) * {piece}",
}


def table(gate, x, knots, values, bend=0):
    slopes = np.diff(values) / np.diff(knots)
    return " + ".join(
        gate.format(x=x, a=a, b=b, piece=f"({value} + {slope}*({x} - {a}) + {bend}*({x} - {a})*({x} - {b}))")
        for (a, b), value, slope in zip(itertools.pairwise(knots), values, slopes, strict=False)
    )


@pytest.mark.parametrize("bend", [0, 0.01])
@pytest.mark.parametrize("gate", GATES.values(), ids=GATES)
def test_a_sum_of_gated_pieces_is_solved_on_its_knots(gate, bend):
    first, second = table(gate, "p", [-9, 10, 20, 40], [5, 24, 54, 174], bend), table(gate, "q", [-9, 40], [0, 98])
    problem = model("c", f"c == {first} + {second}", "p + q == 25", p=(0, 30, 35), q=(0, 1, 35), c=0)
    result = certified(problem)
    assert result.x == pytest.approx([10, 15, 72])
    assert problem.constraints(result.x) == pytest.approx(problem.c_lower, abs=1e-9)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(list(GATES.values())), st.sampled_from(["x", "(2*y - x)", "exp(y)"]), st.integers(0, 10**6))
def test_a_rewritten_table_has_the_same_values_and_keeps_only_its_jumps(gate, switch, seed):
    random = np.random.default_rng(seed)
    knots, values = np.cumsum(random.uniform(0.2, 1, 5)), random.uniform(1, 2, 5)
    problem = model(table(gate, switch, knots, values, seed % 2), x=1, y=0.5)
    tape = without_ifs(problem, problem.tape, Sizes(problem).samples())
    for x in random.uniform(-1, 3, (20, 2)):
        assert tape.objective(x) == pytest.approx(problem.objective(x), abs=1e-12)
    assert len(tape.corners()) - 3 - seed % 2 == 2  # the three inner knots are kinks, and the ends are tests


@pytest.mark.parametrize("band", ["2 <= t <= 5", "t >= 2 and t <= 5", "not (t < 2 or t > 5)", "abs(t - 3.5) <= 1.5"])
def test_an_if_on_a_range(band):
    assert certified(
        model(f"(0 if {band} else (3*(2 - t) if t < 2 else 4*(t - 5))) + 0.1*t^2", t=9)
    ).x == pytest.approx([2])


def test_kinks_that_switch_together_share_one_pair():
    prices = 1 + 0.15 * np.sin(np.arange(24) / 2)
    rows = [f"s{t} == s{(t - 1) % 24} + 0.9*max(p{t}, 0) - max(-p{t}, 0)/0.9" for t in range(24)]
    variables = {f"p{t}": (-1, 0, 1) for t in range(24)} | {f"s{t}": (0, 2, 4) for t in range(24)}
    problem = model(" + ".join(f"{price}*p{t}" for t, price in enumerate(prices)), *rows, **variables)
    assert npasa_cli.solve(problem, max_iter=150).code == Code.SOLVED


def arc(latitude, longitude):
    return f"(sin(a)*sin({latitude}) + cos(a)*cos({latitude})*cos(b - {longitude}))"


@pytest.mark.parametrize(
    "objective",
    [
        f"57.3*acos{arc(0.5, 0.3)}",
        f"max asin{arc(0.5, 0.3)}",
        f"max acos(-{arc(0.5, 0.3)})",
        f"2*acos{arc(0.5, 0.3)} + acos{arc(0.1, 0.9)} + 0.8*acos{arc(-0.4, 0.6)}",
    ],
)
def test_a_minimum_on_the_tip_of_an_angle(objective):
    result = npasa_cli.solve(problem := model(objective, a=0, b=0))
    assert result.code in (Code.SOLVED, Code.ON_KINK) and result.x == pytest.approx([0.5, 0.3], abs=1e-5)
    assert checked(problem, result.x).holds


def test_the_check_refuses_the_tip_of_an_angle_that_is_pulled_off():
    assert not checked(model(f"acos{arc(0.5, 0.3)} + 3*acos{arc(0.1, 0.9)}", a=0, b=0), np.array([0.5, 0.3])).holds


@pytest.mark.parametrize(("inside", "extra"), [("1e-16", {}), ("e^2", {"e": (1e-8, 1, None)})])
def test_a_root_that_cannot_vanish_is_solved_as_it_stands(inside, extra):
    notes = []

    class Notes(npasa_cli.Observer):
        def note(self, text):
            notes.append(text)

    problem = model(f"sqrt({inside} + (x - 1)^2 + y^2) + 0.3*x + 0.1*y^2", x=3, y=2, **extra)
    assert certified(problem, observer=Notes()).x[:2] == pytest.approx([1, 0], abs=1e-6)
    assert not any("kink" in note or "tips" in note for note in notes)
