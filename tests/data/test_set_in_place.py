"""`problem.set`: the same problem with other data, which must be what reading the spec with them gives."""

import copy
import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from npasa_cli import InputError, read, solve
from npasa_cli.formats.spec import parse_spec, recipe

PROBLEMS = Path(__file__).parents[2] / "problems"
VECTORS = ("x0", "x_lower", "x_upper", "c_lower", "c_upper")
SPEC = """
parameters:
  a: 2
  b: 3
  v: [1, 2, 3]
  named: {north: 1, south: 2}
  half: a / 2
  pair: [b, 2 * b]
  chain: {for: t in range(3), rule: "(b if t == 0 else chain[t - 1] * 2)"}
variables:
  x: {size: 3, lower: -b, upper: v, start: half}
  y: {for: k in keys(named), upper: "10 * named[k]"}
definitions:
  total: a * sum(x) + b
  bent: "{2}"
minimize: "{0}"
constraints:
  one: "{1} <= {0}"
  band: "-b <= bent + x[0] - y['south'] <= b + 1"
  level: "half == x[1] + total"
"""


@pytest.fixture
def builds(monkeypatch):
    """Counts the compilations."""
    calls, compile_spec = [], recipe.compile_spec
    monkeypatch.setattr(recipe, "compile_spec", lambda *given: calls.append(1) or compile_spec(*given))
    return calls


def dense(pattern, entries, shape):
    matrix = np.zeros(shape)
    np.add.at(matrix, tuple(pattern), entries)
    return matrix


def portrait(problem, x):
    """A row may have its constant, or its sides, either way round. Its distances from its bounds are the same."""
    n, m = len(x), len(problem.c_lower)
    c, jacobian = problem.constraints(x), dense(problem.jacobian_pattern, problem.jacobian(x), (m, n))
    hessian = dense(problem.hessian_pattern, problem.hessian(x, 1.0, np.zeros(m)), (n, n))
    distances = np.sort([c - problem.c_lower, problem.c_upper - c], axis=0)
    definitions = problem.spec_recipe.values(problem.spec_recipe.definitions, x)
    parts = problem.x0, problem.x_lower, problem.x_upper, problem.objective(x), problem.gradient(x), definitions
    return np.concatenate([np.ravel(part) for part in (*parts, distances, abs(jacobian), hessian)])


def assert_same(problem, fresh):
    assert (problem.variable_names, problem.constraint_names) == (fresh.variable_names, fresh.constraint_names)
    x = 0.3 + np.arange(len(fresh.x0)) / 7.1
    np.testing.assert_allclose(portrait(problem, x), portrait(fresh, x), rtol=1e-9, atol=1e-9)


LEAVES = ["a", "b", "half", "v[1]", "pair[1]", "chain[2]", "named['north']", "2", "x[0]", "x[2]", "y['north']"]
FORMS = [
    *("({} + {})", "({} - {})", "({} * {})", "({} * {})", "({} / ({} + 0.37))", "(({})^2 + 1)^(a + 0 * {})"),
    *(
        "sin({} - {})",
        "max({}, {})",
        "({} if a > 1.2 else {})",
        "({} if x[1] > b / 7 else {})",
        "dot(v, x) * ({} + {})",
    ),
    *("({} + floor(b / 3) * {})", "sum(w * {} for w in v) + {}", "(sqrt(b - 1) * {} + {})", "norm({}, {}, 1)"),
]
expressions = st.recursive(
    st.sampled_from(LEAVES), lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner), max_leaves=5
)
numbers = st.sampled_from([0.0, 0.5, 1.0, 2.0, 3.0, 4.25, -5.0])
changes = st.one_of(
    st.tuples(st.sampled_from(["a", "b", "half", "v[1]", "named[North]", "pair[0]", "chain[1]"]), numbers),
    st.tuples(st.just("v"), st.lists(numbers, min_size=3, max_size=3).map(np.array)),
    st.tuples(st.just("named"), st.permutations([("north", 0.5), ("south", 4)]).map(dict)),
)


