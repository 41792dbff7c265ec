"""The sparse system against dense NumPy, with the pivots in order and chosen by size."""

from unittest import mock

import numpy as np
import pytest
from dense_systems import DenseSystem
from maths_support import for_random_cases

from npasa_cli.linalg.sparsity import Sparsity
from npasa_cli.linalg.system import Blocks, KktSystem


@pytest.fixture(scope="class", params=["in order", "pivoting"])
def each_way(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "pivoting":
            patch.setattr(KktSystem, "_factor_statically", KktSystem._factor_with_pivots)
        yield


def varied(dense, rng):
    """Its blocks with some variables held, some rows off, some slacks free, loose or tight, and at times no W."""
    hessian, jacobian, diagonal, relaxation, _ = dense.blocks
    diagonal, off = diagonal.copy(), rng.random(dense.m) < 0.25
    diagonal[dense.n :] = np.where(off[dense.slack_rows], 1, rng.choice([0, 1e-9, 1, 1e9], len(dense.slack_rows)))
    held = rng.random(dense.size) < 0.25
    return Blocks(hessian if rng.random() < 0.8 else None, jacobian, diagonal, np.where(off, np.inf, relaxation), held)


@pytest.mark.usefixtures("each_way")
class TestEachWay:
    @staticmethod
    @for_random_cases(50)
    def test_solves_with_held_variables_slacks_and_rows_switched_off(rng):
        dense = DenseSystem(rng)
        system = dense.sparse()
        for blocks in (dense.blocks, varied(dense, rng), varied(dense, rng)):
            assert system.factor(blocks)
            dense.assert_solved_by(system.solve(dense.top, dense.bottom), blocks)

    @staticmethod
    @for_random_cases(30)
    def test_the_inertia_changes_where_the_curvature_along_the_rows_does(rng):
        dense = DenseSystem(rng, slacks=False)
        system, blocks, rows = dense.sparse(), dense.blocks, dense.j(dense.blocks.jacobian)
        condensed = dense.w(blocks.hessian) + np.diag(blocks.diagonal) + rows.T / blocks.relaxation @ rows
        least = np.linalg.eigvalsh(condensed)[0]
        assert system.factor(blocks._replace(diagonal=blocks.diagonal - least + 1e-3))
        assert not system.factor(blocks._replace(diagonal=blocks.diagonal - least - 1e-3))
        assert not system.has_factors

    @staticmethod
    @for_random_cases(20)
    def test_old_factors_solve_a_nearby_system(rng):
        dense = DenseSystem(rng)
        system, blocks = dense.sparse(), dense.blocks
        nearby = blocks._replace(hessian=blocks.hessian * 1.0001, jacobian=blocks.jacobian * 0.9999)
        assert system.solve_with_old_factors(nearby, dense.top, dense.bottom) is None
        assert system.factor(blocks)
        dense.assert_solved_by(system.solve_with_old_factors(nearby, dense.top, dense.bottom), nearby)
        assert dense.factorizations == 1

    @staticmethod
    @for_random_cases(40)
    def test_old_factors_give_the_right_answer_or_none(rng):
        dense = DenseSystem(rng)
        system, other = dense.sparse(), varied(dense, rng)
        assert system.factor(dense.blocks)
        if (solution := system.solve_with_old_factors(other, dense.top, dense.bottom)) is not None:
            dense.assert_solved_by(solution, other, tol=1e-4)

    @staticmethod
    def test_dependent_rows_of_very_different_sizes_are_harmless():
        rows = np.array([[1e6, 1e6, 0], [2, 2, 0], [0, 1e-5, -1e-5]])
        pattern = np.nonzero(rows)
        system = KktSystem(Sparsity(3, 3, ([], []), pattern).structure, np.zeros(0, np.int32), lambda: None)
        assert system.factor(Blocks(None, rows[pattern], np.ones(3), np.zeros(3), np.zeros(3, bool)))
        assert system.solve(np.zeros(3), rows @ [1.0, 2, -1]).dz == pytest.approx([1, 2, -1], abs=1e-6)

    @staticmethod
    def test_a_jacobian_that_is_not_finite_gives_no_answer():
        dense = DenseSystem(np.random.default_rng(0))
        dense.blocks.jacobian[0] = np.nan
        assert not dense.sparse().factor(dense.blocks)


def test_old_factors_do_not_overlook_a_row_whose_slack_was_free_and_is_now_held():
    # The row is x + y − s = 1. Its free slack gave it a tiny scale, under which any residual looks small.
    structure = Sparsity(2, 1, ([], []), ([0, 0], [0, 1])).structure
    system = KktSystem(structure, np.zeros(1, np.int32), lambda: None)
    free = Blocks(None, np.ones(2), np.array([1, 1, 1e-24]), np.zeros(1), np.zeros(3, bool))
    assert system.factor(free)
    solution = system.solve_with_old_factors(free._replace(held=np.arange(3) == 2), np.array([1.0, 2, 0]), np.ones(1))
    assert solution is None or solution.dz == pytest.approx([0, 1, 0], abs=1e-6)


def test_poor_factors_are_replaced_by_pivoting_ones():
    # The rows are second differences along a chain. The static shift swamps their small singular values.
    n = 3000
    rows = np.repeat(np.arange(n), 3)
    columns, entries = rows + np.tile([-1, 0, 1], n), np.tile([-1.0, 2, -1], n)
    inside = (columns >= 0) & (columns < n)
    sparsity, no_slacks = Sparsity(n, n, ([], []), (rows[inside], columns[inside])), np.zeros(0, np.int32)
    system = KktSystem(sparsity.structure, no_slacks, lambda: None, static_shift=1e-4)
    assert system.factor(Blocks(None, entries[inside], np.full(n, 1e-3), np.zeros(n), np.zeros(n, bool)))
    assert system.resolve(np.zeros(n), np.ones(n)).error > 1e-4
    along = np.arange(1, n + 1)
    assert system.solve(np.zeros(n), np.ones(n)).dz == pytest.approx(along * (n + 1 - along) / 2, rel=1e-4)


def test_a_pivot_that_rounding_cancels_to_zero_only_raises_the_static_shift():
    # The rows come first and leave 30 / shift in every entry of W, where the variables' own shift is lost.
    n, m = 3, 30
    sparsity = Sparsity(n, m, np.tril_indices(n), np.divmod(np.arange(n * m), n))
    system = KktSystem(sparsity.structure, np.zeros(0, np.int32), lambda: None)
    assert system.factor(Blocks(None, np.ones(n * m), np.zeros(n), np.full(m, 1e-13), np.zeros(n, bool)))


@for_random_cases(20)
def test_a_second_solve_is_refined_only_if_the_first_had_to_be(rng):
    dense = DenseSystem(rng)
    for static_shift, refined_solves in ((1e-12, 1), (1e-2, 2)):
        system = KktSystem(dense.sparsity.structure, dense.slack_rows, lambda: None, static_shift)
        assert system.factor(dense.blocks)
        with mock.patch.object(system, "_refined", wraps=system._refined) as refined:
            system.solve(dense.top[::-1].copy(), dense.bottom, 1e-5)
            dense.assert_solved_by(system.solve_again(dense.top, dense.bottom, 1e-5), dense.blocks, tol=1e-2)
        assert refined.call_count == refined_solves
