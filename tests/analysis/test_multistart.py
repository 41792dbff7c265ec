import math

import numpy as np
import pytest

from npasa_cli.analysis.multistart import best_of_starts, spread_points
from npasa_cli.formats.spec import parse_spec
from npasa_cli.model.observer import Observer
from npasa_cli.model.status import Code
from npasa_cli.options.parameters import Parameters
from npasa_cli.solver import run

# Its minima are 1/3 at x = 1 and -1/3 at x = -1.
WELLS = "(x^2 - 1)^2 + (x - x^3 / 3) / 2"


def wells(sense="minimize"):
    objective = WELLS if sense == "minimize" else f"-({WELLS})"
    return parse_spec(f"variables: {{x: {{lower: -2, upper: 2, start: 1.1}}}}\n{sense}: {objective}\n").problem


@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_the_best_minimum_wins_and_all_are_listed(sense, sign):
    alone = run(wells(sense), Parameters())
    assert alone.x == pytest.approx([1])
    result = best_of_starts(wells(sense), Parameters(), 9, 0)
    assert result.code == Code.SOLVED and result.x == pytest.approx([-1])
    assert [minimum.objective for minimum in result.minima] == pytest.approx([-sign / 3, sign / 3])
    assert sum(minimum.hits for minimum in result.minima) == 9
    assert result.counts.evaluations > alone.counts.evaluations + 8


def test_the_given_start_comes_first():
    assert best_of_starts(wells(), Parameters(), 1, 0).x == pytest.approx([1])


def test_mirror_images_are_distinct_minima():
    problem = parse_spec("variables: {x: {start: 1}}\nminimize: (x^2 - 4)^2\n").problem
    minima = best_of_starts(problem, Parameters(), 9, 0).minima
    assert sorted(minimum.x[0] for minimum in minima) == pytest.approx([-2, 2])


def test_a_solution_beats_a_locally_infeasible_start():
    text = f"variables: {{x: {{lower: -2, upper: 2, start: 1.1}}}}\nminimize: -x\nconstraints: ['{WELLS} <= 0']\n"
    result = best_of_starts(parse_spec(text).problem, Parameters(), 9, 0)
    assert result.status == "solved" and result.x[0] < 0


def test_a_proof_of_infeasibility_ends_the_search():
    problem = parse_spec("variables: {x: {lower: 0}}\nminimize: x\nconstraints: [x <= -1]\n").problem
    result = best_of_starts(problem, Parameters(), 1_000_000, 0)
    assert result.code == Code.PROVED_INFEASIBLE and not result.minima


def test_an_interruption_keeps_the_best_so_far():
    class StopAtSixth(Observer):
        stop = False

        def note(self, text):
            self.stop |= text.startswith("start 6 ")

        def interrupted(self):
            return self.stop

    result = best_of_starts(wells(), Parameters(), 1_000_000, 0, None, StopAtSixth())
    assert result.code == Code.INTERRUPTED and result.x == pytest.approx([-1])


def test_the_starts_share_the_time_limit():
    assert best_of_starts(wells(), Parameters(time_limit=0.05), 1_000_000, 0).code == Code.TIME_LIMIT


def test_starts_are_seeded_and_fill_the_box_evenly():
    lower, upper = np.array([0, -math.inf, 3, -1e20]), np.array([16, math.inf, 3, 1e20])

    def points(seed):
        return np.array(list(spread_points(np.array([1.0, 5, 3, 0]), np.array([1.0, 5, 3, 1]), lower, upper, 16, seed)))

    assert np.array_equal(points(1), points(1)) and not np.array_equal(points(1), points(2))
    bounded, free, fixed, far = points(1).T
    assert sorted(bounded.astype(int)) == list(range(16))
    assert -45 <= free.min() < -35 and 45 < free.max() <= 55
    assert set(fixed) == {3} and np.abs(far).max() <= 10


def test_more_variables_than_sobol_has_dimensions():
    n = 30_000
    points = np.array(list(spread_points(np.zeros(n), np.ones(n), np.zeros(n), np.full(n, 4.0), 4, 0)))
    assert np.array_equal(np.sort(points.astype(int), axis=0), np.tile(np.arange(4)[:, None], n))
