"""`npasa convert` writes the same model, in the order and with the counts that AMPL's library relies on."""

import re
from itertools import accumulate
from pathlib import Path

import pytest
from spec_support import SAMPLES, by_name

import npasa_cli
from npasa_cli.formats.spec import portable

MIXED = """
variables: [linear, unused, in_objective, in_row, in_both, in_definition]
definitions:
  for_objective: exp(in_objective)
  never: log(unused - 9)
  total: in_both + 2 * in_definition + 1
  for_rows: signpow(in_row - 1, 1.5) + logistic(in_row)
  for_both: total^2
maximize: linear + for_objective * for_both + 4
constraints:
  flat: 1 <= linear + total <= 5
  curved: for_rows + linear == 2
  also_flat: in_objective >= 0
  also_curved: for_both * in_row <= 3
options: {tol: 1e-6}
"""


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_a_converted_sample_is_the_same_model(path, command):
    assert command("convert", path, "out.nl").status == 0
    problem = npasa_cli.read(path)
    if problem.spec_recipe.system:  # it is converted on the mesh of its answer, and starts from that
        problem.x0 = npasa_cli.Solver(problem).solve().x
    assert by_name(npasa_cli.read("out.nl")) == pytest.approx(by_name(problem))


@pytest.mark.parametrize(("slack", "defined"), [(portable.SLACK, "0 0 0 0 0"), (-1e9, "2 2 1 0 0")])
def test_the_files_follow_the_formats_order_and_counts(command, spec_file, monkeypatch, slack, defined):
    monkeypatch.setattr(portable, "SLACK", slack)
    spec = spec_file(MIXED)
    ran = command("convert", spec, "out.nl")
    assert (ran.status, "left out: tol" in ran.err) == (0, True)
    assert by_name(npasa_cli.read("out.nl")) == pytest.approx(by_name(npasa_cli.read(spec)))
    columns = ["in_both", "in_definition", "in_row", "in_objective", "linear", "unused"]
    assert Path("out.col").read_text().split() == columns
    assert Path("out.row").read_text().split() == ["curved", "also_curved", "flat", "also_flat", "objective"]

    text = Path("out.nl").read_text()
    header = [line.partition("#")[0].strip() for line in text.splitlines()[1:10]]
    assert header == ["6 4 1 1 1", "2 1", "0 0", "3 4 2", "0 0 0 1", "0 0 0 0 0", "9 4", "11 13", defined]
    listed = [[int(line.split()[0]) for line in body.splitlines()] for body in re.findall(r"J.*\n([^JG]*)", text)]
    assert listed == [[2, 4], [0, 1, 2], [0, 1, 4], [3]]
    totals = accumulate(sum(j in row for row in listed) for j in range(5))
    assert "k5\n" + "".join(f"{total}\n" for total in totals) in text
    assert not re.search(r"^o(7[6-9]|80)$", text, re.MULTILINE)


def test_definitions_that_would_swell_the_file_stay_defined_variables(command, spec_file):
    spec = spec_file("""
        variables: {x: {start: 0.3}}
        definitions:
          s: x if t == 0 else s[t - 1] * cos(s[t - 1]) for t in range(100)
        minimize: s[99]
    """)
    assert command("convert", spec, "out.nl").status == 0
    assert Path("out.nl").read_text().count("\nV") == 99
    assert by_name(npasa_cli.read("out.nl")) == pytest.approx(by_name(npasa_cli.read(spec)))


def test_a_spec_with_a_mistake_leaves_earlier_files_alone(command, spec_file):
    Path("out.nl").write_text("earlier")
    ran = command("convert", spec_file("variables: [x]\nminimize: z"), "out.nl")
    assert (ran.status, Path("out.nl").read_text()) == (2, "earlier")
    assert "model.yaml:2:11: unknown name 'z'" in ran.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("model.yaml", "model.yaml"), "must end in .nl"),
        (("out.nl", "model.nl"), "already an .nl file"),
        (("gone.yaml", "out.nl"), "cannot read"),
        (("model.yaml", "gone/out.nl"), "cannot write"),
    ],
)
def test_bad_usage_is_explained(command, spec_file, arguments, cause):
    spec = spec_file("variables: [x]")
    ran = command("convert", *arguments)
    assert (ran.status, cause in ran.err, spec.read_text()) == (2, True, "variables: [x]")
