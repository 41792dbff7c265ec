"""What the line search adds to a plain filter."""

import math

import pytest
from robustness.small_models import model

from npasa_cli import solve
from npasa_cli.methods.interior import search


def test_a_parabola_saves_steps_along_a_curved_valley(monkeypatch):
    valley = model("min 1e7 * (y - x^2)^2 + (x - 2)^2", x=-1.5, y=2.25)
    bent = solve(valley, subsolver="interior")
    monkeypatch.setattr(search, "CRAWLING", math.inf)
    straight = solve(valley, subsolver="interior")
    assert bent.x == pytest.approx([2, 4]) and straight.x == pytest.approx([2, 4])
    assert bent.counts.iterations < 0.7 * straight.counts.iterations
