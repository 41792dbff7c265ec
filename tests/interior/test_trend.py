"""Which bounds are active, read from how a barrier method closes in on them."""

import numpy as np
import pytest
from maths_support import model, workspace

from npasa_cli.methods.interior.trend import Trend


@pytest.mark.parametrize("force", [1e-7, 1, 1e7])
def test_the_sides_do_not_depend_on_the_size_of_the_multipliers(force):
    trend = Trend(workspace(model("{variables: {x: {size: 3, lower: 0}}, minimize: sum(x)}")).form)
    for kappa in (1e-5, 1e-7):
        gaps = np.array([kappa, 1e-3, kappa**0.5])  # active, idle though near, and degenerate
        trend.record(gaps, force * kappa / gaps)
    active, undecided = trend.sides
    assert (active.tolist(), undecided) == ([True, False, False], 1)
