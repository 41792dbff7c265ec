"""Random models with shared subexpressions, against dense second-order arithmetic."""

import math
import random
from typing import NamedTuple

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from nl_models import Model, dense_hessian, dense_jacobian
from numpy.testing import assert_allclose


class Jet(NamedTuple):
    """An expression with its value, gradient and Hessian at one point."""

    text: str
    value: float
    gradient: np.ndarray
    hessian: np.ndarray


def total(text, *weighted):
    return Jet(text, *(sum(weight * jet[part] for weight, jet in weighted) for part in (1, 2, 3)))


def product(a, b):
    cross = np.outer(a.gradient, b.gradient)
    hessian = a.value * b.hessian + b.value * a.hessian + cross + cross.T
    return Jet(f"o2 {a.text} {b.text}", a.value * b.value, a.value * b.gradient + b.value * a.gradient, hessian)


def compose(template, a, value, slope, bend):
    hessian = slope * a.hessian + bend * np.outer(a.gradient, a.gradient)
    return Jet(template.format(a.text), value, slope * a.gradient, hessian)


def quotient(a, b):
    """a / (2 + sin b), which has no pole."""
    r = 1 / (2 + math.sin(b.value))
    inverse = compose("{}", sine(b), r, -r * r, 2 * r**3)
    return product(a, inverse)._replace(text=f"o3 {a.text} o0 n2 o41 {b.text}")


def sine(a):
    return compose("o41 {}", a, math.sin(a.value), math.cos(a.value), -math.sin(a.value))


OPERATIONS = [
    lambda a, b: total(f"o0 {a.text} {b.text}", (1, a), (1, b)),
    lambda a, b: total(f"o1 {a.text} {b.text}", (1, a), (-1, b)),
    lambda a, b: total(f"o3 {a.text} n-4", (-0.25, a)),
    lambda a, b: total(f"o54 3 {a.text} o16 {b.text} {a.text}", (2, a), (-1, b)),
    product,
    product,
    quotient,
    lambda a, b: sine(a),
    lambda a, b: compose("o46 {}", a, math.cos(a.value), -math.sin(a.value), -math.cos(a.value)),
    lambda a, b: compose("o5 {} n2", a, a.value**2, 2 * a.value, 2),
    lambda a, b: compose("o5 {} n3", a, a.value**3, 3 * a.value**2, 6 * a.value),
    lambda a, b: compose("o13 o0 n0.123 {}", a, math.floor(a.value + 0.123), 0, 0),
    lambda a, b: (
        total(f"o12 2 {a.text} o0 n0 {b.text}", (1, max(a, b, key=lambda jet: jet.value)))
        if abs(a.value - b.value) > 1e-6
        else a
    ),
    lambda a, b: total(f"o35 o29 {a.text} n0.123 {a.text} {b.text}", (1, a if a.value > 0.123 else b)),
]


def random_model(seed, x):
    """The model, and the jets of its objective and rows."""
    rng, n = random.Random(seed), len(x)
    zero = np.zeros((n, n))
    pool = [Jet(f"v{j}", x[j], np.eye(n)[j], zero) for j in range(n)]
    pool += [Jet(f"n{constant}", constant, np.zeros(n), zero) for constant in (0.0, 1.0, -0.7)]

    def long_sum(choices):
        terms = [(rng.choice([1, -1, 0.5]), rng.choice(choices)) for _ in range(rng.randint(1, 12))]
        return total(f"o54 {len(terms)} " + " ".join(f"o2 n{weight} {jet.text}" for weight, jet in terms), *terms)

    defined = []
    for _ in range(rng.randint(1, 40)):
        if rng.random() < 0.2:
            jet = long_sum(rng.choice([pool, pool[:n]]))
        else:
            jet = rng.choice(OPERATIONS)(rng.choice(pool), rng.choice(pool))
        if abs(jet.value) > 10:
            continue
        if len(jet.text) > 200 or rng.random() < 0.2:
            defined.append(({}, jet.text))
            jet = jet._replace(text=f"v{n + len(defined) - 1}")
        pool.append(jet)
    outputs = [long_sum(pool) if rng.random() < 0.5 else rng.choice(pool) for _ in range(rng.randint(1, 5))]
    return Model(n, outputs[0].text, [row.text for row in outputs[1:]], defined), outputs


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 2**32), n=st.integers(1, 14))
def test_values_and_derivatives(seed, n):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, n)
    model, (objective, *rows) = random_model(seed, x)
    problem = model.parse()
    weight, multipliers = rng.normal(), rng.normal(size=len(rows))

    # Whatever is kept from another point must not show at this one.
    elsewhere = rng.uniform(-1, 1, n)
    problem.hessian(elsewhere, 2.0, -multipliers)
    jacobian_elsewhere = dense_jacobian(problem, elsewhere)

    lagrangian = total("", (weight, objective), *zip(multipliers, rows, strict=True))
    jacobian = np.reshape([row.gradient for row in rows], (len(rows), n))
    tolerance = {"rtol": 1e-9, "atol": 1e-9}
    assert_allclose(dense_hessian(problem, x, weight, multipliers), lagrangian.hessian, **tolerance)
    assert_allclose(problem.gradient(x), objective.gradient, **tolerance)
    assert_allclose(dense_jacobian(problem, x), jacobian, **tolerance)
    assert_allclose(problem.objective(x), objective.value, **tolerance)
    assert_allclose(problem.constraints(x), [row.value for row in rows], **tolerance)
    assert_allclose(jacobian_elsewhere[problem.linear_rows], jacobian[problem.linear_rows], **tolerance)

    for pattern_rows, pattern_columns in (problem.jacobian_pattern, problem.hessian_pattern):
        assert pattern_rows.dtype == pattern_columns.dtype == np.int32
        assert (np.diff(pattern_rows * n + pattern_columns) > 0).all()
    assert np.greater_equal(*problem.hessian_pattern).all()
