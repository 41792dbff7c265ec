"""Ways to look at a spec's model in tests."""

from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest

from npasa_cli.exceptions import InputError
from npasa_cli.formats.spec import parse_spec

ROOT = Path(__file__).parent.parent.parent
SAMPLES = sorted(path for path in (ROOT / "problems").iterdir() if path.suffix in (".yaml", ".json"))


def model(text):
    return parse_spec(dedent(text).lstrip("\n")).problem


def refusal(text, source="spec"):
    with pytest.raises(InputError) as caught:
        parse_spec(text, source)
    return str(caught.value)


def by_name(problem):
    """Everything about a model, at a point that is not its start, whatever the order of its variables and rows."""
    variables, rows = list(problem.variable_names), list(problem.constraint_names)
    x = problem.x0 + np.argsort(np.argsort(variables)) / 97 + 0.01
    facts = {"objective": problem.objective(x), "maximize": float(problem.maximize)}
    for what, names, values in [
        ("start", variables, problem.x0),
        ("lower", variables, problem.x_lower),
        ("upper", variables, problem.x_upper),
        ("gradient", variables, problem.gradient(x)),
        ("row", rows, problem.constraints(x)),
        ("row lower", rows, problem.c_lower),
        ("row upper", rows, problem.c_upper),
        ("linear", rows, problem.linear_rows),
    ]:
        facts |= {f"{what} of {name}": float(value) for name, value in zip(names, values, strict=True)}
    for i, j, value in zip(*problem.jacobian_pattern, problem.jacobian(x), strict=True):
        if value:
            facts[f"slope of {rows[i]} in {variables[j]}"] = value
    return facts
