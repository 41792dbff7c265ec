"""The ordering and both factorisations, against dense NumPy."""

import numpy as np
import pytest
from maths_support import for_random_cases
from scipy import sparse
from sparse_systems import KernelSystem, laplacian, random_symmetric

from npasa_cli.linalg.allowance import allowing
from npasa_cli.native import _kernels

SINGULAR = -1


def assert_solves(system, matrix, rng, tol, steps=1):
    rhs = rng.normal(size=matrix.shape[0])
    x = system.solve(rhs, steps)
    assert np.abs(matrix @ x - rhs).max() <= tol * abs(matrix).max() * np.abs(x).max()


@pytest.mark.parametrize("pivot", [False, True])
@pytest.mark.parametrize("kernels", _kernels.dense_kernels())
def test_every_set_of_kernels_solves_quasidefinite_systems(kernels, pivot):
    rng = np.random.default_rng(0)
    for n in (1, 2, 19, 20, 45, 97, 130, 211, 260):
        w, m = random_symmetric(rng, n), int(rng.integers(n))
        w += np.diag(1 + np.abs(w).sum(axis=0))
        j = rng.normal(size=(m, n)) * (rng.random((m, n)) < 3 / n)
        system = KernelSystem(w, j, 0.5, kernels)
        assert system.factor(pivot) == m
        assert_solves(system, np.block([[w, j.T], [j, -0.5 * np.eye(m)]]), rng, 1e-12)


@for_random_cases(40)
def test_pivoting_finds_the_inertia_with_zeros_on_the_diagonal(rng):
    n = int(rng.integers(2, 150))
    m = int(rng.integers(n // 2, n + 1))
    w = random_symmetric(rng, n) + np.diag(np.where(np.arange(n) < m, 0, rng.choice([-1, 30, 1000])))
    j = rng.normal(size=(m, n)) * (rng.random((m, n)) < 2 / n) + 3 * np.eye(m, n)
    matrix = np.block([[w, j.T], [j, np.zeros((m, m))]])
    system, negative = KernelSystem(w, j), np.sum(np.linalg.eigvalsh(matrix) < 0)
    assert np.sign(system.factor(pivot=True) - m) == np.sign(negative - m)
    if negative == m:
        assert_solves(system, matrix, rng, 1e-9)


@pytest.mark.parametrize("pivot", [False, True])
@pytest.mark.parametrize("order", [2, 40])
def test_a_zero_pivot_is_neither_positive_nor_negative(order, pivot):
    system = KernelSystem(np.ones((order, order)))
    assert system.factor(pivot) == SINGULAR
    with pytest.raises(RuntimeError, match="no factors"):
        system.solve(np.ones(order))


def test_delayed_pivots_cannot_make_the_factor_dense():
    # Every row would wait for the one variable, in a front of 80 GB.
    m = 100_000
    system = KernelSystem(np.ones((1, 1)), np.ones((m, 1)), 1e-12)
    assert system.factor(pivot=True) == m
    assert system.solve(np.append(0.0, np.full(m, 2.0)), steps=10)[0] == pytest.approx(2)


@for_random_cases(30)
def test_a_tree_fills_nothing_however_it_is_numbered(rng):
    n = int(rng.integers(2, 300))
    names, parents = rng.permutation(n), rng.integers(np.arange(1, n))
    edges = sparse.coo_array((np.ones(n - 1), (names[1:], names[parents])), shape=(n, n))
    structure = KernelSystem(edges + edges.T).structure
    assert structure.fill == structure.flops == n - 1


def test_a_cube_is_dissected():
    # Minimum fill alone needs about twice as many.
    side = 22
    assert KernelSystem(laplacian(side, side, side)).structure.flops < 2.5 * side**6


@pytest.mark.parametrize("sides", [(200, 200), (17, 17, 17), (5000, 10)])
def test_threads_change_no_bit(sides):
    matrix = laplacian(*sides)
    rhs, answers = np.random.default_rng(0).normal(size=matrix.shape[0]), []
    for threads in (1, 2, 5):
        with allowing(threads, lambda: None):
            system = KernelSystem(matrix)
            assert system.factor(threads=threads) == 0
            answers.append(system.solve(rhs).tobytes())
    assert len(set(answers)) == 1
    assert_solves(system, matrix, np.random.default_rng(1), 1e-12)
    for shift in (0.2, 1, 5):
        indefinite = KernelSystem(matrix - shift * np.pi / 3 * sparse.eye(matrix.shape[0]))
        assert indefinite.factor(threads=3) == indefinite.factor() > 0
