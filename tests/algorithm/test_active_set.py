"""`subsolver=active-set` keeps to Ω however awkward it is, and no subsolver leaves the bounds."""

import numpy as np
import pytest
from maths_support import Path, Quadratic, assert_solves, for_random_cases, model, random_qp
from scipy.linalg import null_space

from npasa_cli import solve
from npasa_cli.model.observer import Observer
from npasa_cli.model.result import WarmStart
from npasa_cli.model.status import Code

INF = np.inf


def solve_within_omega(problem):
    path = Path()
    result = solve(problem, subsolver="active-set", observer=path)
    for x in (*path.iterates, result.x):
        assert np.all((problem.x_lower <= x) & (x <= problem.x_upper))
        c = problem.constraints(x)
        assert np.maximum(problem.c_lower - c, c - problem.c_upper)[problem.linear_rows].max(initial=0) <= 1e-8
    return result, path.iterates


@pytest.mark.parametrize("start", [(0, 0, 0), (5, -5, 5), (0.2, 0.3, 0.5)])
def test_iterates_stay_in_omega_while_a_nonlinear_row_is_still_violated(start):
    problem = model("""
        variables: {x: {size: 3, lower: 0}}
        maximize: x[0]
        constraints:
          - sum(x) == 1
          - x[1] - x[2] >= 0.2
          - x[0]^2 + x[1]^2 + x[2]^2 <= 0.46
        """)
    problem.x0 = np.array(start, float)
    result, iterates = solve_within_omega(problem)
    assert result.status == "solved"
    np.testing.assert_allclose(result.x, [0.6, 0.3, 0.1], atol=1e-7)
    assert max(x @ x for x in iterates) > 0.46 + 1e-6


@pytest.mark.parametrize("convex", [True, False], ids=["convex", "nonconvex"])
@pytest.mark.parametrize(
    "shape", [{}, {"dependent": True}, {"dependent": True, "touching": 0.5}], ids=["plain", "dependent", "degenerate"]
)
@for_random_cases(20)
def test_random_quadratic_programs_are_solved_from_outside_omega(convex, shape, rng):
    qp = random_qp(rng, convex, **shape)
    qp.x0 = qp.x0 + 3 * rng.normal(size=len(qp.x0))
    result, _ = solve_within_omega(qp)
    assert_solves(qp, result)
    rows = np.vstack((qp.A, np.eye(len(qp.g))))
    lower, upper = np.concatenate((qp.c_lower, qp.x_lower)), np.concatenate((qp.c_upper, qp.x_upper))
    face = null_space(rows[np.minimum(rows @ result.x - lower, upper - rows @ result.x) < 1e-6])
    assert np.linalg.eigvalsh(face.T @ qp.H @ face).min(initial=0) >= -1e-8


def test_dependent_rows_linear_and_nonlinear():
    result, _ = solve_within_omega(
        model("""
        variables: {x: {start: 2}, y: {}, z: {start: 1}}
        minimize: -x - y - z
        constraints:
          - x - y == 0
          - y - z == 0
          - 2 * x - 2 * z == 0
          - x^2 + y^2 + z^2 == 3
          - 2 * x^2 + 2 * y^2 + 2 * z^2 == 6
        """)
    )
    assert result.status == "solved"
    np.testing.assert_allclose(result.x, 1, atol=1e-7)


@pytest.mark.parametrize(("target", "answer"), [((0, 0, -1), (0, 0, 0)), ((2, 0, 0), (1, 0, 1))], ids=["to", "from"])
def test_a_vertex_where_twelve_faces_meet(target, answer):
    angles = np.arange(12) * np.pi / 6
    cone = np.column_stack((np.cos(angles), np.sin(angles), -np.ones(12)))
    start = (0, 0, 0) if any(answer) else (0.3, 0.1, 2)
    qp = Quadratic(np.eye(3), np.negative(target), cone, ([-INF] * 12, [0] * 12), ([-INF, -INF, 0], [INF] * 3), start)
    result, _ = solve_within_omega(qp)
    assert_solves(qp, result)
    np.testing.assert_allclose(result.x, answer, atol=1e-8)


@pytest.mark.parametrize(
    "rows", ["x + y >= 3", "x + y == 1, 2 * x + 2 * y == 2.1", "x - y >= 0.5, y - x >= 0.5, x^2 + y^2 == 1"]
)
def test_an_empty_omega_is_proved_empty(rows):
    box = "{lower: 0, upper: 1}"
    problem = model(f"{{variables: {{x: {box}, y: {box}}}, minimize: x * y, constraints: [{rows}]}}")
    assert solve(problem, subsolver="active-set").code == Code.PROVED_INFEASIBLE


