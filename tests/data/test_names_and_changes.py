"""Sets, keys and values by name; pasted data; and values set from outside."""

import math
from pathlib import Path

import numpy as np
import pytest
from data_support import DECAY, TRANSPORT, read, refusal, report

import npasa_cli
from npasa_cli.formats.spec import limits

pytestmark = pytest.mark.usefixtures("fresh_folder")

DATA = """
sets: {markets: [Chicago, New York], used: routes.market, links: [[a, 1], [b, 2]], zips: [02134, 10001]}
tables:
  routes: {file: routes.csv, key: [plant, market]}
  wide: {file: wide.csv, key: plant}
  runs: runs.csv
parameters:
  demand: {New York: 2, Chicago: 3}
  price: {Chicago: 10, New York: 100}
  nested: {a: {b: 7}, c: [1, 2]}
  by_zip: {02134: 1, 10001: 2}
  twice: 2 * demand[m] for m in markets
"""
FILES = {
    "routes.csv": "plant,market,cost\nSeattle,CHICAGO,1\nSeattle,new york,2\nReno,Chicago,4\n",
    "wide.csv": "plant,Chicago,New York,2024\nSeattle,5,6,8\n",
    "runs.csv": "time (s),y,zip,ok\n0,1,02134,TRUE\n2,,10001,false\n4,5,10001,TRUE\n",
}


def valued(expression):
    return DATA + f"variables:\n  x:\n    start: >-\n      {expression}"


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ('demand["New York"] + demand[markets[0]]', 5),
        ("dot(demand, price)", 230),
        ("sum(a * b for a, b in zip(demand, price))", 230),
        ("sum(demand[m] for m in keys(demand)) + sum(twice)", 15),
        ("nested['a', 'b'] + nested['c'][1]", 9),
        ("len(used) + len(routes) + len(runs)", 8),
        ("sum(routes[p, k].cost for m in markets for p, k in routes if k == m and p != 'Reno')", 3),
        ("sum(routes[r].cost + routes.cost[r] for r in routes)", 14),
        ("(('Reno', 'Chicago') in routes) + 2 * (('Reno', 'New York') in routes) + 4 * ('chicago' in demand)", 5),
        ("sum(k for name, k in links if name in ['b'])", 2),
        ("sum(wide['Seattle'][m] for m in markets) + wide['Seattle'][2024]", 19),
        ('sum(r["time (s)"] * r.y for r in runs if r.y != "")', 20),
        ("sum(r.y for r in runs if r.ok) + runs.time[-1] + runs[1].time", 12),
        ("sum(by_zip[r.zip] for r in runs) + sum(1 for z in zips for r in runs if r.zip == z)", 8),
        ("mean(runs.time) + mean(1, 2) + norm(3, 4) + norm([3, -4], 1) + norm([3, -4], inf)", 19.5),
    ],
)
def test_an_expression_in_the_data(expression, value):
    assert read(valued(expression), FILES).x0[0] == value


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("demand['Chicgo']", "there is no demand[Chicgo]. Did you mean '[Chicago]'?"),
        ("sum(demand[r.zip] for r in runs)", "runs.csv, row 2, column 'zip': there is no demand[02134]"),
        ("sum(demand[m] for m in demand)", "a loop over keys(demand) gives them"),
        ("sum(p.Chicago for p in wide)", "write TABLE[key].Chicago"),
        ("sum(markets)", "'Chicago' is a name, but a number is needed"),
        ("sum(runs)", "a whole row of 'runs'"),
        ("sum(1 for r in runs if r.y > 0)", "runs.csv, row 3, column 'y': this cell is empty"),
        ("sum(1 for k in range(2) for r in runs if r.y == k)", "runs.csv, row 3, column 'y': this cell is empty"),
        ("routes['Reno'].cost", "needs every index, as in routes[Seattle,Chicago]"),
        ("dot(demand, by_zip)", "there is no by_zip[New York]"),
        ("dot([1], [1, 2])", "dot needs lists of one length"),
        ("norm([1, 2], 0)", "at least 1"),
    ],
)
def test_a_mistake_in_using_the_data(expression, message):
    assert message in refusal(valued(expression), FILES)


def test_bounds_by_name_go_to_their_own_entries():
    problem = read(DATA + "variables: {x: {for: m in markets, upper: demand, lower: {New York: 1}}}", FILES)
    assert problem.variable_names == ["x[Chicago]", "x[New York]"]
    assert (list(problem.x_lower), list(problem.x_upper)) == ([-math.inf, 1], [3, 2])
    assert "no entry [Reno]" in refusal(DATA + "variables: {x: {for: m in markets, lower: {Reno: 1}}}", FILES)


def test_a_set_keeps_names_apart_that_differ_in_case():
    problem = read("sets: {s: [Co, CO]}\nparameters: {a: {CO: 28, Co: 59}}\nvariables: {x: {for: k in s, start: a}}")
    assert list(problem.x0) == [59, 28]
    assert "[a] is repeated" in refusal("sets: {s: [a, b, a]}\nvariables: [x]")


