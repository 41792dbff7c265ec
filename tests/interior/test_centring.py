"""The rule for the barrier parameter."""

import numpy as np
import pytest
from maths_support import for_random_cases

from npasa_cli.methods.interior.centring import LARGEST_KAPPA, Centring


def predicted(*arguments):
    centring = Centring(0.1, 1e-10)
    centring.predict(*arguments)
    return centring.kappa


@for_random_cases(50)
def test_kappa_never_rises_above_the_mean_product(rng):
    mean, error, violation, pull = 10 ** rng.uniform(-9, 3, 4)
    kappa = predicted(rng.uniform(), mean, error, violation, rng.choice([pull, None]))
    assert 1e-10 <= kappa <= min(mean, LARGEST_KAPPA)


@pytest.mark.parametrize(("pull", "kappa"), [(None, 1e-10), (1e-9, 5e-3), (np.inf, 9e-3)])
def test_an_indefinite_matrix_slows_its_fall_most_where_the_objective_outweighs_the_barrier(pull, kappa):
    assert predicted(0.0, 1e-2, 0.0, 0.0, pull) == pytest.approx(kappa)
