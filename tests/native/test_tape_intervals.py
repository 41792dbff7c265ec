"""Propagation never loses a point that meets the rows, and narrows what it should."""

import json

import numpy as np
import pytest
from maths_support import for_random_cases

from npasa_cli.formats.spec import parse_spec
from npasa_cli.native._tape import Propagation

UNARY = [
    "sqrt",
    "exp",
    "expm1",
    "log",
    "log1p",
    "log10",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "asinh",
    "acosh",
    "atanh",
    "abs",
    "floor",
]
FORMS = [
    *(f"{name}({{}})" for name in UNARY),
    *(f"({{}})^({power})" for power in (2, 3, 4, -1, -2, -3, 0.5, 1.5, -0.7, 101)),
    *("({})*({})", "({})/({})", "({})^({})", "min({}, {})", "max({}, {})", "0.3*({}) - 7*({}) + 1") * 3,
    "(({}) if x > y else ({}))",
]


def model(*rows, goal="x"):
    spec = {"variables": {name: {} for name in "xyz"}, "minimize": goal, "constraints": list(rows)}
    return parse_spec(json.dumps(spec)).problem


def expression(rng, depth):
    if depth == 0:
        return rng.choice(list("xyz"))
    return rng.choice(FORMS).format(*(expression(rng, rng.integers(depth)) for _ in range(2)))


def narrowed(problem, lower=(-np.inf,) * 3, upper=(np.inf,) * 3, margin=0.0):
    ranges = Propagation(problem.tape, margin)
    holds = ranges.narrow(np.r_[lower, problem.c_lower], np.r_[upper, problem.c_upper])
    return ranges if holds else None


@for_random_cases(150)
def test_a_point_that_meets_the_rows_is_never_lost(rng):
    problem = model(*(f"{expression(rng, 3)} + 0.5*z <= 0" for _ in range(3)), goal=expression(rng, 2))
    for _ in range(20):
        x = rng.normal(size=3) * 10.0 ** rng.integers(-2, 3) * (rng.random(3) > 0.1)
        values, slopes = problem.constraints(x), problem.jacobian(x)
        defined = np.isfinite(values) & (np.bincount(problem.jacobian_pattern[0], ~np.isfinite(slopes), 3) == 0)
        below, above = rng.choice([0, 0, 1e-3, 1, np.inf], (2, 6))
        problem.c_lower = np.where(defined, values, -np.inf) - below[3:]
        problem.c_upper = np.where(defined, values, np.inf) + above[3:]
        ranges = narrowed(problem, x - below[:3], x + above[:3])
        if np.isinf(nodes := problem.tape.node_values(x)).any():  # on a pole, the sign of a zero decides
            continue
        assert ranges is not None
        is_outside = (nodes < ranges.lower[: len(nodes)]) | (nodes > ranges.upper[: len(nodes)])
        assert not is_outside[:3].any() and not (np.isfinite(nodes).all() and is_outside.any())


@pytest.mark.parametrize(
    ("rows", "lower", "upper"),
    [
        (["x^2 + y^2 <= 4"], -2, 2),
        (["exp(x) <= y", "y + z^2 <= 1"], -np.inf, 0),
        (["x*y == 6", "y >= 2", "y <= 3"], 2, 3),
        (["log(x) <= 0"], 0, 1),
        (["x^3 >= -8", "max(x, y) <= 5"], -2, 5),
        (["y/x >= 1", "y >= 1", "y <= 4"], 0, 4),
        (["floor(x) <= 1"], -np.inf, np.inf),
    ],
)
def test_the_bounds_that_rows_imply_are_found(rows, lower, upper):
    ranges = narrowed(model(*rows))
    assert (ranges.lower[0], ranges.upper[0]) == pytest.approx((lower, upper), abs=1e-9)


@pytest.mark.parametrize("row", ["(log(x) if x > 0 else 0) <= 5", "y <= 5"])
def test_the_domain_of_the_objective_or_of_one_branch_bounds_nothing(row):
    assert narrowed(model(row, goal="sqrt(x)")).lower[0] == -np.inf


def test_the_margin_excuses_a_miss_that_is_small_beside_the_terms():
    problem, box = model("x - y >= 1e-3"), ([0, 1e4, 0], [1e4, 2e4, 0])
    assert narrowed(problem, *box) is None
    assert narrowed(problem, *box, margin=1e-6) is not None
