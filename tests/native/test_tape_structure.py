"""Sparsity, and shapes of model that would be quadratic, exponential or too deep if handled naively."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from nl_models import Model, dense_hessian, dense_jacobian, every_segment
from numpy.testing import assert_allclose, assert_array_equal

from npasa_cli.exceptions import UnsupportedModel


def entries(pattern):
    return list(zip(*(part.tolist() for part in pattern), strict=True))


def sum_of(template, count):
    return f"o54 {count} " + " ".join(template.format(j) for j in range(count))


def test_linear_rows_are_found_from_their_expressions():
    rows = ["n3", "o2 n2 o0 v0 o3 v1 n4", "v2", "o2 v0 v1", "o13 v0", "o5 v0 n1", "o2 o41 n1 v0", "o15 v0"]
    problem = Model(2, rows=rows, defined=[({0: 1.0}, "o16 v1")]).parse()
    assert problem.linear_rows.tolist() == [True, True, True, False, False, True, True, False]
    assert dense_jacobian(problem, [1.0, 1.0])[1:3].tolist() == [[2, 0.5], [1, -1]]


def test_the_jacobian_joins_the_expression_and_the_linear_part():
    problem = Model(4, rows=["o0 o77 v3 v1"], jacobian={0: {2: 0.0, 1: 5.0}}).parse()
    assert entries(problem.jacobian_pattern) == [(0, 1), (0, 2), (0, 3)]
    assert problem.jacobian([0, 0, 0, 2.0]).tolist() == [6, 0, 4]


def test_the_hessian_has_only_entries_that_can_be_nonzero():
    problem = Model(6, "o54 3 o2 v0 v1 o3 v2 v3 o35 o22 o77 v4 n1 v5 n0").parse()
    assert entries(problem.hessian_pattern) == [(1, 0), (3, 2), (3, 3)]


def test_a_quadratic_part_follows_the_objective_weight_only():
    problem = Model(2, "o54 3 o77 o1 v0 v1 o2 v0 v1 o5 v1 n3", ["o77 v0"]).parse()
    for x, weight, multiplier in [([1.0, 2.0], 0.0, 3.0), ([0.0, -1.0], 2.0, 0.0), ([0.0, -1.0], -1.0, 5.0)]:
        expected = weight * np.array([[2, -1], [-1, 2 + 6 * x[1]]]) + multiplier * np.diag([2, 0])
        assert_array_equal(dense_hessian(problem, x, weight, [multiplier]), expected)


def test_depth_is_no_limit():
    depth, value, slope = 100_000, 0.5, 1.0
    for _ in range(depth):
        value, slope = math.sin(value), slope * math.cos(value)
    problem = Model(1, "o41 " * depth + "v0").parse()
    assert problem.objective([0.5]) == pytest.approx(value)
    assert problem.gradient([0.5])[0] == pytest.approx(slope)
    assert problem.hessian([0.5], 1, [])[0] < 0


@pytest.mark.parametrize(
    ("link", "factor"), [("o0 o77 v{} ", 1), ("o1 o77 v{} ", -1), ("o0 o77 v{} o2 n0.9999 ", 0.9999)]
)
def test_nested_sums_stay_sparse(link, factor):
    n = 20_000
    problem = Model(n, rows=["".join(link.format(j) for j in range(n)) + "n0"]).parse()
    weights = float(factor) ** np.arange(n)
    assert_allclose(problem.jacobian(np.ones(n)), 2 * weights)
    assert_allclose(problem.hessian(np.ones(n), 1, [1.0]), 2 * weights)


def test_running_totals_in_the_objective_stay_sparse():
    n = 20_000
    defined = [({}, "o77 v0")] + [({}, f"o0 v{n + j - 1} o77 v{j}") for j in range(1, n)]
    problem = Model(n, f"o54 {n} " + " ".join(f"v{n + j}" for j in range(n)), defined=defined).parse()
    assert_array_equal(problem.hessian(np.ones(n), 1, []), 2 * np.arange(n, 0, -1))


def test_defined_variables_are_not_expanded():
    """Written out, the last one would have 2^200 leaves."""
    defined = [({}, "o2 v0 v1")] + [({}, f"o3 o0 v{k} o39 o2 v{k} v{k} n2") for k in range(2, 202)]
    problem = Model(2, "v202", ["v202"], defined).parse()
    assert_allclose(dense_jacobian(problem, [2.0, 3.0]), [[3, 2]])
    assert_allclose(dense_hessian(problem, [2.0, 3.0]), [[0, 2], [2, 0]], atol=1e-12)


def test_a_function_of_a_long_sum():
    n = 300
    x = np.linspace(-1, 2, n)
    problem = Model(n, "o43 " + sum_of("o44 v{}", n)).parse()
    share = np.exp(x) / np.exp(x).sum()
    assert_allclose(problem.gradient(x), share)
    assert_allclose(dense_hessian(problem, x), np.diag(share) - np.outer(share, share))


def test_a_kink_in_a_long_sum_does_not_fill_the_hessian():
    n = 20_000
    problem = Model(n, "o0 o77 v0 o15 " + sum_of("v{}", n)).parse()
    assert entries(problem.hessian_pattern) == [(0, 0)]


def test_a_hessian_too_large_for_memory_is_refused_when_it_is_needed():
    n = 20_000
    problem = Model(n, "o77 " + sum_of("v{}", n)).parse()
    assert problem.gradient(np.ones(n))[0] == 2 * n
    with pytest.raises(UnsupportedModel, match=r"test\.nl: .*Hessian with more than 100 million.*long sum"):
        _ = problem.hessian_pattern


def test_results_are_fresh_and_the_point_is_copied():
    problem = Model(2, "o2 v0 v1").parse()
    x = np.array([2.0, 3.0])
    problem.gradient(x)[:] = 0
    assert problem.gradient(x).tolist() == [3, 2]
    x[0] = 5
    assert problem.objective(x) == 15


@pytest.mark.parametrize("x", [[2, 3], np.array([2, 3]), np.array([2.0, 0, 3])[::2], np.array([2, 3], dtype=">f8")])
def test_any_array_of_numbers_is_a_point(x):
    assert Model(2, "o2 v0 v1").parse().objective(x) == 6


def test_vectors_of_the_wrong_length_are_refused():
    problem = Model(2, "o2 v0 v1", ["v0"]).parse()
    with pytest.raises(ValueError, match="x must be a vector of length 2"):
        problem.objective(np.ones(3))
    with pytest.raises(ValueError, match="multipliers must be a vector of length 1"):
        problem.hessian(np.ones(2), 1.0, np.ones(0))


def test_threads_share_a_problem():
    shared = every_segment().parse()

    def evaluate(problem, seed):
        points = np.random.default_rng(seed).normal(size=(500, 5))
        return [(problem.objective(x), *problem.jacobian(x), *problem.hessian(x, 1.0, x)) for x in points]

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(evaluate, [shared] * 4, range(4)))
    assert together == [evaluate(every_segment().parse(), seed) for seed in range(4)]


@pytest.mark.parametrize(("n", "samples"), [(3, 2), (6, 1), (9, 3), (21, 1), (21, 150)])
def test_products_over_the_same_variables_add_up(n, samples):
    """Each term is (a·x)(b·x) + exp(a·x), where b lacks the first variable."""
    rng = np.random.default_rng(n)
    a, b, x = rng.normal(size=(samples, n)), rng.normal(size=(samples, n)), rng.normal(size=n) / n
    b[:, 0] = 0

    def form(row):
        return f"o54 {np.count_nonzero(row)} " + " ".join(f"o2 n{row[j]} v{j}" for j in np.flatnonzero(row))

    terms = [f"o0 o2 {form(p)} {form(q)} o44 {form(p)}" for p, q in zip(a, b, strict=True)]
    problem = Model(n, f"o54 {samples + 1} n0 " + " ".join(terms)).parse()
    assert_allclose(dense_hessian(problem, x), a.T @ b + b.T @ a + (a.T * np.exp(a @ x)) @ a, atol=1e-11)


def test_a_zero_gradient_hides_infinite_curvature_in_products_that_share_their_variables():
    squares = sum_of("o77 v{}", 9)
    problem = Model(9, f"o0 o5 {squares} n1.5 o5 o2 n2 o0 o77 v0 {squares} n1.5").parse()
    assert not dense_hessian(problem, np.zeros(9)).any()
