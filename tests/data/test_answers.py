"""The answer by name: tables, the summary, pictures and sweeps. Text stays text, and no input is lost."""

import os
import pickle
import shutil
import signal
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from data_support import DECAY, PROBLEMS, TRANSPORT, read, rows_of, solve

import npasa_cli
from npasa_cli.analysis.sweep import Point
from npasa_cli.cli import sweep
from npasa_cli.report.solution_plot import draw_solution
from npasa_cli.report.sweep import draw_sweep

pytestmark = pytest.mark.usefixtures("fresh_folder")

NAMES = ["=1+1", "+a", "-b", "@c", "$\\frac$ <é>"]
AWKWARD = f"""
name: $\\bad{{$
sets: {{s: {NAMES!r}}}
tables: {{t: {{file: t.csv, key: k}}}}
parameters: {{p: 1}}
variables: {{x: {{for: k in s, lower: -p}}, y: {{for: k in t, lower: 0}}}}
minimize: sum(x) + sum(y)
constraints: {{"=cmd()": sum(x) <= 9, "-1": sum(y) <= 9}}
"""
ESCAPE = {"t.csv": "k\nred\x1b[31m\x07\x9b\n"}
ROOM = """
parameters: {p: 1}
variables: {x: {upper: 2}}
minimize: x^2
constraints: [x >= sqrt(p)]
definitions: {d: 2 * x}
"""


def test_a_result_by_name():
    result = pickle.loads(pickle.dumps(npasa_cli.solve(npasa_cli.read(TRANSPORT))))
    assert result["ship[Seattle,Chicago]"] == result["ship[Seattle, Chicago]"] == result.x[0]
    assert result["output"] == pytest.approx({"Seattle": 380, "San Diego": 520})
    assert (result["serve[Topeka]"], result["objective"]) == (result.constraints[-1], result.objective)
    assert "haulage" in result and "haul" not in result
    with pytest.raises(KeyError):
        result["ship[Reno]"]
    frame = result.to_pandas().set_index("name")
    assert list(frame.columns) == ["kind", "value", "lower", "upper", "dual"]
    assert frame.loc["supply[Seattle]"].tolist() == ["constraint", pytest.approx(380), -np.inf, 380, result.duals[0]]


def test_definitions_of_every_shape_are_reported():
    text = """
variables: {x: {size: 2, lower: 1}}
minimize: sum(x)
definitions:
  constant: 3
  all: x
  grid: [[1, 2 * constant], [sum(x)^2]]
  undefined: log(-x[1])
  level: {for: t in range(20000), rule: "x[0] if t == 0 else level[t - 1] + x[1]"}"""
    result = solve(text)
    assert result.status == "solved" and np.isnan(result["undefined"])
    assert result["all"] == pytest.approx([1, 1]) and result["grid"] == pytest.approx({"0,0": 1, "0,1": 6, "1,0": 4})
    assert (result["constant"], result["level[19999]"]) == pytest.approx((3, 20000))


def test_the_table_of_a_fit(command):
    assert command("solve", DECAY, "--sol", "a.sol", "--table", "a.csv").status == 0
    rows, result = rows_of("a.csv"), npasa_cli.solve(npasa_cli.read(DECAY))
    assert list(rows[0]) == ["kind", "name", "value", "lower", "upper", "dual", "standard_error"]
    assert [row["kind"] for row in rows] == ["objective", "variable", "variable", "variable", "definition"]
    assert [float(row["value"]) for row in rows] == [result[row["name"]] for row in rows]
    assert (rows[2]["lower"], float(rows[2]["standard_error"])) == ("", result.fit.standard_errors[1])


def test_text_stays_text(command):
    read(AWKWARD, ESCAPE)
    ran = command("solve", "model.yaml", "--table", "a.csv", "--plot-solution", "a.svg", "--sensitivity", "p")
    assert ran.status == 0 and "red\\x1b[31m" in ran.out and ran.out.replace("\n", "").isprintable()
    rows = rows_of("a.csv")
    assert [row["name"] for row in rows[-2:]] == ["'=cmd()", "'-1"] and float(rows[1]["value"]) < 0
    assert Path("a.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    ElementTree.parse("a.svg")
    assert command("solve", "model.yaml", "--table", "a.xlsx").status == 0
    name, value = list(openpyxl.load_workbook("a.xlsx").active.rows)[-2][1:3]
    assert (name.value, name.data_type, value.data_type) == ("=cmd()", "s", "n")
    assert command("sweep", "model.yaml", "--vary", "p=1,2", "--plot", "s.svg").status == 0
    ElementTree.parse("s.svg")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--table", "decay.csv"], "is an input of the model"),
        (["--log", "link.txt"], "is an input of the model"),
        (["--table", "a.ods"], "must end in .csv, .tsv or .xlsx"),
        (["--plot-solution", "a.gif"], "must end in .png"),
        (["--plot", "a.png", "--plot-solution", "a.png"], "is the plot file"),
        (["--table", "x" * 300 + ".csv"], "cannot write"),
    ],
)
def test_outputs_are_checked_first(flags, message, command):
    for name in ("decay.yaml", "decay.csv"):
        shutil.copy(PROBLEMS / name, name)
    os.link("decay.csv", "link.txt")
    ran = command("solve", "decay.yaml", *flags)
    assert (ran.status, ran.out) == (2, "") and message in ran.err
    assert command("sweep", "decay.yaml", "--vary", "runs[0].level=1,2", "--table", "decay.csv").status == 2
    assert command("check", "decay.yaml", "--json", "decay.csv").status == 2
    assert Path("decay.csv").read_bytes() == (PROBLEMS / "decay.csv").read_bytes()


