"""The filter of the interior method's line search."""

import math

import pytest
from maths_support import for_random_cases

from npasa_cli.methods.interior.filter import Filter


def searching(violation, objective, slope, known=None, noise=0.0):
    known = known or Filter(1.0)
    known.begin_search(violation, objective, slope, noise)
    return known


@pytest.mark.parametrize(
    ("violation", "objective", "accepted"),
    [
        (0.5, 11, True),
        (2, 9, True),
        (2, 11, False),
        (1, 10, False),
        (1e12, -1e12, False),
        (0.5, 1e30, False),
        (0.5, math.nan, False),
        (math.nan, 9, False),
    ],
)
def test_an_infeasible_point_is_left_for_less_violation_or_less_objective(violation, objective, accepted):
    assert searching(1.0, 10.0, -1.0).accepts(1.0, violation, objective) == accepted


def test_a_descent_step_from_a_nearly_feasible_point_must_lower_the_objective():
    assert not searching(1e-9, 10.0, -1.0).accepts(1.0, 0.0, 10.0)
    assert searching(1e-9, 10.0, -1.0).accepts(1.0, 2e-9, 9.5)


def test_a_rise_within_the_noise_is_forgiven():
    assert searching(0.0, 10.0, -1e-9, noise=1e-6).accepts(1.0, 0.0, 10 + 1e-7)
    assert not searching(0.0, 10.0, -1e-9).accepts(1.0, 0.0, 10 + 1e-7)


def after_trading_objective_for_violation():
    known = searching(1.0, 10.0, 1.0)
    assert known.accepts(1.0, 0.5, 11.0)
    return searching(0.5, 11.0, -1.0, known)


def test_the_way_back_is_barred_until_the_filter_is_cleared():
    known = after_trading_objective_for_violation()
    assert not known.accepts(1.0, 1.0, 10.0)
    known.clear()
    assert known.accepts(1.0, 1.0, 10.0)


def test_old_points_do_not_bar_the_way_for_ever():
    known = after_trading_objective_for_violation()
    assert any(searching(0.5, 11.0, -1.0, known).accepts(1.0, 1.0, 10.0) for _ in range(100))


@for_random_cases(30)
def test_no_accepted_point_is_worse_in_both_ways_than_an_earlier_one(rng):
    known, visited = Filter(1.0), [(1.0, 1.0)]
    # Each search starts twice, so that a run of blocked ones does not clear the filter.
    for trial in rng.uniform(0.1, 2, (40, 2)).tolist():
        searching(*visited[-1], 1.0, searching(*visited[-1], 1.0, known))
        dominated = any(trial[0] >= violation and trial[1] >= objective for violation, objective in visited)
        assert known.accepts(1.0, *trial) != dominated
        if not dominated:
            visited.append(trial)


@pytest.mark.parametrize(("violation", "slope"), [(1, 1), (1, -1), (0, -1), (1e-9, -1e300), (1e-9, -1e-300)])
def test_the_shortest_step_is_short_but_positive(violation, slope):
    assert 0 < searching(violation, 0.0, slope).shortest_step() < 1e-2
