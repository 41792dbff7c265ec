"""Large and deep specs load, and those past a limit are refused before they are written out."""

import tracemalloc

import numpy as np
import pytest
from spec_support import model, refusal

from npasa_cli.exceptions import InputError
from npasa_cli.formats.spec import limits, read_spec

X = "variables: {x: {size: 2}}\n"
LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}, *a{k}]\n" for k in range(30))
DOUBLING = "parameters:\n  a0: [1, 1]\n" + "".join(f"  a{k + 1}: [a{k}, a{k}]\n" for k in range(60))
OVERSIZED = {
    "range": (X + "minimize: sum(x[0] for i in range(10^30))", "10,000,000 values"),
    "size": ("variables: {x: {size: 1e12}}", "10,000,000 entries"),
    "shape": ("variables: {x: {size: [100000, 100000]}}", "10,000,000 entries"),
    "many variables": ("variables:\n" + "".join(f"  x{k}: {{size: 9e6}}\n" for k in range(9)), "terms"),
    "nested sums": (X + "minimize: sum(sum(x[0] * j for j in range(10^6)) for i in range(10^6))", "terms"),
    "triangle": (X + "minimize: sum(1 for i in range(10^6) for j in range(i) for k in range(j, j + 1))", "terms"),
    "guarded": (X + "minimize: sum(sum(j for j in range(10^6)) if i else 0 for i in range(10^6))", "terms"),
    "filtered": (X + "constraints: ['x[0] >= 0 for i in range(10^5) for j in range(10^5) if i * j == 7']", "terms"),
    "short loops": (X + f"minimize: sum(1 {'for i in range(2) ' * 60})", "terms"),
    "whole arrays": (X + "constraints: ['x[0] >= sum(range(10^6)) for i in range(10^6)']", "terms"),
    "many families": (X + "constraints:\n" + "  - x[0] >= i for i in range(10^6)\n" * 100, "terms"),
    "many parameters": (X + "parameters:\n" + "".join(f"  p{k}: i for i in range(10^6)\n" for k in range(99)), "terms"),
    "variable loop": ("variables:\n  x:\n    for: i in range(10^6), j in range(10^6)", "terms"),
    "start": ("variables: {x: {start: 'sum(1 for i in range(10^6) for j in range(10^6))'}}", "terms"),
    "doubling lists": (X + DOUBLING + "minimize: sum(a60)", "terms"),
    "aliases": (LAUGHS, "aliases expand"),
    "alias cycle": ("a: &a [*a]", "refers to itself"),
    "alias depth": ("a0: &a0 []\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}]\n" for k in range(99)), "50 levels"),
    "yaml depth": ("a: " + "[" * 100_000, "50 levels"),
    "json depth": ('{"a": ' * 100_000, "50 levels"),
    "parentheses": (X + "minimize: " + "(" * 10_000 + "1" + ")" * 10_000, "200 levels"),
    "signs": (X + "minimize: " + "-" * 10_000 + "1", "200 levels"),
    "powers": (X + "minimize: " + "1^" * 10_000 + "1", "200 levels"),
    "slices": (X + "minimize: x" + "[:]" * 10_000, "200 levels"),
    "clauses": (X + f"minimize: sum(1 {'for i in range(1) ' * 2000})", "200 levels"),
}


@pytest.mark.parametrize(("text", "cause"), OVERSIZED.values(), ids=OVERSIZED)
def test_input_past_a_limit_is_refused_in_little_memory(text, cause):
    tracemalloc.start()
    try:
        assert cause in refusal(text)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_an_oversized_file_is_refused(tmp_path):
    path = tmp_path / "huge.yaml"
    with path.open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_spec(path)


def test_what_the_estimate_misses_is_counted_as_it_is_written(monkeypatch):
    monkeypatch.setattr(limits, "TERMS", 10_000)
    assert "terms" in refusal(X + "minimize: sum(sum(j for j in range(999)) if i < 30 else 0 for i in range(100))")


@pytest.mark.parametrize("special", [0, 500, 618, 999])
def test_one_costly_turn_is_not_taken_for_the_rule(monkeypatch, special):
    monkeypatch.setattr(limits, "TERMS", 100_000)
    problem = model(X + f"minimize: sum(sum(1 for j in range(999)) if i == {special} else 0 for i in range(1000))")
    assert problem.objective(problem.x0) == 999


def test_a_running_total_in_every_row_counts_at_its_full_length(monkeypatch):
    monkeypatch.setattr(limits, "TERMS", 100_000)
    text = "variables: {u: {size: 300}}\ndefinitions:\n  s: u[t] + (s[t - 1] if t else 0) for t in range(300)\n"
    assert model(text + "constraints:\n  - s[299] <= 1").linear_rows.all()
    assert "terms" in refusal(text + "constraints:\n  - total <= 1 for total in s")


NESTINGS = [
    "({})",
    "sin({})",
    "sum([{}])",
    "max(1, {})",
    "signpow({}, 2)",
    "(1 + 2 * {})",
    "1 if x[0] > 5 else {}",
    "(1 if not 0 < {} < 9 else 2)",
    "({} > 0 and x[1] < 1)",
    "({} % x[1])",
    "sum({} for i in range(1))",
    "sum(v * v for v in [{}])",
    "sum(1 for i in range(1) if sum([len([{}])]))",
    "[{}][0]",
    "[1, 2][0 * {}]",
]


@pytest.mark.parametrize("form", NESTINGS)
def test_any_nesting_loads_or_meets_the_limit_and_never_pythons(form):
    expression, loaded = "x[0]", 0
    for depth in range(1, limits.EXPRESSION_DEPTH + 10):
        expression = form.format(expression)
        if depth % 11 == 0:
            try:
                model(X + f"minimize: '{expression}'")
            except InputError as error:
                assert "200 levels" in str(error)
                break
            loaded = depth
    assert 33 <= loaded < limits.EXPRESSION_DEPTH


@pytest.mark.parametrize(("operator", "value"), [(" + ", 5000), (" - ", -4998), (" * ", 1), (" / ", 1)])
def test_a_long_run_of_one_operator_is_not_nesting(operator, value):
    assert model(X + "minimize: " + operator.join(["x[0]^2"] * 5000)).objective(np.ones(2)) == value


def test_long_chains_of_definitions_load_in_either_direction():
    named = "".join(f"  d{k}: d{k + 1} + x[0]\n" for k in range(3000))
    family = "  s: d0 if t == 3000 else s[t + 1] * x[1] for t in range(3001)\n"
    problem = model(X + f"definitions:\n{family}{named}  d3000: 0\nminimize: s[0]")
    assert problem.objective(np.ones(2)) == 3000
