"""A spec's own tables and expectations, and the summary of a large answer."""

import json
import pickle
from pathlib import Path

import openpyxl
import pytest
from data_support import read, refusal, rows_of

import npasa_cli

pytestmark = pytest.mark.usefixtures("fresh_folder")

PRICES = {"prices.csv": "hour,code,note,price\n06:00,007,Open,6\n07:00,010,open,12\n=1+1,020,,-4\n"}
SALES = """\
tables: {prices: prices.csv}
parameters: {cost: 1}
variables: {sold: {size: 3, lower: 0}}
maximize: sum(p.price * s - cost * s^2 for p, s in zip(prices, sold))
constraints: {all: sum(sold) <= 100}
"""
COLUMNS = "{hour: p.hour, code: p.code, note: p.note, sold: 'round(s, 5)', each: 'p.price / round(s, 5)'}"


def output(name, keys=f"for: 'p, s in zip(prices, sold)', columns: {COLUMNS}"):
    return f"{SALES}outputs: {{{json.dumps(name)}: {{{keys}}}}}\n"


def test_text_stays_text_beside_the_sol(command):
    Path("out").mkdir()
    read(output("plan.csv"), PRICES)
    assert command("solve", "model.yaml", "--sol", "out/a.sol").status == 0
    lines = ["hour,code,note,sold,each", "06:00,007,Open,3,2", "07:00,010,open,6,2", "'=1+1,020,,0,"]
    assert Path("out/plan.csv").read_text().splitlines() == lines
    read(output("plan.xlsx"))
    assert command("solve", "model.yaml").status == 0
    cells = openpyxl.load_workbook("plan.xlsx").active[4]
    assert [(cell.value, cell.data_type) for cell in (*cells[:2], cells[3])] == [("=1+1", "s"), ("020", "s"), (0, "n")]


def test_tests_text_and_indices_may_use_the_answer_and_follow_new_data():
    columns = """{load: '"high" if s > 5 else "low"', at: 'prices[round(s) // 3 - 1].hour', all: round(objective)}"""
    problem = read(output("a.tsv", f"for: s in sold, if: s > 1, columns: {columns}"), PRICES)
    npasa_cli.solve(pickle.loads(pickle.dumps(problem)), sol="a.sol")
    assert Path("a.tsv").read_text().split() == ["load", "at", "all", "low", "06:00", "45", "high", "07:00", "45"]
    problem = read(output("a.csv", "columns: {price: prices.price, sold: sold, cost: cost}"))
    problem.set({"cost": 2, "prices[0].price": 8})
    npasa_cli.solve(problem, sol="a.sol")
    assert list(map(float, rows_of("a.csv")[0].values())) == pytest.approx([8, 2, 2])


@pytest.mark.parametrize(
    "name", ["../a.csv", "/tmp/a.csv", "a\\b.csv", "C:a.csv", ".a.csv", "nul.csv", "a.sh", "PRICES.csv"]
)
def test_an_output_is_a_plain_new_file(name):
    assert refusal(output(name), PRICES).startswith("model.yaml:6:11: ")