def test_a_filter_by_key_does_not_try_every_row(monkeypatch):
    size = 40
    monkeypatch.setattr(limits, "TERMS", 30 * size**2)  # trying every row would take 4 · size³
    routes = "a,b\n" + "".join(f"p{i},m{j}\n" for i in range(size) for j in range(size))
    text = """
sets: {markets: routes.b}
tables: {routes: {file: r.csv, key: [a, b]}}
variables: {x: {for: "p, m in routes"}}
constraints: {serve: {for: m in markets, rule: "sum(x[p, k] for p, k in routes if k == m) >= 1"}}"""
    assert list(read(text, {"r.csv": routes}).constraints(np.ones(size**2))) == [size] * size


def test_dot_norm_and_mean_of_variables_beside_variables_of_those_names():
    text = "variables: {dot: {}, norm: {}, mean: {}, fit: {size: 2}}\nminimize: dot(fit, [dot, 2]) + norm(fit) * norm"
    problem = read(text + " + mean(fit) * mean + norm(fit, 3)^3")
    assert problem.objective(np.array([1.0, 10, 100, 3, -4])) == pytest.approx(-5 + 50 - 50 + 91)


@pytest.mark.parametrize(
    ("value", "advice"),
    [
        ("[1 -2 -3]", "Write [1, -2, -3]"),
        ("sum([1 -2 -3])", "Write [1, -2, -3]"),
        ("[2024-01-15, 2024-02-15]", "looks like a date"),
        ("[2024-11-15]", "looks like a date"),
        ("01/02/2024", "looks like a date"),
        ("-1.5\n    -2.5\n    +3", "Write [-1.5, -2.5, +3]"),
        ("[1\n    -2]", "Write [1, -2]"),
        ("5% + 1", "Write 0.05 for a percentage"),
        ("100 * (1 - 2.5% - 1)", "Write 0.025"),
    ],
)
def test_pasted_data_is_refused_with_its_line(value, advice):
    message = refusal(f"variables: [x]\nparameters:\n  d: {value}")
    assert message.startswith("model.yaml:3:") and advice in message


@pytest.mark.parametrize(
    ("value", "number"), [("10 -1", 9), ("7%-4", -1), ("1/2/25", 0.02), ("5\n    - 2\n    - 1", 2)]
)
def test_what_may_be_arithmetic_gets_a_warning(value, number, command):
    with pytest.warns(UserWarning, match="model.yaml:3:"):
        assert read(f"variables: {{x: {{start: d}}}}\nparameters:\n  d: {value}").x0[0] == number
    ran = command("solve", "model.yaml", "--quiet", "--json", "-")
    assert ran.status == 0 and "npasa: warning: model.yaml:3:" in ran.err and '"warnings"' in ran.out


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", ["10 - 1", "10-1", "7 % 4", "7%4", "7 % -4", "2024 - 1 - 15", "1e-3", "[5, 6][2 -1]"])
def test_plain_arithmetic_passes_without_a_word(value):
    read(f"variables: [x]\ndescription: 5% + 1 on 2024-01-15\nparameters: {{d: '{value}'}}")


@pytest.mark.parametrize(
    ("changes", "expression", "value"),
    [
        ({"demand": {"Chicago": 1, "New York": 5}}, "sum(twice)", 12),
        ({"demand": "{Chicago: 1/2, New York: 5}"}, "sum(twice)", 11),
        ({"demand[new york]": 7}, "sum(twice)", 20),
        ({'twice["Chicago"]': "0"}, "sum(twice)", 4),
        ({"nested[c,1]": np.float64(9)}, "sum(nested['c'])", 10),
        ({"routes[Reno,Chicago].cost": 0}, "sum(routes.cost)", 3),
        ({"markets": "Chicago"}, "sum(twice)", 6),
        ({"price": np.array([[1, 2], [3, 4]])}, "price[1, 0]", 3),
        ({"runs": Path("wide.csv")}, "len(runs)", 1),
    ],
)
def test_a_value_set_from_outside(changes, expression, value):
    assert read(valued(expression), FILES, **changes).x0[0] == value


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("fright=1", "no parameter, set or table 'fright'. Did you mean 'freight'?"),
        ("ship=1", "That is a variable"),
        ("freight", "write NAME=VALUE"),
        ("freight=9,5", "decimal comma"),
        ("freight=[1 -2 -3]", "without commas"),
        ("demand[Reno]=1", "there is no demand[Reno]"),
        ("plants[Seattle]=1", "TABLE[KEY].COLUMN"),
        ("routes=gone.csv", "gone.csv: cannot read"),
    ],
)
def test_a_bad_set_flag(change, message, command):
    ran = command("solve", TRANSPORT, "--set", change, "--sol", "a.sol")
    assert ran.status == 2 and message in ran.err


def test_set_reaches_solve_check_and_convert(command):
    expected = npasa_cli.solve(npasa_cli.read(TRANSPORT, parameters={"freight": 95})).objective
    assert report(command, TRANSPORT, "--set", "freight=95")["objective"] == pytest.approx(expected)
    assert command("check", TRANSPORT, "answer.sol", "--set", "freight=95").status == 0
    assert command("check", TRANSPORT, "answer.sol").status == 1
    assert command("convert", TRANSPORT, "t.nl", "--set", "freight=95").status == 0
    assert report(command, "t.nl")["objective"] == pytest.approx(expected)
    assert "no parameters" in command("solve", "t.nl", "--set", "freight=95").err
    Path("march.csv").write_text("time,level\n" + "".join(f"{t},{3 * 0.5**t + 1}\n" for t in range(6)))
    assert report(command, DECAY, "--set", "runs=march.csv")["definitions"]["values"] == [pytest.approx(1)]
