"""What each section of a spec makes."""

import numpy as np
import pytest
from spec_support import model

from npasa_cli.formats.spec import parse_spec
from npasa_cli.formats.spec.compiler import compile_spec
from npasa_cli.formats.spec.nl_writer import nl_text
from npasa_cli.formats.spec.source import from_text

INF = np.inf


def columns(problem):
    return list(zip(problem.variable_names, problem.x_lower, problem.x_upper, problem.x0, strict=True))


def rows(problem, x):
    values = problem.constraints(np.array(x, dtype=float))
    return list(zip(problem.constraint_names, problem.c_lower, values, problem.c_upper, strict=True))


def test_variables_keep_their_order_bounds_and_starts():
    problem = model("""
        variables:
          free:
          box: {lower: -n, upper: 2 * n, start: "1.5"}
          list: {size: n, lower: [null, 1], upper: cap, start: [k + 1 for k in cap]}
          grid: {size: [n, 1], start: [[5], [6]], upper: .inf}
          some:
            for: i in range(1, 3), j in range(3)
            if: i < j
            lower: i
            upper: [9]
            start: 10 * i + j
          none: {size: 0}
        parameters: {cap: [3, 4], n: len(cap)}
        minimize: some[1, 2]^2
    """)
    assert columns(problem) == [
        ("free", -INF, INF, 0),
        ("box", -2, 4, 1.5),
        ("list[0]", -INF, 3, 4),
        ("list[1]", 1, 4, 5),
        ("grid[0,0]", -INF, INF, 5),
        ("grid[1,0]", -INF, INF, 6),
        ("some[1,2]", 1, 9, 12),
    ]


def test_entries_of_a_matrix_are_found_by_every_form_of_index():
    problem = model("""
        variables: {x: {size: [2, 3]}}
        constraints:
          - x[1, 0] == 0
          - x[0][2] == 0
          - sum(x[1]) == 0
          - sum(x[:, 1]) == 0
          - sum(x) == 0
          - x[-1, 4 / 2] == 0
    """)
    assert list(problem.constraints(2.0 ** np.arange(6))) == [8, 4, 56, 18, 63, 32]


def test_each_form_of_comparison_becomes_bounded_rows():
    problem = model("""
        variables: [x, y]
        constraints:
          at most: x + 1 <= 5
          mirrored: 2 <= x * y
          equal: x = y + 1
          range: 1 <= x - 1 <= 4
          falling: 9 >= y >= -inf
          chain: 0 <= x <= y
          constant: x - x >= 1
          pair: [x >= 0, y >= 0]
    """)
    assert rows(problem, [2, 3]) == [
        ("at most", -INF, 2, 4),
        ("mirrored", 2, 6, INF),
        ("equal", 1, -1, 1),
        ("range", 2, 2, 5),
        ("falling", -INF, 3, 9),
        ("chain.1", 0, 2, INF),
        ("chain.2", -INF, -1, 0),
        ("constant", 1, 0, INF),
        ("pair[0]", 0, 2, INF),
        ("pair[1]", 0, 3, INF),
    ]


def test_families_name_their_rows_by_index_and_keep_their_place():
    problem = model("""
        parameters: {levels: [0.5, 2, 2]}
        variables: {x: {size: 3}}
        constraints:
          - {for: i in range(2), rule: "x[i] >= i"}
          - x[0] <= 7
          - above: x[0] >= level for level in levels
          - {name: pairs, for: [i in range(3), j in range(i)], if: j != 1, rule: "x[i] >= x[j]"}
          - each: v <= 9 for v in x[:2]
          - ends: x[0] == 0 if i == 0 else x[i] >= x[i - 1] for i in range(2)
    """)
    names = "c[0][0] c[0][1] c[1] above[0.5] above[2] above[2]~2 pairs[1,0] pairs[2,0] each[0] each[1] ends[0] ends[1]"
    assert list(problem.constraint_names) == names.split()
    assert list(problem.constraints(np.array([1.0, 10, 100]))) == [1, 10, 1, 1, 1, 1, 9, 99, 1, 10, 1, 9]


