"""The sparse system against dense NumPy, under each engine."""

import numpy as np
import pytest
from dense_systems import DenseSystem
from maths_support import for_random_cases

from npasa_cli.linalg import engines
from npasa_cli.linalg import system as system_module
from npasa_cli.linalg.sparsity import Sparsity
from npasa_cli.linalg.system import Blocks, KktSystem

ENGINES = {
    "simplicial": lambda matrix, structure: engines.Simplicial(matrix),
    "supernodal": engines.Supernodal,
    "dense": engines.Dense,
    "pivoting": engines.Pivoting,
}


@pytest.fixture(scope="class", params=ENGINES)
def each_engine(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(system_module, "static_engine", ENGINES[request.param])
        yield


def varied(dense, rng):
    """Its blocks with some variables held, some rows off, some slacks free, loose or tight, and at times no W."""
    hessian, jacobian, diagonal, relaxation, _ = dense.blocks
    diagonal, off = diagonal.copy(), rng.random(dense.m) < 0.25
    diagonal[dense.n :] = np.where(off[dense.slack_rows], 1, rng.choice([0, 1e-9, 1, 1e9], len(dense.slack_rows)))
    held = rng.random(dense.size) < 0.25
    return Blocks(hessian if rng.random() < 0.8 else None, jacobian, diagonal, np.where(off, np.inf, relaxation), held)


@pytest.mark.usefixtures("each_engine")
class TestEachEngine:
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


def test_poor_factors_are_replaced_by_pivoting_ones(monkeypatch):
    class Useless(engines.Simplicial):
        solve = staticmethod(np.zeros_like)

    monkeypatch.setattr(system_module, "static_engine", lambda matrix, structure: Useless(matrix))
    dense = DenseSystem(np.random.default_rng(0))
    system = dense.sparse()
    assert system.factor(dense.blocks)
    dense.assert_solved_by(system.solve(dense.top, dense.bottom), dense.blocks)


def test_the_engine_follows_the_fill():
    def engine(order, pattern):
        structure = Sparsity(order, 0, pattern, ([], [])).structure
        return engines.static_engine(system_module._kernels.System(structure, np.zeros(0, np.int32)), structure)

    rows, columns = np.tril_indices(400)
    four_blocks = tuple(np.concatenate([part + 400 * block for block in range(4)]) for part in (rows, columns))
    assert isinstance(engine(400, (rows, columns)), engines.Dense)
    assert isinstance(engine(1600, four_blocks), engines.Supernodal)
    assert isinstance(engine(700, (np.arange(1, 700), np.arange(699))), engines.Simplicial)
