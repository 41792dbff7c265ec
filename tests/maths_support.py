"""Models whose answers are known, and the means to run one piece of the method on them."""

from typing import NamedTuple

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from npasa_cli.formats.spec import parse_spec
from npasa_cli.linalg.sparsity import Sparsity
from npasa_cli.methods.workspace import Workspace
from npasa_cli.model.observer import Observer
from npasa_cli.model.result import Counts
from npasa_cli.model.standard_form import Iterate, Scale, StandardForm


def for_random_cases(count):
    """Calls the test with `count` generators as `rng`, the same ones on every run."""
    # Hypothesis draws open ranges partly from constants in the source, so any edit would change those cases.
    generators = st.sampled_from(range(count)).map(np.random.default_rng)
    return lambda test: settings(max_examples=count, derandomize=True, deadline=None)(given(rng=generators)(test))


def model(text):
    return parse_spec(text).problem


class Known(NamedTuple):
    """A model that is solved at z = 0, slacks included, where LICQ and the strong second-order condition hold."""

    text: str
    lam: tuple
    mu: tuple


# The objectives are nearly linear, so the curvature that Newton's method needs comes from the rows.
KNOWN = {
    "strictly complementary": Known(
        """
        variables: {a: {}, b: {}, c: {}, d: {lower: 0}}
        minimize: d - a - b + a * c / 4 + c^3 / 6
        constraints: [exp(a) + b + b^2 + c^2 + d == 1]
        """,
        lam=(1,),
        mu=(0, 0, 0, 2),
    ),
    "degenerate bound": Known(
        """
        variables: {a: {}, b: {}, c: {lower: 0}, d: {upper: 0}}
        minimize: b * c / 2 - a - b - 2 * d
        constraints: [exp(a) + b + b^2 + c^2 + d == 1]
        """,
        lam=(1,),
        mu=(0, 0, 0, -1),
    ),
    "degenerate rows": Known(
        """
        variables: {a: {}, b: {}, c: {}, d: {lower: 0}, e: {}}
        minimize: c * d / 2 - 2 * a - e
        constraints:
          - exp(a) - cos(e) + b + b^2 + c^2 + d^2 <= 0
          - sin(c) + b^2 - a / 2 <= 0
          - e + a - b == 0
        """,
        lam=(1, 0, 1),
        mu=(0, 0, 0, 0, 0, -1, 0),
    ),
}


class Quadratic:
    """Minimise xᵀHx/2 + gᵀx subject to bounds on x and on Ax."""

    def __init__(self, hessian, gradient, rows, row_bounds, bounds, start):
        self.H, self.g, self.A = np.array(hessian, float), np.array(gradient, float), np.array(rows, float)
        self.c_lower, self.c_upper = np.array(row_bounds, float)
        self.x_lower, self.x_upper = np.array(bounds, float)
        self.x0, self.linear_rows = np.array(start, float), np.ones(len(self.A), bool)
        self.jacobian_pattern, self.hessian_pattern = np.nonzero(self.A), np.tril_indices(len(self.g))

    def objective(self, x):
        return x @ self.H @ x / 2 + self.g @ x

    def constraints(self, x):
        return self.A @ x

    def gradient(self, x):
        return self.H @ x + self.g

    def jacobian(self, x):
        return self.A[self.jacobian_pattern]

    def hessian(self, x, weight, multipliers):
        return weight * self.H[self.hessian_pattern]


def random_rows(rng, m, n, dependent=False):
    rows = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.7)
    if dependent:
        rows = np.vstack((rows, rows[0], rng.integers(-2, 3, m) @ rows))
    return rows.astype(float)


def bounds_around(rng, centre, touching=0.2, missing=0.25):
    """Each side is on `centre` with chance `touching`, and absent with chance `missing`."""
    kind, gaps = rng.random((2, len(centre))), rng.uniform(0.1, 2, (2, len(centre)))
    gaps = np.where(kind < touching, 0.0, np.where(kind > 1 - missing, np.inf, gaps))
    return centre - gaps[0], centre + gaps[1]


