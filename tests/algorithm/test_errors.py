"""The error estimators, and the multipliers that are chosen to make them small."""

import itertools

import numpy as np
import pytest
from maths_support import (
    KNOWN,
    assert_complementary,
    dense_jacobian,
    distance,
    for_random_cases,
    iterate_near,
    model,
    point_at,
    random_qp,
    workspace,
)

from npasa_cli.algorithm.errors import best_bound_multipliers, e_0, e_1, e_c, e_m0, e_m1
from npasa_cli.methods.active_set.lagrangian import PenalisedLagrangian
from npasa_cli.methods.active_set.minimisations import multipliers
from npasa_cli.methods.active_set.pasa import Pasa
from npasa_cli.model.standard_form import Iterate


def test_the_estimators_on_an_example_worked_by_hand():
    form = workspace(
        model("""
        variables: {x: {lower: 0}, y: {upper: 5}}
        minimize: x^2 + y
        constraints: [x * y == 1]
        """)
    ).form
    # ∇L = (4, 1) + (3, 2) − μ = (2, 4), the gaps are (2, 2), and h = 5.
    iterate = Iterate(point_at(form, [2, 3]), np.array([1.0]), np.array([5.0, -1.0]))
    assert e_c(iterate.point) == 25
    assert e_m0(form, iterate) == 20 + 2 * 5 + 2 * 1
    assert e_m1(form, iterate) == 20 + 2**2 + 1**2
    assert e_0(form, iterate) == pytest.approx(57**0.5)
    assert e_1(form, iterate) == pytest.approx(50**0.5)


def random_point(rng):
    work = workspace(random_qp(rng, convex=True))
    return work, point_at(work.form, 2 * rng.normal(size=work.form.size)), rng.normal(size=work.form.m)


@for_random_cases(60)
def test_e1_is_at_most_e0(rng):
    work, point, lam = random_point(rng)
    form, mu = work.form, 3 * rng.normal(size=work.form.size)
    mu[np.isinf(np.where(mu > 0, form.lower, form.upper))] = 0
    iterate = Iterate(point, lam, mu)
    assert e_m1(form, iterate) <= e_m0(form, iterate) * (1 + 1e-12) < np.inf
    assert e_1(form, iterate) <= e_0(form, iterate) * (1 + 1e-12)


@pytest.mark.parametrize("name", KNOWN)
def test_e1_and_the_distance_to_the_solution_bound_each_other(name):
    known, rng = KNOWN[name], np.random.default_rng(0)
    form = workspace(model(known.text)).form
    for radius in np.repeat([1e-2, 1e-5, 1e-8], 20):
        near = iterate_near(form, known, rng, radius)
        # The best μ hides all that it can of the error, which is the hard case for the bound.
        for iterate in (near, near._replace(mu=best_bound_multipliers(form, near.point, near.lam))):
            assert 0.1 < distance(known, iterate) / e_1(form, iterate) < 20


@pytest.mark.parametrize(
    ("x", "lam", "mu"), [((0, 0.001), 0, (1, 0)), ((0.001, 0), 0, (1, 0))], ids=["off the row", "off the bound"]
)
def test_e1_sees_an_error_that_leaves_the_lagrangian_stationary(x, lam, mu):
    form = workspace(model("{variables: {x: {lower: 0}, y: {}}, minimize: x, constraints: [sin(y) == 0]}")).form
    iterate = Iterate(point_at(form, x), np.array([lam], float), np.array(mu, float))
    assert e_1(form, iterate) == pytest.approx(0.001)


@for_random_cases(60)
def test_the_multipliers_of_appendix_b_meet_the_projections_conditions_and_give_em0_as_a_slope(rng):
    qp = random_qp(rng, convex=False, dependent=rng.random() < 0.5)
    work = workspace(qp)
    form, point = work.form, work.form.at(qp.x0)
    step, duals, mu, found = Pasa(work, PenalisedLagrangian(form, work.row_zeros, 1.0), point).projected_gradient()
    rows = dense_jacobian(form, point)
    assert found
    np.testing.assert_allclose(step + point.gradient + rows.T @ duals, mu, atol=1e-7)
    np.testing.assert_allclose(rows @ step, 0, atol=1e-7)
    assert_complementary(point.z + step, mu, form.lower, form.upper, 1e-9)
    assert e_m0(form, Iterate(point, duals, mu)) == pytest.approx(-point.gradient @ step, abs=1e-6)


@for_random_cases(30)
def test_no_bound_multiplier_gives_a_lower_em1_than_the_chosen_one(rng):
    work, point, lam = random_point(rng)
    form, best = work.form, best_bound_multipliers(work.form, point, lam)
    least, force = e_m1(form, Iterate(point, lam, best)), form.lagrangian_gradient(point, lam)
    assert np.isfinite(np.where(best > 0, form.lower, form.upper)[best != 0]).all()
    # E_m1 is a sum over the variables, so it is enough to vary one multiplier at a time.
    for j, share in itertools.product(range(form.size), np.linspace(-0.5, 1.5, 17)):
        other = best.copy()
        other[j] = share * force[j]
        if other[j] == 0 or np.isfinite(form.lower[j] if other[j] > 0 else form.upper[j]):
            assert e_m1(form, Iterate(point, lam, other)) >= least - 1e-12 * (1 + least)


def dense_multiplier_estimate(form, point, centre, gamma):
    """argmin ‖∇f + ∇hᵀν − Bη‖² + gapsᵀη + γ‖ν − centre‖² over η ≥ 0, by trying every set of nonzero η."""
    gaps = np.concatenate((point.z - form.lower, form.upper - point.z))
    normals = np.hstack((np.eye(form.size), -np.eye(form.size)))
    rows, finite, least, answer = dense_jacobian(form, point), np.flatnonzero(gaps < np.inf), np.inf, None
    for chosen in itertools.product((False, True), repeat=len(finite)):
        used = finite[list(chosen)]
        if len(set(used % form.size)) < len(used):
            continue
        columns = np.hstack((rows.T, -normals[:, used]))
        curvature = columns.T @ columns + np.diag([gamma] * form.m + [0] * len(used))
        slope = columns.T @ point.gradient + np.concatenate((-gamma * centre, gaps[used] / 2))
        unknowns = np.linalg.solve(curvature, -slope)
        if (unknowns[form.m :] >= 0).all() and slope @ unknowns < least:
            least, answer = slope @ unknowns, unknowns[: form.m]
    return answer


@pytest.mark.parametrize("gamma", [1e-6, 0.5])
@for_random_cases(15)
def test_the_multiplier_estimate_minimises_the_regularised_em0(gamma, rng):
    work = workspace(
        model("""
        variables: {x: {lower: -1, upper: 1}, y: {lower: 0}, u: {upper: 0.5}, v: {}}
        minimize: 3 * x * y + exp(u) - 2 * v + 2 * y
        constraints: [x^2 + y + u * v + 2 * v == 1, sin(x) - u + y * v <= 0]
        """)
    )
    point, centre = point_at(work.form, rng.uniform(-1, 1, 5)), rng.normal(size=2)
    estimate = multipliers(work, point, gamma, centre)
    np.testing.assert_allclose(estimate.lam, dense_multiplier_estimate(work.form, point, centre, gamma), atol=1e-6)
    np.testing.assert_array_equal(estimate.mu, best_bound_multipliers(work.form, point, estimate.lam))
