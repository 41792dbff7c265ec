"""The compiled passes over the bounds, against NumPy."""

import numpy as np
import pytest
from maths_support import bounds_around, for_random_cases
from numpy.testing import assert_allclose

from npasa_cli.native._kernels import Barrier

DAMPING = 2.0**-7


class Case:
    """Each finite bound is a row of `normals`, so that the gaps are normals·z − offsets."""

    def __init__(self, rng, n=9):
        self.z, self.gradient = rng.normal(size=(2, n))
        lower, upper = bounds_around(rng, self.z, touching=0, missing=0.3)
        lower[0] = upper[0] = self.z[0]
        lower[1] = self.z[1] - 1
        present = np.isfinite([lower, upper]) & (lower < upper)
        self.normals = np.vstack((np.eye(n), -np.eye(n)))[present.ravel()]
        self.gaps = np.concatenate((self.z - lower, upper - self.z))[present.ravel()]
        self.damping = DAMPING * np.abs(self.normals) @ (present.sum(axis=0) == 1)
        self.barrier, signed = Barrier(lower, upper, self.z), rng.normal(size=n)
        self.barrier.push_as_far_as(np.full(n, 1 / DAMPING))
        self.barrier.set_multipliers(signed)
        self.barrier.confine_products(0.05, 1.0)
        self.mu = np.clip(self.normals @ signed, 0.05 / self.gaps, 1 / self.gaps)

    def changes(self, dz, products):
        """Newton's step on gap·μ = products."""
        gaps = self.normals @ dz
        return gaps, (products - self.mu * (self.gaps + gaps)) / self.gaps


def longest(values, changes, fraction):
    return np.min(-fraction * values[changes < 0] / changes[changes < 0], initial=1)


@for_random_cases(30)
def test_values_at_a_point(rng):
    case = Case(rng)
    barrier, normals, gaps, mu = case.barrier, case.normals, case.gaps, case.mu
    assert barrier.count == len(gaps)
    assert barrier.value(case.z) == pytest.approx(case.damping @ (normals @ case.z) - np.log(gaps).sum())
    assert_allclose(barrier.diagonal(), np.abs(normals).T @ (mu / gaps))
    assert_allclose(barrier.signed_multipliers(), normals.T @ mu, atol=1e-14)
    assert barrier.mean_product() == pytest.approx(np.mean(gaps * mu))
    stationarity = np.abs(case.gradient - normals.T @ mu)[1:].max()  # the first variable is fixed
    assert barrier.errors(case.gradient, 0.1) == pytest.approx((stationarity, np.abs(gaps * mu - 0.1).max(), mu.sum()))


@pytest.mark.parametrize("corrected", [False, True])
@for_random_cases(30)
def test_a_step(corrected, rng):
    case, kappa, weight, fraction = Case(rng), 0.1, 0.7, 0.99
    barrier, (affine, dz) = case.barrier, rng.normal(size=(2, len(case.z)))
    offsets = barrier.second_order(barrier.step(affine, 1.0, 0.0, None), weight) if corrected else None
    products = kappa - corrected * weight * np.multiply(*case.changes(affine, 0))
    push = case.normals.T @ (products / case.gaps - kappa * case.damping)
    assert_allclose(barrier.net_force(case.gradient, kappa, offsets), push - case.gradient)

    step, (gaps, mu) = barrier.step(dz, fraction, kappa, offsets), case.changes(dz, products)
    assert step.longest == pytest.approx(longest(case.gaps, gaps, fraction))
    assert step.longest_dual == pytest.approx(longest(case.mu, mu, fraction))
    assert step.slope == pytest.approx((case.damping - 1 / case.gaps) @ gaps)

    reached = (case.gaps + 0.5 * gaps) * (case.mu + 0.25 * mu)
    drawn_back = np.maximum(np.clip(reached, kappa / 10, 10 * kappa) - reached, -10 * kappa)
    recentred = barrier.recentred(step, 0.5, 0.25)  # in the barrier's own order of the bounds
    assert_allclose(np.sort(recentred), np.sort(products - kappa + drawn_back), atol=1e-12)

    gaps, mu = case.gaps + step.longest * gaps, case.mu + step.longest_dual * mu
    assert barrier.mean_product(step) == pytest.approx(np.mean(gaps * mu))
    barrier.advance(case.z + step.longest * dz, step, step.longest_dual)
    assert_allclose(barrier.diagonal(), np.abs(case.normals).T @ (mu / gaps))


@for_random_cases(30)
def test_a_step_mends_what_loose_gaps_miss(rng):
    case = Case(rng)
    barrier, dz = case.barrier, rng.normal(size=len(case.z))
    j, sign, ends = barrier.index(), barrier.sign(), barrier.ends()
    gaps, mu = rng.uniform(0.1, 3, size=(2, barrier.count))
    barrier.loosen(case.z, gaps, mu)
    misses = sign * (case.z[j] - ends) - gaps
    assert_allclose(barrier.misses(), misses)
    push = np.bincount(j, -sign * mu * misses / gaps, len(dz))
    assert_allclose(barrier.net_force(case.gradient, 0.0, None), push - case.gradient)

    step, change = barrier.step(dz, 0.99, 0.0, None), sign * dz[j] + misses
    assert step.longest == pytest.approx(longest(gaps, change, 0.99))
    barrier.advance(case.z + step.longest * dz, step, step.longest_dual)
    assert_allclose(barrier.gaps(), gaps + step.longest * change)
    assert_allclose(barrier.multipliers(), mu - step.longest_dual * mu * (1 + change / gaps))
    assert_allclose(barrier.misses(), (1 - step.longest) * misses, atol=1e-12)


@pytest.mark.parametrize(("dz", "length"), [(-0.5, 1), (-1.001, 0.9999 / 1.001**2), (-4, 0.99 / 4)])
def test_the_more_a_step_is_blocked_the_more_of_its_gap_it_leaves(dz, length):
    barrier = Barrier(np.zeros(1), np.full(1, np.inf), np.ones(1))
    assert barrier.step(np.array([dz], float), 0.9999, 0.0, None).longest == pytest.approx(length)


@pytest.mark.parametrize("gap", [1e-30, 1e30])
def test_the_product_of_many_gaps_does_not_leave_the_range_of_floats(gap):
    z = np.full(100, gap)
    assert Barrier(np.zeros(100), np.full(100, np.inf), z).value(z) == pytest.approx(-100 * np.log(gap))


def test_a_point_on_its_bound_has_finite_terms():
    barrier = Barrier(np.array([0.0, 1e8]), np.full(2, np.inf), np.array([0.0, 1e8]))
    assert np.isfinite([barrier.value(np.array([0.0, 1e8])), *barrier.diagonal()]).all()