@settings(max_examples=120, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.lists(expressions, min_size=3, max_size=3), st.lists(changes, min_size=2, max_size=5))
def test_any_changes_give_the_model_of_a_fresh_read(parts, steps):
    text, so_far = SPEC, {}
    for k, part in enumerate(parts):
        text = text.replace(f"{{{k}}}", part)
    problem = parse_spec(text).problem
    for name, value in steps:
        wanted = {key: old for key, old in so_far.items() if not key.startswith(f"{name}[")} | {name: value}
        try:
            fresh = parse_spec(text, changes=wanted).problem
        except InputError:
            with pytest.raises(InputError):
                problem.set({name: value})
            fresh = parse_spec(text, changes=so_far).problem
        else:
            problem.set({name: value})
            so_far = wanted
        assert_same(problem, fresh)


@pytest.mark.parametrize("path", sorted(PROBLEMS.glob("*.yaml")), ids=lambda path: path.stem)
def test_each_parameter_of_the_examples(path):
    first = read(path)
    for name in [name for name, kind in first.spec_recipe.data().kinds.items() if kind == "parameter"]:
        target, value = first.spec_recipe.numbers(name)[-1]
        try:
            fresh = read(path, parameters={target: 1.01 * value})
        except InputError:
            continue
        problem = copy.copy(first)
        problem.set({target: 1.01 * value})
        assert_same(problem, fresh)
        assert problem.linear_rows.tolist() == fresh.linear_rows.tolist()
        for key in VECTORS:
            np.testing.assert_allclose(getattr(problem, key), getattr(fresh, key), rtol=1e-12, atol=1e-12)


def test_one_compilation_serves_every_value_and_member(builds):
    problem = read(PROBLEMS / "transport.yaml")
    problem.set({"demand[Topeka]": 250, "plants[Seattle].capacity": 360}, freight=91)
    tape, builds[:] = problem.tape, []
    problem.set({"demand[chicago]": 280, "plants[San Diego].capacity": 590})
    assert problem.tape is tape
    problem.set(freight=95)
    assert problem.tape is not tape and not builds
    given = {"demand[Topeka]": 250, "demand[Chicago]": 280, "plants[Seattle].capacity": 360, "freight": 95}
    ours = solve(problem, sensitivity="freight")
    theirs = solve(read(PROBLEMS / "transport.yaml", parameters=given | {"plants[San Diego].capacity": 590}))
    assert (ours.objective, ours["haulage"]) == pytest.approx((theirs.objective, theirs["haulage"]))
    assert problem.spec_recipe.numbers("freight")[0][1] == 95 and ours.sensitivity["freight"].objective > 0


def test_a_controller_keeps_the_sparsity_and_starts_warm(builds):
    problem = read(PROBLEMS / "reactor.yaml", parameters={"n": 10})
    result, patterns = solve(problem), (problem.jacobian_pattern, problem.hessian_pattern)
    for _ in range(3):
        problem.set(measured=np.array([result["conc[1]"], result["temp[1]"]]), applied=result["coolant[0]"])
        assert all(map(np.array_equal, patterns, (problem.jacobian_pattern, problem.hessian_pattern)))
        result = solve(problem, warm_start=result)
        assert result.objective == pytest.approx(solve(problem).objective, rel=1e-6)
    assert len(builds) == 2


def test_a_sweep_compiles_twice(command, builds):
    assert command("sweep", PROBLEMS / "transport.yaml", "--vary", "freight=80:100:5", "--table", "s.csv").status == 0
    assert len(builds) == 2
    last = list(csv.DictReader(Path("s.csv").read_text(encoding="utf-8-sig").splitlines()))[-1]
    fresh = solve(read(PROBLEMS / "transport.yaml", parameters={"freight": 100}))
    assert (float(last["objective"]), float(last["haulage"])) == pytest.approx((fresh.objective, fresh["haulage"]))


