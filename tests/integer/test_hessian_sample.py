"""One Hessian may refute convexity, but never that of a convex function."""

import numpy as np
import pytest
from robustness.small_models import model, var

from npasa_cli.convexity.sample import bends_down


@pytest.mark.parametrize(
    ("goal", "y", "is_refuted"),
    [
        ("x*y", 2, True),
        ("x^2 - y^2", 2, True),
        ("x*y", var(2, 2, 2), False),
        ("(x - 3*y)^2", 2, False),
        ("x^2/y", 2, False),
        ("log(exp(x) + exp(y))", 2, False),
    ],
)
def test_only_what_bends_down_is_refuted(goal, y, is_refuted):
    problem = model(f"min {goal}", x=1, y=y)
    assert bends_down(problem, problem.x0, 1.0, np.zeros(0)) == is_refuted
