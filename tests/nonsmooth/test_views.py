"""Each view has the values of the model under it, and derivatives that match its own values."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nonsmooth_support import model

import npasa_cli
from npasa_cli.analysis.smoothness import is_smooth_at
from npasa_cli.exceptions import InputError
from npasa_cli.model.graph import Graph, Node, Op
from npasa_cli.model.status import Code
from npasa_cli.nonsmooth.corners import Sizes
from npasa_cli.nonsmooth.views.lifted import Lifted
from npasa_cli.nonsmooth.views.paired import Paired
from npasa_cli.nonsmooth.views.priced import Priced
from npasa_cli.nonsmooth.views.relaxed import Capped

SHAPES = [
    *("abs(A)", "max(A, B)", "min(A, B, 1)", "(A + 2*B)", "(A - B)", "(A * B)", "sin(A)", "cos(A)", "(A)^2"),
    *("(3*A if A > 0 else -A)", "(A if A <= B else B)", "(x^3 + A if x > 1 else 2 - x + A)"),
]
expressions = st.recursive(
    st.sampled_from(["x", "y", "(x - y)", "(y + 0.5)"]),
    lambda inner: st.builds(
        lambda shape, a, b: shape.replace("A", a).replace("B", b), st.sampled_from(SHAPES), inner, inner
    ),
    max_leaves=6,
)
points = st.tuples(st.floats(-2, 2), st.floats(-2, 2)).map(np.array)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(expressions, expressions, points, st.booleans())
def test_a_lifted_point_has_the_models_values_and_meets_the_added_rows(objective, row, x, thorough):
    problem = model(f"{objective} + x", f"{row} + 0.1*y <= 1", x=0.3, y=0.7)
    view = Lifted(problem, problem.tape, Sizes(problem).samples() if thorough else None)
    z = view.lift(x)
    c = view.constraints(z)
    assert (view.objective(z), c[0]) == pytest.approx((problem.objective(x), *problem.constraints(x)), abs=1e-9)
    assert np.all((view.c_lower - 1e-9 <= c)[1:] & (c <= view.c_upper + 1e-9)[1:])
    assert all(min(z[link.first.of], z[link.second.of]) == 0 for link in view.links)


@pytest.mark.parametrize(
    ("objective", "pairs"),
    [
        ("exp(abs(x)) + max(abs(y), x)^1 + 1 / (1 + y^2)", 0),
        ("-1 / (1 + abs(x))", 0),
        ("(abs(x) + abs(y))^2", 0),
        ("x * abs(x) + abs(y)^1.5", 0),
        ("-abs(x)", 1),
        ("y^2 * abs(x)", 1),
        ("min(abs(x), 1)", 2),
    ],
)
def test_only_a_kink_that_is_not_strictly_pressed_onto_its_corner_needs_a_pair(objective, pairs):
    problem = model(objective, x=1, y=1)
    assert len(Lifted(problem, problem.tape, [problem.x0]).links) == pairs


@pytest.mark.parametrize(
    "wrap",
    [
        lambda paired: paired,
        lambda paired: Capped(paired, np.full((2, 3), 2.0), 0.1),
        lambda paired: Priced(paired, np.where(np.arange(len(paired.c_lower)), np.nan, 2.0)),
    ],
)
def test_the_derivatives_of_a_view_match_its_values(wrap):
    rows = "0 <= x <= 2 complements x*y^2 - 1", "x*y >= 1 complements exp(y) <= 3"
    view = wrap(Paired(model("max x*y^3", *rows, x=1, y=1)))
    random, n, m = np.random.default_rng(0), len(view.x0), len(view.c_lower)
    x, step, duals = random.uniform(0.5, 1, n), 1e-6 * random.normal(size=n), random.normal(size=m)
    duals[:1] *= not isinstance(view, Priced)

    def value(at):
        return 2 * view.objective(at) + duals @ view.constraints(at)

    def slopes(at):
        rows, columns = view.jacobian_pattern
        return 2 * view.gradient(at) + np.bincount(columns, duals[rows] * view.jacobian(at), n)

    triangle = np.zeros((n, n))
    np.add.at(triangle, view.hessian_pattern, view.hessian(x, 2.0, duals))
    assert value(x + step) - value(x - step) == pytest.approx(2 * slopes(x) @ step, rel=1e-6)
    assert slopes(x + step) - slopes(x - step) == pytest.approx(
        2 * (triangle + np.tril(triangle, -1).T) @ step, abs=1e-12
    )


@pytest.mark.parametrize("node", [Node(Op.ABS, (99,), (1.0,)), Node(Op.ABS, (1,), (1.0,)), Node(Op.MAX, (0,), (1.0,))])
def test_a_graph_with_a_stray_operand_or_a_cycle_is_refused(node):
    graph = Graph(model("abs(x)", x=1).tape)
    graph.nodes[1] = node
    with pytest.raises(ValueError, match="not a graph"):
        graph.tape([], graph.outputs[-1])


def test_a_problem_without_a_tape_has_its_kinks_rounded():
    problem = model("max(3*x - 1, 1 - x) + y^2", x=4, y=1)
    problem.tape = None
    result = npasa_cli.solve(problem)
    assert (result.code, result.objective) == (Code.ON_KINK, pytest.approx(0.5, abs=1e-6))


@pytest.mark.parametrize("line", ["5 1 0", "5 1 3", "5 1", "5 1 x"])
def test_a_file_whose_pair_has_no_variable_is_refused(line, command, spec_file, tmp_path):
    spec = "variables: {x: {}, y: {}}\nconstraints: [0 <= x complements y >= 0]"
    assert command("convert", spec_file(spec), "pair.nl").status == 0
    path = tmp_path / "pair.nl"
    path.write_text(path.read_text().replace("5 1 1", line))
    with pytest.raises(InputError, match=r"pair\.nl, line 14"):
        npasa_cli.read(path)


@pytest.mark.parametrize(
    ("parts", "is_smooth"),
    [
        (("x^2 + y^2",), True),
        (("abs(x - 1) + y*abs(y)",), True),
        (("abs(x) + y^2",), False),
        (("norm(x, y)",), False),
        (("x + y", "0 <= x complements y >= 0"), False),
    ],
)
def test_slopes_describe_a_model_only_away_from_corners_and_pairs(parts, is_smooth):
    assert is_smooth_at(model(*parts, x=1, y=1), np.zeros(2)) == is_smooth