def random_qp(rng, convex, dependent=False, touching=0.2):
    """It starts at a feasible point. A nonconvex one is boxed in, so that it has a minimum."""
    n = rng.integers(2, 9)
    rows, root = random_rows(rng, rng.integers(1, n), n, dependent), rng.normal(size=(n, n))
    hessian = root @ root.T + 0.1 * np.eye(n) if convex else root + root.T
    start = rng.integers(-2, 3, n).astype(float)
    bounds = bounds_around(rng, start, touching, missing=0.25 if convex else 0)
    return Quadratic(hessian, 3 * rng.normal(size=n), rows, bounds_around(rng, rows @ start, 0.5), bounds, start)


class Trail:
    """A monitor that keeps each point that a method moves to."""

    def __init__(self):
        self.points = []

    def moved(self, form, point, lam):
        self.points.append(point)

    def passed(self, *arguments, **numbers):
        pass

    def check_clock(self):
        pass

    def note(self, text):
        pass


class Endless(NamedTuple):
    """A stopping test that no point passes."""

    least_error: float = 0.0

    def is_near(self, iterate):
        return False

    is_solution = misses_rows = is_near


class Path(Observer):
    """An observer that keeps each iterate of a whole run."""

    def __init__(self):
        self.iterates = []

    def iteration(self, number, x, objective, violation):
        self.iterates.append(x.copy())


def workspace(problem):
    """For the problem as it is written, without scaling."""
    n, m = len(problem.x0), len(problem.c_lower)
    sparsity = Sparsity(n, m, problem.hessian_pattern, problem.jacobian_pattern)
    return Workspace(StandardForm(problem, sparsity, Scale(1.0, np.ones(m), np.ones(n)), Counts()), Trail())


def point_at(form, z):
    point = form.evaluate(form.clip(np.array(z, float)))
    assert form.differentiate(point)
    return point


def dense_jacobian(form, point):
    """With the slacks' columns."""
    matrix = np.zeros((form.m, form.size))
    np.add.at(matrix, (form.sparsity.jacobian_rows, form.sparsity.jacobian_columns), point.jacobian)
    matrix[form.slack_rows, np.arange(form.n, form.size)] = -1
    return matrix


def iterate_near(form, known, rng, radius):
    """In Ω, with multipliers of the right signs, and about `radius` from the solution."""
    linear = dense_jacobian(form, point_at(form, np.zeros(form.size)))[form.linear]
    while True:
        z = rng.normal(size=form.size)
        z -= np.linalg.pinv(linear) @ (linear @ z)
        if np.array_equal(form.clip(z), z):
            break
    lam = known.lam + radius * rng.uniform(-1, 1, form.m)
    side = np.isfinite(form.lower).astype(float) - np.isfinite(form.upper)
    mu = known.mu + side * radius * rng.random(form.size)
    return Iterate(point_at(form, radius * z / np.linalg.norm(z)), lam, mu)


def distance(known, iterate):
    return sum(map(np.linalg.norm, (iterate.point.z, iterate.lam - known.lam, iterate.mu - known.mu)))


def assert_complementary(values, multipliers, lower, upper, tol):
    """A positive multiplier needs its lower bound met, and a negative one its upper."""
    assert np.all(values >= lower - tol) and np.all(values <= upper + tol)
    gaps = np.where(multipliers > 0, values - lower, upper - values)
    assert np.minimum(np.abs(multipliers), gaps).max(initial=0) <= tol


def assert_solves(qp, result, tol=1e-6):
    assert result.status == "solved", result.message
    np.testing.assert_allclose(qp.gradient(result.x), qp.A.T @ result.duals + result.bound_duals, atol=10 * tol)
    assert_complementary(result.x, result.bound_duals, qp.x_lower, qp.x_upper, tol)
    assert_complementary(qp.A @ result.x, result.duals, qp.c_lower, qp.c_upper, tol)
