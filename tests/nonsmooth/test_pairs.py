"""Complementarity, from specs, from .nl files, from Python, and written as products."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nonsmooth_support import certified, checked, model, spec

import npasa_cli
from npasa_cli.attempt.ledger import Ledger
from npasa_cli.exceptions import InputError
from npasa_cli.model.observer import Observer
from npasa_cli.model.result import WarmStart
from npasa_cli.model.status import Code
from npasa_cli.nonsmooth import product_duals, sides
from npasa_cli.nonsmooth.pairs import solve_with_pairs
from npasa_cli.nonsmooth.stages import Stages
from npasa_cli.nonsmooth.views.products import product_links
from npasa_cli.options.parameters import Parameters

PAIR = "0 <= x complements y >= 0"
POSITIVE = (0, 1, None)
CASES = {
    "one side": (("(x - 1)^2 + (y - 2)^2", PAIR), {"x": 1, "y": 1}, [0, 2]),
    "the corner is no minimum": (("(x - 1)^2 + (y + 1)^2", PAIR), {"x": 0, "y": 0}, [1, 0]),
    "the corner has no multipliers": (("x + y - z", PAIR, "z <= 4*x", "z <= 4*y"), {"x": 1, "y": 1, "z": 0}, [0] * 3),
    "maximised": (("max x + 2*y", PAIR, "x + y <= 3"), {"x": 1, "y": 1}, [0, 3]),
    "upper bounds": (("(x - 3)^2 + (y - 1)^2", "x <= 2 complements y + 1 <= 4"), {"x": 0, "y": 0}, [2, 1]),
    "opposite ways": (("(x - 3)^2 + (y - 1)^2", "x <= 2 complements y >= 0"), {"x": 0, "y": 0}, [2, 1]),
    "two expressions": (("(x - 2)^2 + (y - 0.2)^2", "x + y >= 1 complements x - y >= 1"), {"x": 0, "y": 0}, [1.6, 0.6]),
    "a tighter bound": (("(x - 5)^2 + (y + 1)^2", PAIR), {"x": (0, 1, 2), "y": 1}, [2, 0]),
    "box, inside": (("", "0 <= x <= 3 complements x^3 - 8"), {"x": 0}, [2]),
    "box, at the top": (("", "0 <= x <= 3 complements x - 5"), {"x": 0}, [3]),
    "box, at the bottom": (("", "x + 5 complements 1 <= x <= 3"), {"x": 2}, [1]),
    "an equation": (("(x - y)^2", "x^3 == 8 complements y"), {"x": 1, "y": 0}, [2, 2]),
    "with a kink": (("abs(x - 1) + 3*abs(y - 2)", PAIR), {"x": 1, "y": 1}, [0, 2]),
    "with a tip": (("norm(x, y - 2) + 0.1*y", PAIR), {"x": 1, "y": 1}, [0, 2]),
}


@pytest.mark.parametrize(("parts", "variables", "answer"), CASES.values(), ids=CASES)
def test_a_spec_and_its_converted_file_give_the_answer(parts, variables, answer, command, spec_file):
    assert certified(model(*parts, **variables)).x == pytest.approx(answer, abs=1e-7)
    assert command("convert", spec_file(spec(*parts, **variables)), "out.nl").status == 0
    result = certified(npasa_cli.read("out.nl"))
    assert [result[name] for name in variables] == pytest.approx(answer, abs=1e-7)


@pytest.mark.parametrize(
    "rows", [["x*y <= 0"], ["x*y == 0"], ["-3*x*y >= 0"], ["x*(y + z) <= 0", "2*y + 2*z >= 0"], ["x*y + x*z <= 0"]]
)
def test_products_are_pairs_with_multipliers_in_the_rows_as_written(rows):
    problem = model("(x - 1)^2 + (y - 2)^2 + (z - 1)^2", *rows, x=POSITIVE, y=POSITIVE, z=POSITIVE)
    result = certified(problem)
    assert result.x[0] == 0 and result.x[1:] == pytest.approx([2, 1])
    assert_duals_certify(problem, result)


CORNERS = {
    "two variables": model("x + y - z", "x*y <= 0", "z <= 4*x", "z <= 4*y", x=POSITIVE, y=POSITIVE, z=0),
    "maximised": model("max z - x - y", "x*y == 0", "z <= 4*x", "z <= 4*y", x=POSITIVE, y=POSITIVE, z=0),
    "a row": model("2*x - y", "y*(y - x) <= 0", "y - x >= 0", x=POSITIVE, y=POSITIVE),
    "no room": model("-x - y", "x*y <= 0", "x == y", x=(0, 1, 5), y=POSITIVE),
}


@pytest.mark.parametrize("problem", CORNERS.values(), ids=CORNERS)
def test_a_corner_without_multipliers_gets_some_a_hair_away(problem):
    result = npasa_cli.solve(problem)
    assert result.code == Code.SOLVED and checked(problem, result.x, result.duals).holds
    assert result.x == pytest.approx(np.zeros(len(result.x)), abs=1e-8)
    assert_duals_certify(problem, result)


def test_duals_that_do_not_certify_the_products_are_a_doubt(monkeypatch):
    monkeypatch.setattr(product_duals, "_neighbours", lambda sides, answer: [answer])
    problem = CORNERS["two variables"]
    stages = Stages(Ledger(Parameters(), Observer()), 3)
    with np.errstate(all="ignore"):
        result = solve_with_pairs(problem, product_links(problem, problem.tape), stages, WarmStart(problem.x0))
    assert result.code == Code.WEAKLY_STATIONARY and "have no multipliers" in result.message


def assert_duals_certify(problem, result):
    """For variables whose only bound that matters is a lower one of zero."""
    jacobian, sense = np.zeros((len(result.duals), len(result.x))), -1 if problem.maximize else 1
    jacobian[problem.jacobian_pattern] = problem.jacobian(result.x)
    force = problem.gradient(result.x) - result.duals @ jacobian
    assert force == pytest.approx(result.bound_duals, abs=1e-6)
    assert (sense * force >= -1e-6).all() and force @ result.x == pytest.approx(0, abs=1e-7)
    room = np.where(
        sense * result.duals > 0, result.constraints - problem.c_lower, problem.c_upper - result.constraints
    )
    assert (np.abs(result.duals) * np.minimum(room, 1) <= 1e-7).all()


def test_a_product_with_a_free_factor_is_no_pair():
    assert certified(model("(x - 1)^2 + (y + 2)^2", "x*y <= 0", x=POSITIVE, y=-1)).x == pytest.approx([1, -2])


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([1e-5, 1.0, 1e5]))
def test_a_monotone_linear_complementarity_problem_has_its_one_answer(seed, unit):
    random = np.random.default_rng(seed)
    root, shift = random.normal(size=(4, 4)), random.normal(size=4)
    matrix = root @ root.T + np.eye(4) + root - root.T
    rows = [" + ".join(f"({unit * a})*{x}" for a, x in zip(row, "abcd", strict=True)) for row in matrix]
    pairs = [f"0 <= {x} complements {row} + ({q}) >= 0" for x, row, q in zip("abcd", rows, shift, strict=True)]
    x = unit * certified(model("", *pairs, **dict.fromkeys("abcd", 0))).x
    assert np.minimum(x, matrix @ x + shift) == pytest.approx(np.zeros(4), abs=1e-7)


def test_a_few_pairs_are_searched_for_the_best_sides():
    gains = [(1, 2), (3, 1), (2, 2.5)]
    objective = " + ".join(f"(x{k} - {a})^2 + (y{k} - {b})^2" for k, (a, b) in enumerate(gains))
    starts = {
        f"{v}{k}": 9 * (gain == min(pair)) for k, pair in enumerate(gains) for v, gain in zip("xy", pair, strict=True)
    }
    problem = model(objective, *(f"0 <= x{k} complements y{k} >= 0" for k in range(3)), **starts)
    assert certified(problem).objective == pytest.approx(min(np.square(list(itertools.product(*gains))).sum(axis=1)))


def test_sides_that_were_not_all_tried_are_a_doubt(monkeypatch):
    monkeypatch.setattr(sides, "MOST_CHOICES", 1)
    result = npasa_cli.solve(model("x + y - z", PAIR, "z <= 4*x", "z <= 4*y", x=1, y=1, z=0))
    assert result.code == Code.WEAKLY_STATIONARY and "1 pair whose members are both zero" in result.message


def test_pairs_that_cannot_hold_are_infeasible():
    assert npasa_cli.solve(model("x + y", PAIR, "x >= 1", "y >= 1", x=1, y=1)).status == "infeasible"


def test_an_unbounded_stand_in_is_no_verdict_but_an_unbounded_side_is():
    assert certified(model("x^2 + y^2 - 4*x*y", PAIR, x=1, y=1)).objective == pytest.approx(0, abs=1e-12)
    assert npasa_cli.solve(model("y - x", PAIR, x=1, y=1)).code == Code.UNBOUNDED


@pytest.mark.parametrize(
    ("x", "fault"), [([1, 2], "the pair in row c[0] does not hold"), ([0, 0], "a change of sides")]
)
def test_the_check_refuses(x, fault):
    assert fault in checked(model("(x - 1)^2 + (y - 2)^2", PAIR, x=1, y=1), np.array(x, float)).faults[0]


def test_a_python_problem_may_have_pairs():
    class Wrapped:
        def __getattr__(self, name):
            return getattr(inner, name)

    inner, problem = model("(x - 1)^2 + (y - 2)^2", "y >= 0", x=POSITIVE, y=1), Wrapped()
    problem.complements = [0], [0]
    assert npasa_cli.solve(problem).x == pytest.approx([0, 2])
    problem.complements = [0], [2]
    with pytest.raises(InputError, match="each partner in complements"):
        npasa_cli.solve(problem)


def test_pyomo_sends_pairs():
    pyo, mpec = pytest.importorskip("pyomo.environ"), pytest.importorskip("pyomo.mpec")
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.cost = pyo.Objective(expr=(m.x - 1) ** 2 + (m.y - 3) ** 2)
    m.pair = mpec.Complementarity(expr=mpec.complements(m.x >= 0, m.y - 1 >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    pyo.assert_optimal_termination(pyo.SolverFactory("asl:npasa").solve(m))
    assert (m.x.value, m.y.value) == pytest.approx((0, 3))


@pytest.mark.parametrize(
    ("objective", "row", "words"),
    [
        ("x", "x >= 0 complements y", "need two inequalities"),
        ("x", "0 <= x <= 1 complements y >= 0", "need two inequalities"),
        ("x", "0 <= x complements y >= 0 complements x >= 0", "need two inequalities"),
        ("x", "x > 0 complements y >= 0", "cannot be strict"),
        ("x", "0 <= x <= y complements y", "must not depend on variables"),
        ("x", "x <= inf complements y >= 0", "needs a finite bound"),
        ("0 <= x complements y >= 0", "x >= 0", "has no value"),
    ],
)
def test_a_mistake_in_a_pair_is_explained(objective, row, words):
    with pytest.raises(InputError, match=words):
        model(objective, row, x=0, y=0)


def test_complements_is_still_a_name():
    problem = model("(complements + 1)^2 + (y - 1)^2", "0 <= complements complements y >= 0", complements=1, y=1)
    assert certified(problem).x == pytest.approx([0, 1])


def test_products_without_an_objective_are_first_taken_as_equations():
    problem = model("", "x*y == 0", "x + 2*y^2 == 3", x=(0, 2.5, None), y=(0, 0.01, None))
    assert certified(problem, max_iter=6).x == pytest.approx([3, 0])
