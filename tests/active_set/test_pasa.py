"""PASA on its own, as the two phases call it."""

import numpy as np
import pytest
from maths_support import (
    KNOWN,
    assert_complementary,
    dense_jacobian,
    for_random_cases,
    model,
    point_at,
    random_qp,
    workspace,
)

from npasa_cli.methods.active_set.face_newton import QuadraticModel
from npasa_cli.methods.active_set.lagrangian import PenalisedLagrangian
from npasa_cli.methods.active_set.pasa import Pasa


def minimised(work, subproblem, start, target=1e-12, steps=100):
    pasa = Pasa(work, subproblem, start)
    with np.errstate(all="ignore"):  # as in a whole run
        assert pasa.minimise(lambda point: target, steps)
    return pasa


def on_omega(problem, **limits):
    work = workspace(problem)
    return minimised(work, PenalisedLagrangian(work.form, work.row_zeros, 1.0), work.form.at(problem.x0), **limits)


def assert_stationary(pasa, rows, gradient, tol=1e-5):
    _, duals, bound_duals, _ = pasa.projected_gradient()
    np.testing.assert_allclose(gradient + rows.T @ duals, bound_duals, atol=tol)
    assert_complementary(pasa.point.z, bound_duals, pasa.form.lower, pasa.form.upper, tol)


@pytest.mark.parametrize("convex", [True, False], ids=["convex", "nonconvex"])
@for_random_cases(60)
def test_it_descends_within_the_polyhedron_to_a_kkt_point(convex, rng):
    qp = random_qp(rng, convex, dependent=rng.random() < 0.5)
    pasa = on_omega(qp)
    assert_stationary(pasa, dense_jacobian(pasa.form, pasa.point), pasa.point.gradient)
    for point in pasa.work.monitor.points:
        assert np.array_equal(pasa.form.clip(point.z), point.z)
        assert np.abs(point.h).max() <= 1e-8
        assert point.f <= qp.objective(qp.x0) + 1e-8


@for_random_cases(10)
def test_gradient_projection_alone_finds_the_same_minimum(rng):
    qp = random_qp(rng, convex=True)
    qp.H += np.eye(len(qp.g))
    expected = on_omega(qp).point
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(QuadraticModel, "minimise", lambda *_: None)
        np.testing.assert_allclose(on_omega(qp, target=1e-7, steps=500).point.z, expected.z, atol=5e-3)


def test_it_follows_a_curved_valley_to_a_bound():
    valley = "{variables: {x: {upper: 0.5, start: -1.2}, y: {start: 1}}, minimize: 100 * (y - x^2)^2 + (1 - x)^2}"
    x, y = on_omega(model(valley)).point.z
    assert x == 0.5
    assert y == pytest.approx(0.25)


def test_it_admits_when_its_steps_run_out():
    work = workspace(model("{variables: [x], minimize: x^4}"))
    pasa = Pasa(work, PenalisedLagrangian(work.form, work.row_zeros, 1.0), point_at(work.form, [10]))
    assert not pasa.minimise(lambda point: 1e-30, 1)
    assert pasa.point.f < 1e4


@pytest.mark.parametrize("anchored", [False, True], ids=["augmented Lagrangian", "tangent problem"])
@for_random_cases(10)
def test_it_minimises_each_phases_subproblem(anchored, rng):
    known = KNOWN["degenerate rows"]
    work = workspace(model(known.text))
    form, lam, penalty = work.form, known.lam + rng.uniform(0, 0.3, 3), 5.0
    a, b, c, d = rng.uniform(-0.2, 0.2, 4)
    start = form.at(np.array([a, b, c, d, b - a]))
    pasa = minimised(work, PenalisedLagrangian(form, lam, penalty, start if anchored else None), start, 1e-8)
    end = pasa.point
    excess = ~form.linear * (end.h - anchored * start.h)
    gradient = end.gradient + dense_jacobian(form, end).T @ (lam + 2 * penalty * excess)
    rows = dense_jacobian(form, start) * (anchored | form.linear)[:, None]
    np.testing.assert_allclose(rows @ (end.z - start.z), 0, atol=1e-5)
    assert_stationary(pasa, rows, gradient, tol=2e-4)


def test_a_tiny_objective_is_not_taken_for_rounding():
    valley = "{variables: {x: {start: -1.2}, y: {start: 1}}, minimize: 1e-14 * (100 * (y - x^2)^2 + (1 - x)^2)}"
    np.testing.assert_allclose(on_omega(model(valley), target=1e-44).point.z, 1, atol=1e-5)
