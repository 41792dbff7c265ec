"""`npasa solve`: its outputs, its exit status and its messages."""

import json
import re
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from npasa_cli.formats.sol.reader import read_sol
from npasa_cli.formats.sol.solution import CONSTRAINTS

BOX = """
variables: {width: {lower: 0, upper: 1, start: 0.5}, höhe: {lower: 0, start: 1}}
maximize: width * höhe
constraints: {fence: width + höhe <= 4}
"""
CLASH = """
variables: {a: {upper: 1}, b: {lower: 0, upper: 9}, c: {}}
minimize: c^2
constraints: {ahead: a - b >= 2, harmless: a + c <= 10}
"""
WELLS = "variables: {x: {lower: -2, upper: 2, start: 1}}\nminimize: (x^2 - 1)^2 + x / 10\n"


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_the_sol_has_the_message_and_ampls_signs(command, hs071_nl):
    ran = command("solve", hs071_nl)
    assert (ran.status, ran.err) == (0, "")
    solution = read_sol("hs071.sol")
    assert re.match(r"npasa [\d.]+: solved\n.* \d+ iterations, \d+ objective evaluations", solution.message)
    assert solution.code == 0
    assert_allclose(solution.x, [1, 4.7429996, 3.8211500, 1.3794083], atol=1e-6)
    assert_allclose(solution.duals, [0.5522937, -0.1614686], atol=1e-6)
    assert_allclose(solution.suffix("ipopt_zL_out"), [1.0878712, 0, 0, 0], atol=1e-6)


def test_the_report_and_the_log_of_a_maximum(command, spec_file):
    ran = command("solve", spec_file(BOX), "--json", "report.json", "--log=run.log", "--max_iter", 99)
    report = strict_json(Path("report.json").read_text())
    assert (report["format"], report["status"], report["objective"]) == (1, "solved", pytest.approx(3))
    assert report["variables"]["names"] == ["width", "höhe"]
    assert report["variables"]["duals"] == pytest.approx([2, 0], abs=1e-7)
    assert report["constraints"] == {"names": ["fence"], "values": [pytest.approx(4)], "duals": [pytest.approx(1)]}
    assert (report["options"]["max_iter"], report["options"]["time_limit"]) == (99, None)
    assert "conflict" not in report
    assert_allclose(read_sol("model.sol").suffix("ipopt_zU_out"), [2, 0], atol=1e-7)

    assert Path("run.log").read_text(encoding="utf-8") == ran.out
    rows = re.findall(r"^(global|local) ", ran.out, re.M)
    assert rows == [{1: "global", 2: "local"}[step["phase"]] for step in report["steps"]] != []
    assert re.search(r"^width +1 +0 +1 +(2|1\.99999|2\.00000)", ran.out, re.M)


def test_json_on_stdout_is_alone_there(command, hs071_nl):
    ran = command("solve", hs071_nl, "--json", "-")
    assert strict_json(ran.out)["status"] == "solved"
    assert "Status: solved" in ran.err


def test_values_that_are_not_finite_are_null(command, spec_file):
    ran = command("solve", spec_file("variables: {x: {upper: -1}}\nminimize: log(x)"), "--json", "-")
    report = strict_json(ran.out)
    assert (ran.status, report["status"], report["objective"]) == (1, "failed", None)


def test_a_conflict_is_in_the_log_the_report_and_the_suffix(command, spec_file):
    ran = command("solve", spec_file(CLASH), "--json", "report.json")
    assert ran.status == 1
    listed = re.findall(r"^  (?:constraint|bound) +(.*)", ran.out, re.M)
    assert listed == ["ahead: a - b >= 2", "a <= 1", "b >= 0", "ahead: a - b >= 1  (moved by -1)"]
    assert "ahead is short by 1 while the others hold" in ran.out
    conflict = strict_json(Path("report.json").read_text())["conflict"]
    assert (conflict["constraints"], conflict["bounds"], conflict["minimal"]) == (["ahead"], ["a", "b"], True)
    assert [member["name"] for member in conflict["members"]] == ["ahead", "a", "b"]
    (change,) = conflict["repair"]["changes"]
    assert_allclose([conflict["shortfall"], change["old"], change["new"]], [1, 2, 1])
    solution = read_sol("model.sol")
    assert solution.message.endswith("in conflict: ahead, a bound on a, a bound on b")
    assert solution.suffix("iis").tolist() == [3, 1, 0]
    assert solution.suffix("iis", CONSTRAINTS).tolist() == [4, 0]


def test_several_starts_list_their_minima(command, spec_file):
    ran = command("solve", spec_file(WELLS), "--starts", 8, "--json", "-")
    assert [round(minimum["x"][0]) for minimum in strict_json(ran.out)["minima"]] == [-1, 1]
    assert "minimum 2: objective 0.09" in ran.err


