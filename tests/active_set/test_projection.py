"""The projection, judged by its KKT conditions, which are sufficient because the problem is convex."""

import numpy as np
import pytest
from maths_support import Quadratic, assert_complementary, bounds_around, for_random_cases, random_rows, workspace

from npasa_cli.methods.active_set.projection import Polyhedron, project

INF = np.inf


def setting(rows, rhs, lower, upper, relaxation=None):
    rows = np.array(rows, float)
    m, n = rows.shape
    work = workspace(Quadratic(np.zeros((n, n)), np.zeros(n), rows, (rhs, rhs), (lower, upper), np.zeros(n)))
    vectors = (np.zeros(m) if relaxation is None else relaxation, rhs, lower, upper)
    return work, Polyhedron(rows[np.nonzero(rows)], *(np.array(vector, float) for vector in vectors))


def random_polyhedron(rng, dependent=False, touching=0.1):
    n = rng.integers(2, 13)
    rows, member = random_rows(rng, rng.integers(1, n + 1), n, dependent), rng.integers(-2, 3, n).astype(float)
    return rows, rows @ member, *bounds_around(rng, member, touching)


def assert_projects(rows, polyhedron, target, projection):
    step, duals, bound_duals, found = projection
    kept, tol = polyhedron.relaxation < INF, 1e-7 * max(1, np.abs(target).max())
    assert found
    assert np.all((polyhedron.lower <= step) & (step <= polyhedron.upper))
    assert not duals[~kept].any()
    np.testing.assert_allclose(step - target + rows.T @ duals, bound_duals, atol=tol)
    missed = rows @ step - polyhedron.rhs
    np.testing.assert_allclose(missed[kept], polyhedron.relaxation[kept] * duals[kept], atol=tol)
    assert_complementary(step, bound_duals, polyhedron.lower, polyhedron.upper, 0)


def test_projection_on_a_simplex():
    work, simplex = setting([[1, 1, 1]], [1], [0, 0, 0], [INF] * 3)
    step, duals, bound_duals, found = project(work, simplex, np.array([1.0, 0.6, -1.0]))
    assert found
    assert step == pytest.approx([0.7, 0.3, 0])
    assert duals == pytest.approx([0.3])
    assert bound_duals == pytest.approx([0, 0, 1.3])


@pytest.mark.parametrize(
    "shape", [{}, {"dependent": True}, {"dependent": True, "touching": 0.5}], ids=["plain", "dependent", "degenerate"]
)
@for_random_cases(80)
def test_the_kkt_conditions_hold_on_random_polyhedra(shape, rng):
    rows, *rest = random_polyhedron(rng, **shape)
    work, polyhedron = setting(rows, *rest)
    for size in (0.1, 3, 1e3):  # the later ones find the factors of another face
        target = size * rng.normal(size=rows.shape[1])
        assert_projects(rows, polyhedron, target, project(work, polyhedron, target))


def test_an_entry_may_cross_from_one_of_its_bounds_to_the_other():
    work, segment = setting([[1, 0], [1, 1]], [1, 0], [0, -INF], [1, INF])
    step, _, _, found = project(work, segment, np.array([-1.0, 5.0]))
    assert found
    assert step == pytest.approx([1, -1])


def test_a_polyhedron_that_is_one_degenerate_vertex():
    rows = np.array([[1.0, 1, 1], [1, -1, 0], [2, 0, 1]])
    work, vertex = setting(rows, [0, 0, 0], [0, 0, 0], [INF] * 3)
    target = np.array([5.0, -2, 1])
    projection = project(work, vertex, target)
    assert_projects(rows, vertex, target, projection)
    assert projection.step == pytest.approx([0, 0, 0], abs=1e-9)


@for_random_cases(60)
def test_relaxed_rows_are_missed_at_their_price_and_rows_left_out_are_ignored(rng):
    rows, rhs, lower, upper = random_polyhedron(rng, dependent=True)
    relaxation = rng.choice([0, 1e-3, 1, INF], len(rhs))
    work, polyhedron = setting(rows, rhs + (relaxation > 0) * rng.normal(size=len(rhs)), lower, upper, relaxation)
    target = 3 * rng.normal(size=len(lower))
    assert_projects(rows, polyhedron, target, project(work, polyhedron, target, rng.normal(size=len(rhs))))


def test_with_every_row_left_out_the_target_is_clipped():
    work, box = setting([[1, 1]], [9], [0, 0], [1, 1], [INF])
    step, duals, bound_duals, found = project(work, box, np.array([3.0, -2.0]))
    assert (step.tolist(), duals.tolist(), bound_duals.tolist(), found) == ([1, 0], [0], [-2, 2], True)


@pytest.mark.parametrize("cause", ["rows", "bounds"])
@for_random_cases(30)
def test_an_empty_polyhedron_is_reported(cause, rng):
    rows, rhs, lower, upper = random_polyhedron(rng, dependent=True)
    gap = 10 ** rng.uniform(-3, 1)
    if cause == "rows":
        rhs[-1] += gap
    else:
        lower, upper = np.maximum(lower, -5), np.minimum(upper, 5)
        rows, rhs = np.vstack((rows, np.ones(len(lower)))), np.append(rhs, upper.sum() + gap)
    assert not project(*setting(rows, rhs, lower, upper), rng.normal(size=len(lower))).found


@for_random_cases(40)
def test_any_warm_start_gives_the_same_point_and_the_right_one_costs_nothing(rng):
    rows, *rest = random_polyhedron(rng)
    target = 3 * rng.normal(size=rows.shape[1])
    cold = project(*setting(rows, *rest), target)
    misled = project(*setting(rows, *rest), target, 10 * rng.normal(size=len(rows)))
    np.testing.assert_allclose(misled.step, cold.step, atol=1e-7)
    work, polyhedron = setting(rows, *rest)
    np.testing.assert_allclose(project(work, polyhedron, target, cold.duals).step, cold.step, atol=1e-7)
    assert work.form.counts.factorizations == 0
