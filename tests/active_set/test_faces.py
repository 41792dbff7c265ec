"""Quadratic programs solved from a wrong face, by a Schur complement on that face's factors."""

import numpy as np
import pytest
from maths_support import Quadratic, assert_complementary, dense_jacobian, for_random_cases, point_at, workspace

from npasa_cli.linalg.complement import Complement
from npasa_cli.linalg.system import EXACT, Blocks
from npasa_cli.methods.local.faces import Faces, Program
from npasa_cli.methods.local.tableau import Tableau

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def convex_program(rng, n=12, m=4):
    """At zero, where it is feasible. Half of the rows are ranges, and a few entries of z are held."""
    root, widths = rng.normal(size=(n, n)), rng.uniform(0.1, 1, (2, m)) * (np.arange(m) % 2)
    bounds = -rng.uniform(0.05, 1, n), rng.uniform(0.05, 1, n)
    hessian = root @ root.T / n + np.eye(n)
    qp = Quadratic(hessian, rng.normal(size=n), rng.normal(size=(m, n)), (-widths[0], widths[1]), bounds, np.zeros(n))
    work = workspace(qp)
    point, held = point_at(work.form, work.zeros), np.zeros(work.form.size, bool)
    held[rng.choice(work.form.size, 3, replace=False)] = True
    blocks = Blocks(work.form.hessian(point, work.row_zeros), point.jacobian, work.zeros, work.row_zeros + EXACT, held)
    return work, point, blocks, np.pad(hessian, (0, work.form.size - n))


@for_random_cases(25)
def test_the_complement_is_the_response_that_dense_algebra_gives(rng):
    work, point, blocks, hessian = convex_program(rng)
    form, held, rows = work.form, blocks.held, dense_jacobian(work.form, point)
    assert work.newton.system.factor(blocks)
    complement = Complement(work.newton.system, form.sparsity, form.slack_rows, blocks)
    for batch in np.array_split(rng.permutation(form.size), 3):
        complement.add(batch)
    kkt = np.block([[hessian, rows.T], [rows, np.zeros((form.m, form.m))]])
    free = np.append(~held, np.ones(form.m, bool))
    for column, j in enumerate(complement.members):
        given, unknowns = np.eye(len(kkt))[j], np.zeros(len(kkt))
        unknowns[free] = np.linalg.solve(kkt[np.ix_(free, free)], (-kkt @ given if held[j] else given)[free])
        unknowns += held[j] * given
        answers = np.where(free, unknowns, kkt @ unknowns)[complement.members]
        np.testing.assert_allclose(complement.matrix[:, column], answers, atol=1e-4)


@for_random_cases(40)
def test_at_most_two_factorisations_find_the_right_face(rng):
    work, point, blocks, hessian = convex_program(rng)
    form, rows = work.form, dense_jacobian(work.form, point)
    program = Program(point.gradient, point.h, form.lower, form.upper, work.zeros, 1e-9, 1e-11)
    dz, dy, held = Faces(work, blocks).minimise(program, blocks.held)
    assert form.counts.factorizations <= 2
    np.testing.assert_allclose(rows @ dz, 0, atol=1e-7)
    assert_complementary(dz, point.gradient + hessian @ dz + rows.T @ dy, form.lower, form.upper, 1e-7)
    assert form.on_bounds(dz)[held].all()


@for_random_cases(40)
def test_the_tableau_ends_at_the_minimum_over_the_box(rng):
    n = rng.integers(1, 9)
    root, gradient, none = rng.normal(size=(n, n)), 3 * rng.normal(size=n), np.zeros(n, bool)
    hessian, steps, forces, box = root @ root.T + 0.1 * np.eye(n), np.zeros(n), np.zeros(n), np.ones(n)
    inverse = np.linalg.inv(hessian)
    assert Tableau(inverse, none, none).follow(steps, forces, -inverse @ gradient, -box, box)
    np.testing.assert_allclose(forces, gradient + hessian @ steps, atol=1e-9)
    assert_complementary(steps, forces, -box, box, 1e-9)


def test_the_tableau_does_not_free_a_variable_into_negative_curvature():
    held, one = np.ones(1, bool), np.ones(1)
    assert not Tableau(-np.eye(1), held, held).follow(np.zeros(1), one.copy(), -2 * one, 0 * one, one)
