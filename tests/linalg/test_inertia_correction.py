"""The shift that gives the system the inertia of a minimum."""

import numpy as np
from dense_systems import DenseSystem
from maths_support import for_random_cases

from npasa_cli.linalg.inertia import InertiaCorrection
from npasa_cli.linalg.sparsity import Sparsity
from npasa_cli.linalg.system import Blocks, KktSystem


def solved(dense, correction, blocks, damping=0.0):
    """The blocks that the correction says it has solved with, once that is checked."""
    solution = correction.solve(blocks, dense.top, dense.bottom, damping)
    shifted = blocks._replace(diagonal=blocks.diagonal + correction.added)
    dense.assert_solved_by(solution, shifted)
    return shifted


@for_random_cases(20)
def test_a_convex_system_gets_its_damping_and_no_shift(rng):
    dense, damping = DenseSystem(rng), rng.choice([0.0, 0.5])
    correction = InertiaCorrection(dense.sparse(), dense.products)
    solved(dense, correction, dense.blocks, damping)
    assert correction.shift == 0
    assert np.all(correction.added == damping)


@for_random_cases(40)
def test_a_concave_system_is_shifted_enough_and_not_absurdly_more(rng):
    dense = DenseSystem(rng, slacks=False)
    correction = InertiaCorrection(dense.sparse(), dense.products)
    blocks = dense.blocks._replace(hessian=-(10 ** rng.uniform(1, 6)) * dense.blocks.hessian)
    assert not dense.is_minimum(blocks)
    assert dense.is_minimum(solved(dense, correction, blocks))
    assert not dense.is_minimum(blocks._replace(diagonal=blocks.diagonal + correction.added / 1e4))


def test_the_shift_is_remembered_while_it_is_needed_and_then_dropped():
    dense = DenseSystem(np.random.default_rng(0))
    correction = InertiaCorrection(dense.sparse(), dense.products)
    concave = dense.blocks._replace(hessian=-1e8 * dense.blocks.hessian)
    solved(dense, correction, concave)
    first = dense.factorizations
    for _ in range(10):
        solved(dense, correction, concave)
    assert dense.factorizations - first < 5 * first
    for _ in range(20):
        solved(dense, correction, dense.blocks)
    assert correction.shift == 0


def test_negative_curvature_that_the_rows_forbid_needs_no_shift():
    sparsity, no_slacks = Sparsity(2, 1, ([0, 1], [0, 1]), ([0], [1])), np.zeros(0, np.int32)
    correction = InertiaCorrection(KktSystem(sparsity.structure, no_slacks, lambda: None), sparsity.products(no_slacks))
    blocks = Blocks(np.array([2.0, -5.0]), np.ones(1), np.zeros(2), np.zeros(1), np.zeros(2, bool))
    np.testing.assert_allclose(correction.solve(blocks, np.array([4.0, 0]), np.ones(1)).dz, [2, 1])
    assert correction.shift == 0


def test_a_system_that_no_shift_can_mend_gives_none():
    dense = DenseSystem(np.random.default_rng(0))
    dense.blocks.jacobian[0] = np.nan
    assert InertiaCorrection(dense.sparse(), dense.products).solve(dense.blocks, dense.top, dense.bottom) is None
