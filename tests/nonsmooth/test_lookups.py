"""Lookups: their values and slopes, and minima on the kinks of interp."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline, PchipInterpolator

import npasa_cli
from npasa_cli.exceptions import InputError
from npasa_cli.formats.spec import parse_spec

HUMP = "[0, 10, 25, 50, 80, 100], [0.2, 0.6, 0.86, 0.94, 0.91, 0.81]"


def model(text, xs=(), ys=()):
    return parse_spec(f"parameters: {{xs: {list(map(float, xs))}, ys: {list(map(float, ys))}, p: 0}}\n{text}").problem


def table(rng, count):
    xs = np.cumsum(rng.uniform(0.2, 2, count))
    return (xs - xs[0]) / np.ptp(xs) * 10, rng.normal(size=count)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 9), st.sampled_from(["interp", "pchip", "spline"]))
def test_values_and_derivatives_are_scipys(seed, count, name):
    rng = np.random.default_rng(seed)
    xs, ys = table(rng, count)
    cubic = {"pchip": PchipInterpolator, "spline": CubicSpline}.get(name)
    problem = pickle.loads(pickle.dumps(model(f"variables: [x]\nminimize: {name}(x, xs, ys)", xs, ys)))
    of_data = model(f"variables: [x]\nminimize: {name}(p, xs, ys)", xs, ys)
    free = f"variables: {{x: , y: {{size: {count}}}}}\nminimize: {name}(x, xs, y) + {name}(p + 2, xs, y)"
    for x in rng.uniform(-2, 12, (4, 1)):
        if cubic:
            wanted = [float(cubic(xs, ys)(x[0], order)) for order in range(3)]
        else:
            wanted = [np.interp(x[0], xs, ys), np.diff(np.interp([x[0], x[0] + 1e-7], xs, ys))[0] / 1e-7, 0]
        found = problem.objective(x), problem.gradient(x)[0], problem.hessian(x, 1.0, np.zeros(0))[0]
        assert found == pytest.approx(wanted, rel=1e-6, abs=1e-7)
        of_data.set(p=x[0])
        assert of_data.objective(x) == pytest.approx(wanted[0])
    if name != "pchip":
        assert model(free, xs).objective(np.append(x, ys)) == pytest.approx(
            wanted[0] + problem.objective(np.full(1, 2))
        )


def test_a_table_can_be_set_afterwards():
    problem = model("variables: [x]\nminimize: interp(x, xs, ys)", [0, 1], [0, 1])
    problem.set(ys=[2, 6])
    assert problem.objective(np.array([0.5])) == 4


MODELS = [
    "minimize: sum(f(v) for v in x) + z^2\nconstraints: [sum(x) <= 13]",
    "maximize: sum(v * f(v) for v in x) - z^2",
    "minimize: sum((v - 4)^2 for v in x) + z^2\nconstraints: ['f(x[0]) + f(x[1]) + z == 1']",
    "minimize: sum((f(x[0] + t / 3) * z - t / 10)^2 for t in range(-3, 4)) + (x[1] - 2)^2 + (z - 1)^2",
    "minimize: sum((v - 4)^2 for v in x) + abs(z - f(x[0]))\nconstraints: ['f(x[1]) <= 100']",
    "minimize: f(f(x[0]) + x[1]) + 0.1 * sum((v - 5)^2 for v in x) + z^2",
]


@pytest.mark.parametrize("seed", range(36))
def test_no_point_near_an_answer_is_better(seed):
    rng = np.random.default_rng(seed)
    xs, noise = table(rng, rng.choice([2, 4, 12, 300]))
    ys = [noise, np.sin(xs), (xs - 4) ** 2 / 10][seed // 6 % 3]
    low, high = [(0, 10), (1, 8), (-3, 14)][rng.integers(3)]
    variables = f"{{x: {{size: 2, lower: {low}, upper: {high}, start: {rng.uniform(1, 6, 2).tolist()}}}, z: }}"
    problem = model(f"functions: {{f(a): 'interp(a, xs, ys)'}}\nvariables: {variables}\n{MODELS[seed % 6]}", xs, ys)
    result = npasa_cli.solve(problem)
    assert result.code == 0
    assert np.all(abs(np.clip(result.constraints, problem.c_lower, problem.c_upper) - result.constraints) < 1e-7)
    for step in 1e-5 * rng.normal(size=(60, 3)) * (rng.random((60, 3)) < 0.6):
        x = np.clip(result.x + step, problem.x_lower, problem.x_upper)
        x[2] += sum((problem.c_lower - problem.constraints(x))[problem.c_lower == problem.c_upper])
        if np.all(problem.constraints(x) <= problem.c_upper + 1e-14):
            assert (problem.objective(x) - result.objective) * (-1 if problem.maximize else 1) > -1e-9


def test_a_concave_curve_in_an_equation_takes_one_solve_and_passes_the_check(command, tmp_path):
    text = f"variables: {{x: {{lower: 0, upper: 100}}, y: }}\nmaximize: y\nconstraints: ['y == interp(x, {HUMP})']"
    (tmp_path / "m.yaml").write_text(text)
    ran = command("solve", "m.yaml")
    assert [line for line in ran.out.splitlines() if line.startswith("Note")] == [
        "Note: lifting the segments of the model's lookups"
    ]
    assert command("check", "m.yaml", "m.sol").status == 0
    assert npasa_cli.solve(npasa_cli.read("m.yaml")).x == pytest.approx([50, 0.94])
    (tmp_path / "m.yaml").write_text(text.replace("maximize", "minimize"))
    assert command("check", "m.yaml", "m.sol").status == 1


@pytest.mark.parametrize(("sense", "upper", "dual"), [("maximize", 25, 0.26 / 15), ("minimize", 40, 0.04)])
def test_a_bound_on_a_knot_has_the_dual_of_the_segment_inside(sense, upper, dual):
    result = npasa_cli.solve(model(f"variables: {{x: {{lower: 0, upper: {upper}}}}}\n{sense}: interp(x, {HUMP})"))
    assert result.bound_duals == pytest.approx([dual])


def test_a_long_table_is_solved_in_a_short_window():
    xs = np.linspace(-5, 5, 20_001)
    problem = model(
        "variables: {x: {size: 50, start: 3}}\nminimize: sum(interp(v, xs, ys) for v in x)", xs, np.cosh(xs - 1)
    )
    result = npasa_cli.solve(problem)
    assert (result.code, result.counts.iterations < 60) == (0, True)
    assert result.x == pytest.approx(1)


def test_a_value_that_the_curve_never_takes_is_infeasible():
    text = f"variables: {{x: {{lower: 0, upper: 100}}}}\nminimize: x\nconstraints: ['interp(x, {HUMP}) == 0.95']"
    assert npasa_cli.solve(model(text)).status == "infeasible"
    assert npasa_cli.solve(model(text.replace("0.95", "0.73"))).x == pytest.approx([17.5])


@pytest.mark.parametrize(
    ("call", "told"),
    [
        ("interp(x, c.a, c.b)", "c.csv, row 4, column 'a': the abscissae of interp must rise, but 2 is repeated"),
        ("spline(x, c.b, c.a)", "c.csv, row 3, column 'b': the abscissae of spline must rise, but 4 follows 5"),
        ("pchip(x, [1, 0], [1, 2])", "at index 1: the abscissae"),
        ("interp(x, [1, 2, 3], c.t)", "row 3, column 't': this cell is empty"),
        ("interp(x, [1, 2], c.a)", "lists of one length"),
        ("interp(x, [1], [1])", "at least 2 points"),
        ("interp(c.a, c.b, x)", "the first argument of interp has 3 entries"),
        ("interp(1, [0, x], [1, 2])", "cannot depend on the variables"),
        ("pchip(1, [0, 2], [x, 2])", "cannot depend on the variables"),
        ("spline(x, [0, 1], [1, inf])", "must be finite"),
        ("spline(x, [0, 1e-300], [0, 1e300])", "too large"),
    ],
)
def test_a_bad_table_is_told(call, told, tmp_path):
    (tmp_path / "c.csv").write_text("a,b,t\n1,5,1\n2,4,\n2,6,1\n")
    with pytest.raises(InputError, match=r"m\.yaml:3:11: ") as caught:
        parse_spec(f"tables: {{c: c.csv}}\nvariables: [x]\nminimize: {call}", str(tmp_path / "m.yaml"))
    assert told in str(caught.value)