def test_linear_rows_come_out_linear():
    problem = model("""
        parameters: {a: 2}
        variables: {x: {size: 2}}
        definitions: {total: sum(x) + 1, half: total / 2, square: total^2}
        constraints:
          - a^2 * (x[0] - 3 * (x[1] + 1)) / sqrt(a) <= 1
          - half - total + x[0]^1 <= 1
          - prod([a, x[0]]) + max([x[1]]) <= 1
          - (x[0] if a > 1 else x[0]^2) <= 1
          - square + half <= 1
    """)
    assert list(problem.linear_rows) == [True, True, True, True, False]
    assert rows(problem, [2, 4])[1] == ("c[1]", -INF, -1, 1.5)


def test_a_definition_is_written_once_however_often_it_is_used():
    text = """
        variables: {x: {size: 50}}
        definitions: {mean: sum(x) / 50, wave: sin(mean), off: "x[i] - cos(wave) for i in range(50)"}
        minimize: sum(wave * off[i] * off[j] for i in range(50) for j in range(3))
    """
    nl = nl_text(compile_spec(from_text(text, "spec")).model)
    assert (nl.count("o41\n"), nl.count("o46\n"), nl.count(" 0.02\n")) == (1, 50, 50)


def test_definitions_and_parameters_may_come_in_any_order_and_build_on_each_other():
    problem = model("""
        definitions:
          last: position[3] + ahead[0]
          position: 0 if t == 0 else position[t - 1] + speed[t - 1] for t in range(4)
          speed: u if t == 0 else speed[t - 1] - position[t - 1] for t in range(4)
          ahead: u if t == 2 else fibonacci[n] * ahead[t + 1] for t in range(3)
        parameters:
          fibonacci: 1 if k < 2 else fibonacci[k - 1] + fibonacci[k - 2] for k in range(n + 1)
          n: 4
        variables: [u]
        maximize: last
    """)
    assert problem.maximize
    assert problem.objective(np.array([10.0])) == 20 + 250


def test_an_unused_definition_cannot_make_the_model_undefined():
    problem = model("variables: [x]\ndefinitions: {unused: log(x - 5)}\nminimize: x^2")
    assert problem.objective(np.ones(1)) == 1
    assert problem.explain_undefined(np.ones(1)) is None


def test_options_come_with_their_places():
    spec = parse_spec("variables: [x]\noptions:\n  tol: 1e-6\n  max_iter: '7'\n  quiet: true\n  log: no", "a/b.yaml")
    assert spec.options == {"tol": 1e-6, "max_iter": 7, "quiet": True, "log": "no"}
    assert spec.option_places["max_iter"] == "a/b.yaml:4:3"


@pytest.mark.parametrize(("text", "name"), [("variables: [x]", "b"), ("name: Tank 2\nvariables: [x]", "Tank 2")])
def test_the_name_is_the_files_unless_given(text, name):
    assert parse_spec(text, "a/b.yaml").problem.name == name


def test_aliases_and_merges_repeat_settings():
    problem = model("variables:\n  x: &unit {lower: 0, upper: 1}\n  y: *unit\n  z: {upper: 2, <<: *unit}")
    assert columns(problem) == [("x", 0, 1, 0), ("y", 0, 1, 0), ("z", 0, 2, 0)]


@pytest.mark.parametrize(
    "form",
    [
        '{{"parameters": {{"d": {0}}}, "variables": {{"x": {{"size": 60, "start": "d"}}}}}}',
        "parameters:\n  d: &d {0}\nvariables:\n  x: {{size: 60, start: *d}}  # {0}",
        "parameters:\n  d: [{0}, {0}]\nvariables:\n  x: {{size: 60, start: 'd[1]'}}",
        "variables:\n  x:\n    size: 60\n    start: '{0}'",
        "variables:\n  x:\n    size: 60\n    start: v for v in {0}",
    ],
)
def test_a_long_list_is_read_wherever_it_stands(form):
    data = [k / 8 - 3 for k in range(60)]
    assert list(model(form.format(data)).x0) == data
