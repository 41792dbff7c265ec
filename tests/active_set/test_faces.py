"""Quadratic programs solved from a wrong face, by a Schur complement on that face's factors."""

import numpy as np
import pytest
from maths_support import Quadratic, assert_complementary, dense_jacobian, for_random_cases, point_at, workspace

from npasa_cli.linalg.system import EXACT, Blocks
from npasa_cli.native._kernels import Outcome, Program

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


class Posed:
    """At zero, where it is feasible, with one factorisation on the face `held`."""

    def __init__(self, qp, held):
        self.work = work = workspace(qp)
        self.form, self.point = work.form, point_at(work.form, work.zeros)
        self.hessian = np.pad(qp.H, (0, work.form.size - len(qp.H)))
        entries = work.form.hessian(self.point, work.row_zeros)
        blocks = Blocks(entries, self.point.jacobian, work.zeros, work.row_zeros + EXACT, held)
        assert work.newton.system.factor(blocks)
        self.faces = work.newton.system.faces(work.form.products, blocks, 0, 1e-11)

    def minimise(self, gradient, face, relaxation=EXACT):
        form = self.form
        box = form.lower, form.upper, form.sparsity.curved, np.inf
        program = Program(self.point.z, *box, gradient, self.point.h, face, True, 0.0, 1e-11)
        outcome = self.faces.minimise(program, self.work.row_zeros + relaxation, None, lambda: None)
        return outcome, self.faces.step(program)

    def assert_minimises(self, gradient, face, relaxation=EXACT):
        outcome, (dz, dy, held) = self.minimise(gradient, face, relaxation)
        form, rows = self.form, dense_jacobian(self.form, self.point)
        assert outcome is Outcome.SETTLED and form.counts.factorizations == 1
        np.testing.assert_allclose(rows @ dz, relaxation * dy, atol=1e-2)
        assert_complementary(dz, gradient + self.hessian @ dz + rows.T @ dy, form.lower, form.upper, 1e-2)
        assert form.on_bounds(dz)[held].all()
        return held


def convex_program(rng, n=12, m=4):
    """Half of the rows are ranges, and a few entries of z are held."""
    root, widths = rng.normal(size=(n, n)), rng.uniform(0.1, 1, (2, m)) * (np.arange(m) % 2)
    bounds = -rng.uniform(0.05, 1, n), rng.uniform(0.05, 1, n)
    hessian = root @ root.T / n + np.eye(n)
    qp = Quadratic(hessian, rng.normal(size=n), rng.normal(size=(m, n)), (-widths[0], widths[1]), bounds, np.zeros(n))
    return qp, some_face(rng, n + m // 2)


def some_face(rng, size):
    return np.isin(np.arange(size), rng.choice(size, 3, replace=False))


@for_random_cases(40)
def test_one_factorisation_serves_one_program_after_another(rng):
    qp, face = convex_program(rng)
    posed = Posed(qp, face)
    for _ in range(3):
        face = posed.assert_minimises(np.pad(rng.normal(size=12), (0, 2)), face)


@for_random_cases(20)
def test_a_program_may_begin_on_another_face_than_was_factorised(rng):
    qp, face = convex_program(rng)
    posed = Posed(qp, face)
    posed.assert_minimises(posed.point.gradient, some_face(rng, len(face)))


def test_the_rows_are_relaxed_without_new_factors():
    qp = Quadratic(np.eye(2), [-1, -1], [[1, 1]], ([0], [0]), ([-9, -9], [9, 9]), np.zeros(2))
    posed = Posed(qp, none := np.zeros(2, bool))
    _, (dz, dy, _) = posed.minimise(posed.point.gradient, none, relaxation=0.5)
    assert dz == pytest.approx([0.2, 0.2]) and dy == pytest.approx([0.8])


def test_a_variable_is_not_freed_into_negative_curvature():
    qp = Quadratic(np.diag([-1, 1]), [-2, 0], [[0, 1]], ([0], [0]), ([0, -1], [1, 1]), np.zeros(2))
    posed = Posed(qp, face := np.array([True, False]))
    assert posed.minimise(posed.point.gradient, face)[0] is not Outcome.SETTLED


def test_factors_that_have_been_replaced_are_refused():
    qp, face = convex_program(np.random.default_rng(0))
    posed = Posed(qp, face)
    posed.work.newton.system.factor(posed.work.newton.system.factored)
    assert not posed.faces.is_current
    with pytest.raises(RuntimeError, match="do not belong"):
        posed.minimise(posed.point.gradient, face)