@pytest.mark.parametrize(("flags", "code"), [(["--max-iter", 2], 400), (["--time-limit", 0], 401)])
def test_a_limit_leaves_a_point_and_exit_1(command, hs071_nl, flags, code):
    assert command("solve", hs071_nl, *flags).status == 1
    solution = read_sol("hs071.sol")
    assert solution.code == code and solution.x.min() >= 1


def test_print_levels(command, hs071_nl):
    out = {level: command("solve", hs071_nl, "--print-level", level).out for level in (0, 1, 3, 5, 6)}
    assert out[0] == command("solve", hs071_nl, "-q", "--log", "run.log").out == ""
    assert out[1].startswith("Status: solved") and out[1].count("\n") == 1
    assert "Variables" in out[3] and "global" not in out[3]
    assert "global" in out[5] and "global" in Path("run.log").read_text()
    assert out[6].count(" inner ") == int(re.search(r"Number of Iterations\.*: (\d+)", out[6])[1])


def test_flags_beat_a_specs_options(command, spec_file):
    path = spec_file(BOX + "options: {max_iter: 1, quiet: true}")
    assert command("solve", path)[:2] == (1, "")
    assert "Status: solved" in command("solve", path, "--max-iter", 100, "--no-quiet").out


def test_a_specs_files_are_relative_to_it(command, spec_file):
    command("solve", spec_file(BOX + "options: {sol: answer.sol}", "my models/box.yaml"))
    assert sorted(path.name for path in Path("my models").iterdir()) == ["answer.sol", "box.yaml"]


@pytest.mark.parametrize("target", ["../notes.txt", "link/notes.txt", "{outside}", ".profile", "box.yaml"])
def test_a_spec_cannot_write_outside_its_folder_or_over_itself(command, spec_file, tmp_path, target):
    notes = spec_file("mine", "notes.txt")
    path = spec_file(BOX + f"options: {{log: '{target.format(outside=notes)}'}}", "models/box.yaml")
    (path.parent / "link").symlink_to(tmp_path)
    ran = command("solve", path)
    assert ran.status == 2 and "box.yaml:5:" in ran.err
    assert notes.read_text() == "mine"


def test_a_warm_start_from_our_own_sol(command, hs071_nl):
    command("solve", hs071_nl)
    ran = command("solve", hs071_nl, "--warm-start", "hs071.sol", "--json", "-")
    assert ran.status == 0 and "point and multipliers in hs071.sol" in ran.err
    assert strict_json(ran.out)["counts"]["factorizations"] <= 3


def test_a_warm_start_of_another_size(command, hs071_nl, spec_file):
    command("solve", spec_file(BOX))
    ran = command("solve", hs071_nl, "--warm-start", "model.sol")
    assert ran.status == 2
    assert re.search("with 2 variables and 1 constraints, but this one has 4 variables and 2", ran.err)


@pytest.mark.parametrize("form", [["solve", "hs071.nl"], ["hs071", "-AMPL"]])
def test_a_truncated_file_leaves_an_earlier_sol(command, hs071_nl, form):
    command(*form)
    before = Path("hs071.sol").read_bytes()
    hs071_nl.write_text("\n".join(hs071_nl.read_text().splitlines()[:20]))
    ran = command(*form)
    assert ran.status == 2 and re.search(r"hs071\.nl, line \d+", ran.err)
    assert Path("hs071.sol").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve"], "Missing argument"),
        (["slove", "hs071.nl"], "Did you mean 'solve'"),
        (["solve", "absent.nl"], "absent.nl: no such file"),
        (["solve", "."], "is a folder"),
        (["solve", "hs071.nl", "--theta", "2"], "theta must be a number above 0 and below 1"),
        (["solve", "hs071.nl", "--max-itre", "2"], "--max-iter"),
        (["solve", "hs071.nl", "--json", "absent/r.json"], "there is no folder absent"),
        (["solve", "hs071.nl", "--sol", "."], "it is a folder"),
        (["solve", "hs071.nl", "--log", "hs071.nl"], "is the model file"),
        (["solve", "hs071.nl", "--json", "hs071.sol"], "is the sol file"),
        (["solve", "hs071.nl", "--warm-start", "absent.sol"], "absent.sol: cannot read"),
        (["solve", "hs071.nl", "--warm-start", "hs071.nl"], "not a valid .sol"),
    ],
)
def test_bad_usage_gets_one_line_before_any_solving(command, hs071_nl, arguments, words):
    ran = command(*arguments)
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert words in ran.err
    assert list(Path().iterdir()) == [Path("hs071.nl")]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_under_other_outputs_does_not_cost_the_sol(command, hs071_nl):
    ran = command("solve", hs071_nl, "--json", "/dev/full", "--log", "/dev/full")
    assert ran.status == 2 and "/dev/full: cannot write" in ran.err
    assert read_sol("hs071.sol").code == 0


def test_help(command):
    assert all(name in command("--help").out for name in ("solve", "check", "convert", "batch", "-AMPL"))
    assert "--lambda-max" in command("solve", "-h").out
    assert command().status == 2