@pytest.mark.parametrize(
    "rest",
    [
        "variables: {x: {size: p}}",
        "variables: {x: {size: 9}}\nminimize: x[p]^2",
        "variables: {x: {size: 9}}\nconstraints: ['x[i] >= 1 for i in range(9) if i < p']",
        "variables: {x: }\nconstraints: ['x >= d for d in [0, p]']",
        "variables: {x: {for: 'd in [0, p]'}}",
        "variables: {x: }\nminimize: floor(p / 49) * x",
        "variables: {x: , y: {lower: p - 2}}\nconstraints: ['0 <= y complements x >= 0']",
        "variables: {x: , y: }\nconstraints: ['p <= y complements x >= 0']",
        "variables: {x: }\nfit: {for: 't in [1, 2]', predict: x * t, observed: p, sigma: p}",
    ],
)
def test_a_parameter_that_shapes_the_model(rest):
    problem = parse_spec(f"parameters: {{p: 1}}\n{rest}").problem
    for value in [49, 98] if "49" in rest else [2, 4]:
        problem.set(p=value)
        fresh = parse_spec(f"parameters: {{p: {value}}}\n{rest}").problem
        assert_same(problem, fresh)
        assert repr(problem.complements) == repr(fresh.complements)


def test_bounds_may_become_infinite_and_return(builds):
    problem = parse_spec("parameters: {p: 1}\nvariables: {x: {upper: 2 * p}}\nconstraints: [x + 1 >= -p]").problem
    for value in (np.inf, 3):
        problem.set(p=value)
        assert (problem.x_upper[0], problem.c_lower[0], len(builds)) == (2 * value, -value - 1, 2)


def test_edits_by_hand_stay_until_a_change_moves_them():
    problem = parse_spec("parameters: {p: 1, q: 1}\nvariables: {x: {lower: -q / 49, upper: p}}").problem
    problem.x0, problem.x_lower[0], problem.x_upper = [0.5], -7, 9
    problem.set(p=1, q=1)
    assert (problem.x0[0], problem.x_lower[0], problem.x_upper[0]) == (0.5, -7, 9)
    problem.set(p=2)
    assert (problem.x0[0], problem.x_lower[0], problem.x_upper[0]) == (0.5, -7, 2)


def test_an_array_is_not_read_again_later():
    problem = parse_spec("parameters: {n: 1, v: [1, 2]}\nvariables: {x: {size: n, upper: 'v[1]'}}").problem
    problem.set(v=(given := np.array([3.0, 4.0])))
    given[1] = 99
    problem.set(n=2)
    assert problem.x_upper.tolist() == [4, 4]


def test_a_tables_file_is_read_again_and_guarded(tmp_path):
    (tmp_path / "m.yaml").write_text("tables: {t: a.csv}\nvariables: {x: {upper: 'sum(t.v)'}}")
    (tmp_path / "a.csv").write_text("v\n1\n")
    problem, other = read(tmp_path / "m.yaml"), tmp_path / "b.csv"
    for value in (2, 3):
        other.write_text(f"v\n{value}\n")
        problem.set(t=other)
        assert problem.x_upper[0] == value
    with pytest.raises(InputError, match="an input of the model"):
        solve(problem, table=other)


def test_a_conflict_is_worded_with_the_new_numbers(capsys):
    problem = parse_spec(
        "parameters: {need: 1}\nvariables: {x: {upper: 2}, y: {upper: 2}}\nconstraints: [x + y >= need]"
    )
    problem.problem.set(need=7)
    assert solve(problem.problem, quiet=False).status == "infeasible" and "need = 7" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"fright": 1}, "Did you mean 'freight'"),
        ({"ship": 1}, "That is a variable"),
        ({"freight": None}, "must be set to a number"),
        ({"freight": np.nan}, "must be set to a number"),
        ({"freight": np.inf}, "infinite or undefined"),
        ({"freight": [1, 2]}, "one value is needed"),
        ({"freight": 1, "demand[Paris]": 1}, r"there is no demand\[Paris\]"),
        ({"plants.capacity": [1, 2]}, "only one cell"),
        ([95], "a mapping"),
    ],
)
def test_a_mistake_changes_nothing(given, message):
    problem = read(PROBLEMS / "transport.yaml")
    with pytest.raises(InputError, match=message):
        problem.set(given)
    assert_same(problem, read(PROBLEMS / "transport.yaml"))


def test_an_nl_file_has_nothing_to_set():
    with pytest.raises(InputError, match="has no parameters"):
        read(PROBLEMS / "hs071.nl").set(a=1)