def test_no_input_is_overwritten_and_no_link_is_followed(command):
    read(output("other.csv"), PRICES | {"other.csv": PRICES["prices.csv"]})
    ran = command("solve", "model.yaml", "--set", "prices=other.csv")
    assert (ran.status, "other.csv is an input of the model" in ran.err) == (2, True)
    assert "is the table file" in command("solve", "model.yaml", "--table", "other.csv").err
    read(output("link.csv"))
    Path("link.csv").symlink_to("other.csv")
    assert "it is a link" in command("solve", "model.yaml").err
    assert (Path("other.csv").read_text(), Path("model.sol").exists()) == (PRICES["prices.csv"], False)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (output("a.csv", "for: p in prices, columns: {a: p.prize}"), "there is no column 'prize'"),
        (output("a.csv", "for: k in range(4), columns: {a: 'sold[k]'}"), "index 3 is out of range"),
        (output("a.csv", "for: k in range(3), columns: {a: sold}"), "the column 'a' has 3 entries"),
        (output("a.csv", "columns: {a: sold, b: [1, 2]}"), "lists of one length"),
        (output("a.csv", "columns: {a: solt}"), "Did you mean 'sold'?"),
        (output("a.csv", "for: p in prices"), "needs 'columns'"),
        (output("a.csv", "for: 'i in range(10^6), j in range(10^6)', columns: {a: i}"), "limit of"),
        (SALES + "expect: {solt: 1}", "Did you mean 'sold'?"),
        (SALES + "expect: {sold: [1, 2]}", "sold has 3 entries, but what is expected of it has 2"),
        (SALES + "expect: {sold: {7: 2}}", "there is no sold[7]"),
        (SALES + "expect: {objective: [1]}", "is a single value"),
        (SALES + "expect: {objective: sum(sold)}", "may only use parameters"),
        (SALES + "expect: {objective: {value: 1, tolerence: 1}}", "Did you mean 'tolerance'?"),
        (SALES + "expect: {objective: {value: 1, tolerance: -1}}", "cannot be negative"),
        (SALES + "expect: {objective > 1: true}", "unknown name 'true'"),
        (SALES + "expect: {objective > 1: 1}", "give it a 'lower' or an 'upper'"),
        (SALES + "expect: {status: optimal}", "The statuses are solved, "),
    ],
    ids=lambda text: text[-30:],
)
def test_a_mistake_is_told_before_the_solve(text, told, command):
    for name, content in {"model.yaml": text, **PRICES}.items():
        Path(name).write_text(content)
    ran = command("solve", "model.yaml")
    assert (ran.status, ran.out, "model.yaml:6:" in ran.err, told in ran.err) == (2, "", True, True)


@pytest.mark.parametrize(
    ("expect", "miss"),
    [
        (
            "objective: 45 / cost, status: solved, sold: [3, 6, 0], all: 9, 'sold[1]': {value: 6.05, tolerance: 0.01}",
            "",
        ),
        ("sum(sold): {lower: 9, upper: inf}, sold: {1: 6}, 'sold[2]': {value: 0.1, absolute_tolerance: 0.2}", ""),
        ("objective: 45.001", "objective is 45, but the spec expects 45.001 ± 4.5e-05"),
        ("sold: {upper: 5}", "sold[1] is 6, but the spec expects at most 5"),
        ("sum(sold): {lower: 10}", "sum(sold) is 9, but the spec expects at least 10"),
        ("log(-objective): 1", "log(-objective) is nan, but the spec expects 1 ± 1e-06"),
        ("status: infeasible", "the status is solved, but the spec expects infeasible"),
    ],
)
def test_a_miss_is_exit_status_1_with_its_values(expect, miss, command):
    read(f"{SALES}expect: {{{expect}}}", PRICES)
    ran = command("solve", "model.yaml", "--quiet", "--json", "-")
    assert (ran.status, ran.err) == ((1, f"npasa: model.yaml:6:10: {miss}\n") if miss else (0, ""))
    assert all(check["met"] for check in json.loads(ran.out)["expectations"]) is not bool(miss)


def test_a_status_other_than_solved_passes_only_if_it_is_expected(command):
    for expect, status in (("status: infeasible", 0), ("status: {upper: 9}", 1)):
        read(f"variables: [status]\nconstraints: [status >= 1, status <= 0]\nexpect: {{{expect}}}")
        assert command("solve", "model.yaml").status == status


def test_a_large_summary_shows_the_variables_off_their_bounds_first(command):
    read("variables: {x: {size: 40, lower: 0}, z: }\nminimize: sum((x[k] + 36.5 - k)^2 for k in range(40)) + (z - 1)^2")
    first, second = command("solve", "model.yaml").out.split("Variables off their bounds")[1].split("\n\n")[:2]
    assert [line.split()[0] for line in first.splitlines()[2:]] == ["z", "x[39]", "x[38]", "x[37]"]
    assert second.startswith("Binding bounds")


def test_a_single_value_is_found_in_a_model_whose_first_name_is_like_a_missing_one(command):
    read("variables: {x: {size: 40}, z: }\nminimize: sum((x[k] - 2 - k)^2 for k in range(40)) + (z - 1)^2")
    command("convert", "model.yaml", "model.nl")
    names = Path("model.col").read_text()
    Path("model.col").write_text(names.replace("x[0]", "_svar[1]"))
    assert command("solve", "model.nl").out.split("Variables off their bounds")[1].splitlines()[2].startswith("z ")