def test_a_large_model_shows_its_highest_prices(command):
    read("""
variables: {x: {size: 30, lower: 0}, y: {size: 30}}
minimize: sum((k + 1) * (x[k] + y[k]) for k in range(30))
constraints: {floor: "y[k] >= 1 for k in range(30)", loose: sum(x) <= 5}""")
    out = command("solve", "model.yaml").out
    for what, name in (("bounds", "x"), ("constraints", "floor")):
        lines = out.split(f"Binding {what} with the highest prices (10 of 30):\n")[1].split("\n")[1:11]
        assert [line.split()[0] for line in lines] == [f"{name}[{k}]" for k in range(29, 19, -1)]


def test_a_fit_is_drawn_over_its_data():
    problem = npasa_cli.read(DECAY)
    result = npasa_cli.solve(problem)
    top, bottom = draw_solution(problem, result).axes
    assert (bottom.get_xlabel(), top.get_ylabel()) == ("time (h)", "level (mg/l)")
    (t, y), (grid, curve) = (line.get_data() for line in top.lines)
    assert np.array_equal([t, y], np.loadtxt(PROBLEMS / "decay.csv", delimiter=",", skiprows=1).T)
    assert curve == pytest.approx(result["dose"] * np.exp(-result["rate"] * np.array(grid)) + result["background"])
    assert bottom.lines[-1].get_ydata() == pytest.approx(-result.fit.residuals)


def test_variables_are_drawn_with_their_bounds():
    problem = read(
        "variables: {u: {size: 50, upper: 2}, h: {size: [7, 7], lower: 1}, z: {lower: 3}}\n"
        "minimize: z + sum(h) - sum(u)"
    )
    panels = {axes.get_title(): axes for axes in draw_solution(problem, npasa_cli.solve(problem)).axes}
    assert {"u", "h", "z"} <= set(panels)
    assert [list(line.get_ydata()) for line in panels["u"].lines] == [pytest.approx([2] * 50)] * 2


def test_a_value_that_fails_costs_only_its_own_row(command):
    read(ROOM)
    ran = command("sweep", "model.yaml", "--vary", "p=1,-1,9,2.25", "--table", "s.csv")
    rows = rows_of("s.csv")
    assert ran.status == 1 and "sqrt(-1) is undefined" in ran.out
    assert list(rows[0]) == ["p", "status", "objective", "factorizations", "x", "d"]
    assert [row["status"] for row in rows] == ["solved", "failed", "infeasible", "solved"]
    assert [row["d"] and float(row["d"]) for row in rows] == [pytest.approx(2), "", "", pytest.approx(3)]


def test_a_sweep_starts_from_the_last_answer(command):
    """From its own start, each value would fall into the nearest well."""
    read("parameters: {p: 0}\nvariables: [x]\nminimize: -cos(x - p)")
    assert command("sweep", "model.yaml", "--vary", "p=0:9:31", "--table", "s.csv").status == 0
    rows = rows_of("s.csv")
    assert rows[3]["p"] == "0.9" and float(rows[-1]["x"]) == pytest.approx(9)


def test_a_sweep_over_sizes_and_over_files(command):
    read("parameters: {n: 1}\nvariables: {x: {size: n}}\nminimize: sum((v - n)^2 for v in x)")
    assert command("sweep", "model.yaml", "--vary", "n=1:2:2", "--table", "s.csv").status == 0
    assert [row["x[1]"] and float(row["x[1]"]) for row in rows_of("s.csv")] == ["", pytest.approx(2)]
    read("tables: {t: a.csv}\nvariables: [x]\nfit: {predict: x, observed: t.y}", {"a.csv": "y\n1\n3", "b.csv": "y\n5"})
    assert command("sweep", "model.yaml", "--vary", "t=a.csv,b.csv", "--table", "s.csv").status == 0
    assert [(row["t"], float(row["x"])) for row in rows_of("s.csv")] == [
        ("a.csv", pytest.approx(2)),
        ("b.csv", pytest.approx(5)),
    ]


def test_what_is_finished_survives_ctrl_c(command, monkeypatch):
    def line(point):
        if point.value == 3:
            signal.raise_signal(signal.SIGINT)
        return ""

    read(ROOM)
    monkeypatch.setattr(sweep, "sweep_line", line)
    ran = command("sweep", "model.yaml", "--vary", "p=1:4:4", "--table", "s.csv")
    assert ran.status == 1 and "interrupted after 3 of 4" in ran.err
    assert [row["status"] for row in rows_of("s.csv")] == ["solved"] * 3


@pytest.mark.parametrize(
    "vary", ["p", "p=1:2", "p=1:2:0.1", "p=1:2:1e9", "p=1:inf:3", "p=1,two", "q=1,2", "x=1,2", "p[3]=1"]
)
def test_a_bad_range(vary, command):
    read(ROOM)
    assert command("sweep", "model.yaml", "--vary", vary).status == 2


def test_a_sweep_is_drawn_in_order_with_its_failures():
    points = [Point(2.0, "solved", "", 1, 5.0, ["x[a]"], [7.0]), Point(1.0, "failed", "")]
    objective, x = draw_sweep("p", points, "model").axes
    assert [list(line.get_xdata()) for line in objective.lines] == [[1, 2], [1]] and x.lines[0].get_ydata()[1] == 7
