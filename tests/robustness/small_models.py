"""Models in one line each, and what a right answer to them looks like."""

import json
from typing import NamedTuple

import numpy as np
import pytest

from npasa_cli import Observer
from npasa_cli.formats.spec import parse_spec

SUBSOLVERS = ("auto", "interior", "active-set")


def var(start=0, lower=None, upper=None, **more):
    return {"start": start, "lower": lower, "upper": upper, **more}


def model(goal, *rows, **variables):
    """`goal` is "min ...", "max ..." or "". A row may begin with "name: ". A variable is a `var`, or its start."""
    spec = {"variables": {name: v if isinstance(v, dict) else var(v) for name, v in variables.items()}}
    if goal:
        spec[f"{goal[:3]}imize"] = goal[4:]
    if rows:
        spec["constraints"] = [dict([row.split(": ")]) if ": " in row else row for row in rows]
    return parse_spec(json.dumps(spec)).problem


class Known(NamedTuple):
    """A model and its answer. What is not unique is left out."""

    problem: object
    objective: float
    x: list | None = None
    duals: list | None = None
    tolerance: float = 1e-6
    worst_code: int = 0


def assert_answer(result, known):
    problem, close = known.problem, {"rel": known.tolerance, "abs": known.tolerance}
    assert result.code <= known.worst_code, result.message
    assert np.all(problem.x_lower <= result.x) and np.all(result.x <= problem.x_upper)
    assert result.objective == pytest.approx(known.objective, **close)
    if known.x is not None:
        assert result.x == pytest.approx(known.x, **close)
    if known.duals is not None:
        assert result.duals == pytest.approx(known.duals, rel=10 * known.tolerance, abs=10 * known.tolerance)


class Recorder(Observer):
    def __init__(self):
        self.notes, self.points = [], []

    def note(self, text):
        self.notes.append(text)

    def iteration(self, number, x, objective, violation):
        self.points.append((objective, violation))


class Wrapped:
    """A problem as plain Python: its functions, bounds and names, and nothing else that the tape knows."""

    def __init__(self, problem):
        self.inner = problem
        for name in ("x0", "x_lower", "x_upper", "c_lower", "c_upper"):
            setattr(self, name, getattr(problem, name).copy())
        for name in ("jacobian_pattern", "hessian_pattern", "maximize", "variable_names", "constraint_names"):
            setattr(self, name, getattr(problem, name))

    def call(self, function, x, *more):
        assert np.all(self.x_lower <= x) and np.all(x <= self.x_upper), f"{function} was called outside the bounds"
        return getattr(self.inner, function)(x, *more)

    def objective(self, x):
        return self.call("objective", x)

    def gradient(self, x):
        return self.call("gradient", x)

    def constraints(self, x):
        return self.call("constraints", x)

    def jacobian(self, x):
        return self.call("jacobian", x)

    def hessian(self, x, weight, multipliers):
        return self.call("hessian", x, weight, multipliers)
