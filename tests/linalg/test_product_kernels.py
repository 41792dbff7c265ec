"""The compiled products and vector passes, against NumPy."""

import numpy as np
import pytest
from dense_systems import DenseSystem
from maths_support import bounds_around, for_random_cases
from numpy.testing import assert_allclose

from npasa_cli.arrays import uneven
from npasa_cli.linalg.sparsity import Sparsity
from npasa_cli.native._kernels import (
    clipped_step,
    inner,
    largest,
    largest_by,
    largest_of_each,
    largest_violation,
    logarithms,
    measured_rows,
    moves,
    names_all,
    standard_bounds,
    total,
)


@for_random_cases(30)
def test_products_with_repeated_entries_and_slacks(rng):
    dense = DenseSystem(rng)
    products, (hessian, jacobian, *_), z, y = dense.products, dense.blocks, dense.top, dense.bottom
    rows, sizes = dense.j(jacobian), np.abs(dense.j(np.abs(jacobian)))
    assert_allclose(products.times(jacobian, z), rows @ z)
    assert_allclose(products.times_absolute(jacobian, z), sizes @ np.abs(z))
    assert_allclose(products.transposed(jacobian, y, z), z + rows.T @ y)
    assert_allclose(products.transposed_absolute(jacobian, y, z), np.abs(z) + sizes.T @ np.abs(y))
    assert_allclose(products.hessian_times(hessian, z), dense.w(hessian) @ z)
    assert_allclose(products.hessian_times_absolute(hessian, z), dense.w(np.abs(hessian)) @ np.abs(z))


@for_random_cases(20)
def test_row_norms_and_dominance_deficits(rng):
    rows, root = rng.normal(size=(3, 4)), rng.normal(size=(4, 4))
    hessian, triangle = root + root.T + 3 * np.eye(4), np.tril_indices(4)
    products = Sparsity(4, 3, triangle, np.nonzero(rows)).products(np.zeros(0, np.int32))
    assert_allclose(products.row_norms(rows.ravel()), np.abs(rows).max(axis=1))
    others = np.abs(hessian).sum(axis=1) - np.abs(hessian.diagonal())
    assert_allclose(products.dominance_deficits(hessian[triangle]), np.maximum(others - hessian.diagonal(), 0))


def test_hessian_entries_that_are_not_finite_count_as_zero():
    products = Sparsity(2, 0, ([0, 1, 1], [0, 0, 1]), ([], [])).products(np.zeros(0, np.int32))
    assert products.hessian_times(np.array([np.inf, np.nan, 3]), np.ones(2)).tolist() == [0, 3]


def test_wrong_sizes_and_indices_are_refused():
    dense = DenseSystem(np.random.default_rng(0))
    with pytest.raises(ValueError):
        dense.products.times(dense.blocks.jacobian, dense.top[:-1])
    with pytest.raises((ValueError, IndexError)):
        Sparsity(2, 1, ([], []), ([0], [2])).products(np.zeros(0, np.int32))


@for_random_cases(30)
def test_vector_passes(rng):
    z, step, units = rng.normal(size=8), 3 * rng.normal(size=8), rng.uniform(0.1, 2, 8)
    lower, upper = bounds_around(rng, z)
    assert largest(step) == np.abs(step).max()
    assert total(step) == pytest.approx(np.abs(step).sum())
    assert_allclose(clipped_step(z, 0.5, step, lower, upper), np.clip(z + 0.5 * step, lower, upper))
    nearest = np.clip(step, lower, upper)
    expected = np.max(np.abs(step - nearest) / np.maximum(units, np.abs(nearest)))
    assert largest_violation(step, lower, upper, units) == pytest.approx(expected)
    assert moves(z, 1e-3 * z, 1e-4) and not moves(z, 1e-5 * z, 1e-4)


def test_a_step_of_exactly_the_gap_lands_on_the_bound_despite_rounding():
    z, lower = np.array([1.0]), np.array([0.3])
    assert z + (lower - z) != lower
    assert clipped_step(z, 1.0, lower - z, lower, z + 1) == lower


def test_the_largest_entry_does_not_hide_a_nan():
    assert np.isnan(largest(np.array([1.0, np.nan, 2.0])))
    assert largest(np.zeros(0)) == 0


