"""Changing the units of a model changes neither its status nor its answer."""

from pathlib import Path

import numpy as np
import pytest
from maths_support import for_random_cases, random_qp
from small_models import model, var

from npasa_cli import Extras, read, solve
from npasa_cli.analysis.audit import audit
from npasa_cli.analysis.verification import check_tolerances
from npasa_cli.model.problem import extra
from npasa_cli.report.answer import answer

PROBLEMS = Path(__file__).parent.parent.parent / "problems"

MODELS = {
    **{name: read(PROBLEMS / f"{name}.yaml") for name in ("hs071", "hs100", "tank", "cantilever", "feed_blend")},
    "rosenbrock": model("min 100*(y - x^2)^2 + (1 - x)^2", x=-1.2, y=1),
    "no start": model("min (x - 2)^2 + exp(y) - 3*y", "x + 2*y <= 3", x=0, y=var(0, 0)),
    "square": model("", "x * y == 6", "x - y == 1", x=var(2, 0), y=var(1, 0)),
    "infeasible": model("min x", "x^2 + y^2 <= 1", "x + y >= 2", x=0.5, y=0.1),
    "provably infeasible": model("min x^2", "x + 2*y >= 10", x=var(0, 0, 3), y=var(0, 0, 3)),
    "unbounded": model("max x + y", "y <= 2*x + 1", x=var(1, 0), y=1),
}


class InOtherUnits(Extras):
    """The inner x is `variables` times this one. The rows and the objective are multiplied by their factors."""

    def __init__(self, inner, rng, base=10.0, most=6):
        self.inner, self.maximize, self.linear_rows = inner, extra(inner, "maximize"), inner.linear_rows
        sizes = len(inner.x0), len(inner.c_lower), None
        self.variables, self.rows, self.factor = (base ** rng.integers(-most, most + 1, size) for size in sizes)
        self.x0, self.x_lower, self.x_upper = (x / self.variables for x in (inner.x0, inner.x_lower, inner.x_upper))
        self.c_lower, self.c_upper = inner.c_lower * self.rows, inner.c_upper * self.rows
        self.jacobian_pattern, self.hessian_pattern = inner.jacobian_pattern, inner.hessian_pattern

    def objective(self, x):
        return self.factor * self.inner.objective(x * self.variables)

    def constraints(self, x):
        return self.rows * self.inner.constraints(x * self.variables)

    def gradient(self, x):
        return self.factor * self.variables * self.inner.gradient(x * self.variables)

    def jacobian(self, x):
        rows, columns = self.jacobian_pattern
        return self.rows[rows] * self.variables[columns] * self.inner.jacobian(x * self.variables)

    def hessian(self, x, weight, multipliers):
        entries = self.inner.hessian(x * self.variables, weight * self.factor, multipliers * self.rows)
        return entries * self.variables[self.hessian_pattern[0]] * self.variables[self.hessian_pattern[1]]


def assert_same_answer(problem, rng):
    other = InOtherUnits(problem, rng)
    plain, result = solve(problem), solve(other)
    # A model written in Python has no tape, and so gets no proof by intervals.
    assert result.code == plain.code or result.status == plain.status == "infeasible", result.message
    if plain.status == "solved":
        assert result.objective / other.factor == pytest.approx(plain.objective, rel=1e-7, abs=1e-9)
        assert result.x * other.variables == pytest.approx(plain.x, rel=1e-6, abs=1e-7)
        assert audit(other, answer(other, result), check_tolerances()).faults == []


@pytest.mark.parametrize("name", MODELS)
@for_random_cases(8)
def test_the_status_and_the_answer_are_the_same(name, rng):
    assert_same_answer(MODELS[name], rng)


@for_random_cases(60)
def test_so_are_those_of_a_convex_quadratic_program(rng):
    assert_same_answer(random_qp(rng, convex=True), rng)


@pytest.mark.parametrize("name", ["hs071", "hs100", "rosenbrock", "no start"])
@for_random_cases(5)
def test_in_units_that_round_nothing_every_step_is_the_same(name, rng):
    other = InOtherUnits(MODELS[name], rng, base=2.0, most=20)
    plain, result = solve(MODELS[name]), solve(other)
    steps = sum(step.e1 > 1e-8 for step in plain.steps)  # the last digits answer to the user's own units too
    assert steps > 1
    np.testing.assert_array_equal([step.e1 for step in result.steps[:steps]], [step.e1 for step in plain.steps[:steps]])