@pytest.mark.parametrize("start", [(0.5, 0.5, 0), (0.5001, 0.4999, 0), (0.25, 0.25, 0.5)])
def test_negative_curvature_on_a_face_leads_to_a_vertex(start):
    # The middle of the edge z = 0 is a KKT point, and the highest point of that edge.
    qp = Quadratic(np.diag([-2, -2, 0]), [0, 0, 1], [[1, 1, 1]], ([1], [1]), ([0] * 3, [INF] * 3), start)
    result, _ = solve_within_omega(qp)
    assert_solves(qp, result)
    np.testing.assert_allclose(sorted(result.x), [0, 0, 1], atol=1e-9)
    assert result.objective == pytest.approx(-1)


class Watched:
    """A problem that keeps every x that any of its functions is given."""

    def __init__(self, problem):
        self._problem, self.seen = problem, []
        for name in ("x0", "x_lower", "x_upper", "c_lower", "c_upper", "linear_rows"):
            setattr(self, name, getattr(problem, name))
        self.jacobian_pattern, self.hessian_pattern = problem.jacobian_pattern, problem.hessian_pattern
        for name in ("objective", "constraints", "gradient", "jacobian", "hessian"):
            setattr(self, name, self._watch(getattr(problem, name)))

    def _watch(self, function):
        def watched(x, *others):
            self.seen.append(x.copy())
            return function(x, *others)

        return watched


BOXED = """
variables:
  x: {lower: 0, upper: 1, start: -3}
  y: {lower: 0.1, upper: 0.1000001, start: 7}
  u: {lower: 0.3, upper: 0.3}
  v: {lower: -0.7, upper: 0.9}
  w: {lower: 0.1, start: 1}  # 1 + (0.1 - 1) rounds to less than 0.1
"""


@pytest.mark.parametrize("subsolver", ["auto", "interior", "active-set"])
@pytest.mark.parametrize("warm", [False, True], ids=["cold", "warm"])
@pytest.mark.parametrize(
    ("rest", "status"),
    [
        ("minimize: 100 * x - y + u * v + 9 * w\nconstraints: [x + v^2 >= 0.25]", "solved"),
        ("minimize: sqrt(x) + y * v\nconstraints: [x + u + v <= 1]", "solved"),
        ("minimize: x - v^2\nconstraints: [x * y + u <= 1]", "solved"),
        ("minimize: x\nconstraints: [x^2 + v^2 + y >= 4]", "infeasible"),
    ],
    ids=["pressed on its bounds", "infinite slope", "saddle", "infeasible"],
)
def test_nothing_is_evaluated_outside_the_bounds(subsolver, warm, rest, status):
    problem = Watched(model(BOXED + rest))
    start = WarmStart(problem.x0, np.ones(1)) if warm else None
    assert solve(problem, subsolver=subsolver, warm_start=start).status == status
    seen = np.array(problem.seen)
    assert np.all((problem.x_lower <= seen) & (seen <= problem.x_upper))


@pytest.mark.parametrize("mode", [{"subsolver": "active-set"}, {"as_listed": True}], ids=["active-set", "as listed"])
@pytest.mark.parametrize(
    ("text", "objective"),
    [
        (
            """
            variables: {x: {}, r: {lower: 0, start: 9}}
            minimize: r
            constraints: [(x - 4)^2 <= r^2, (x + 2)^2 <= r^2]
            """,
            3,
        ),
        (
            """
            variables: {x: {lower: 0}, y: {lower: 0, start: 3}}
            minimize: y
            constraints: [x^2 <= y^2, x^2 + y^2 >= 8]
            """,
            2,
        ),
        ("{variables: [x, y], minimize: x^2 + 2 * y^2, constraints: [x^2 + y^2 == 9]}", 9),
    ],
    ids=["a weak penalty shrinks the radius to nothing", "a saddle on a bound", "a start where every slope is zero"],
)
def test_the_first_attempt_avoids_points_where_the_violation_has_no_slope(text, objective, mode):
    class Notes(Observer):
        def note(self, text):
            pytest.fail(text)

    result = solve(model(text), observer=Notes(), **mode)
    assert result.code == Code.SOLVED
    assert result.objective == pytest.approx(objective)