@for_random_cases(20)
def test_passes_over_the_entries(rng):
    dense = DenseSystem(rng)
    products, (hessian, jacobian, *_), z, y, n = dense.products, dense.blocks, dense.top, dense.bottom, dense.n
    zeros = np.zeros(len(products.row_norms(jacobian)))
    (_, terms), _ = measured_rows(products, jacobian, z, zeros, zeros, zeros)
    assert_allclose(terms, dense.j(np.abs(jacobian))[:, :n] @ np.abs(z[:n]))
    assert_allclose(products.diagonal_sizes(hessian), np.abs(dense.w(hessian).diagonal()))
    assert_allclose(products.less_slacks(3 * y, y, z), 2 * y + dense.j(0 * jacobian) @ z)
    scaled_jacobian, scaled_hessian = (
        products.scaled_jacobian(jacobian, y, z[:n]),
        products.scaled_hessian(hessian, z[:n]),
    )
    assert_allclose(dense.j(scaled_jacobian)[:, :n], (np.outer(y, z) * dense.j(jacobian))[:, :n], atol=1e-14)
    assert_allclose(dense.w(scaled_hessian), np.outer(z, z) * dense.w(hessian), atol=1e-14)


@for_random_cases(20)
def test_the_standard_form_has_a_slack_for_each_inequality(rng):
    x_lower, c_lower = rng.normal(size=4), rng.normal(size=5)
    x_upper, c_upper = x_lower + rng.integers(2, size=4), c_lower + rng.integers(2, size=5)
    variables, rows, first_variables, first_rows = (2.0 ** rng.integers(-9, 9, size) for size in (4, 5, 4, 5))
    slack_rows, fixed, (units, sizes, lower, upper, _), (*sides, rhs, sizes_of_rows, _) = standard_bounds(
        x_lower, x_upper, c_lower, c_upper, variables, rows, first_variables, first_rows
    )
    assert slack_rows.tolist() == np.flatnonzero(c_lower < c_upper).tolist() and (fixed == (lower == upper)).all()
    assert_allclose(units, np.append(variables, rows[slack_rows]))
    assert_allclose(units / sizes, np.append(first_variables, first_rows[slack_rows]))
    assert_allclose(
        [lower, upper] / units, np.hstack(([x_lower, x_upper], np.array([c_lower, c_upper])[:, slack_rows]))
    )
    assert_allclose([*sides, rhs] / rows, [c_lower, c_upper, c_lower * (c_lower == c_upper)])
    assert_allclose(sizes_of_rows, rows / first_rows)


@for_random_cases(20)
def test_passes_over_masks_and_indices(rng):
    values, mask, indices = rng.normal(size=6), rng.random(6) < 0.5, rng.integers(3, size=5)
    assert largest_of_each(values, mask) == (largest(values[mask]), largest(values[~mask]))
    assert names_all(indices, 3) == (len(set(indices)) == 3)


def test_zero_and_infinity_have_no_logarithm():
    found = logarithms(np.array([1, -8, 1, 8, 0, np.inf, 0, np.nan, 0.5, 1]))
    assert_allclose(found, [0, 3, 0, 3, np.nan, np.nan, np.nan, np.nan, -1, 0])


def test_an_owner_without_a_known_value_has_no_largest():
    found = largest_by(np.array([0, 0, 0, 1, 3], np.int32), np.array([-2, np.nan, -1, np.nan, 5]), 4)
    assert_allclose(found, [-1, np.nan, np.nan, 5])


def test_uneven_numbers_do_not_repeat_even_from_seed_to_seed():
    numbers = np.concatenate([uneven(50_000, seed) for seed in range(2)])
    assert len(np.unique(numbers)) == len(numbers)
    assert np.abs(numbers).max() <= 1


def test_a_kernel_takes_any_vector_of_numbers_and_nothing_else():
    values = np.array([1.0, -7.0, 3.0, 9.0])
    unaligned = np.frombuffer(b"\0" + values.tobytes(), offset=1)
    for given in (values[::-1], values.astype(int), values.astype(">f8"), values.astype(np.float32), unaligned):
        assert inner(given, given) == 140
    assert largest(values[1::-1]) == 7
    for wrong in (values.tolist(), values.reshape(2, 2), np.array(1.0), np.array(["a"]), None):
        with pytest.raises(TypeError):
            largest(wrong)
