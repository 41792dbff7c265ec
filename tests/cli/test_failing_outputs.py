"""An output that cannot be written is said so by name, and a user's text in one stays text."""

import os
import subprocess
import sys

import pytest

from npasa_cli.clients.keywords import Keywords

MANY = "variables: {x: {size: 300, start: 1}}\nminimize: sum((x[i] - i)^2 for i in range(300))\n"
ONE = "variables: [x]\nminimize: (x - 1)^2\n"
posix_only = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and a limit on a file's size")


def run(executable, folder, *arguments, room=None, stdout=subprocess.DEVNULL):
    def limit():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    streams = {"stdout": stdout, "stderr": subprocess.PIPE, "text": True}
    done = subprocess.run([executable, *arguments], cwd=folder, preexec_fn=room and limit, **streams)
    return done.returncode, done.stderr


@posix_only
def test_a_full_disk_is_named_for_each_output(executable, spec_file):
    outputs = ("--table", "a.xlsx", "--log", "a.log", "--json", "a.json")
    status, said = run(executable, spec_file(MANY).parent, "solve", "model.yaml", *outputs, room=300)
    assert (status, said.count("\n")) == (2, 1)
    assert all(f"{name}: cannot write: File too large" in said for name in ("a.xlsx", "a.log", "a.json", "model.sol"))


@posix_only
def test_a_full_disk_under_one_model_of_a_batch(executable, spec_file):
    status, said = run(executable, spec_file(MANY).parent, "batch", "model.yaml", "-j1", room=4000)
    assert status == 2
    assert "model.json: cannot write: File too large" in said


@posix_only
def test_a_full_disk_under_standard_output_does_not_cost_the_answer(executable, spec_file):
    spec = spec_file(ONE)
    with open("/dev/full", "w") as full:
        ended = run(executable, spec.parent, "solve", "model.yaml", stdout=full)
    assert ended == (2, "npasa: standard output: cannot write: No space left on device\n")
    assert spec.with_suffix(".sol").exists()


@posix_only
def test_a_summary_for_a_closed_pipe(executable, spec_file):
    reading, writing = os.pipe()
    os.close(reading)
    status, said = run(executable, spec_file(ONE).parent, "batch", "model.yaml", "-j1", "--json", "-", stdout=writing)
    os.close(writing)
    assert status == 2
    assert "standard output: cannot write: Broken pipe" in said


def test_escape_characters_reach_no_file(command, spec_file, tmp_path):
    spec_file("name\na\x1b[2J\n", "t.csv")
    rows = "constraints: {c: {for: k in s, rule: 'x[k] >= 1'}}"
    spec_file("tables: {s: {file: t.csv, key: name}}\nvariables: {x: {for: k in s}}\n" + rows)
    assert command("convert", "model.yaml", "out.nl").status == 0
    assert (tmp_path / "out.col").read_text() == "x[a\\x1b[2J]\n"
    assert (tmp_path / "out.row").read_text() == "c[a\\x1b[2J]\n"
    spec_file("tables: {s: {file: t.csv, key: name}}\nvariables: {x: {for: k in s}}\nminimize: x['b']", "bad.yaml")
    spec_file("name\na\x1b[2J\na\x1b[2J\n", "t.csv")
    assert command("batch", "bad.yaml", "-j1").status == 1
    assert "[a\\x1b[2J] is repeated" in (tmp_path / "npasa-results" / "bad.log").read_text()


@pytest.mark.parametrize("last", ["4", "1e308"])
def test_data_at_the_end_of_the_range_are_drawn_or_refused(command, spec_file, last):
    spec_file(f"time,level\n-1e308,1\n1,2\n2,3\n{last},3\n", "t.csv")
    fit = "fit: {for: r in t, predict: a + b * tanh(r.time), observed: r.level}"
    ran = command("solve", spec_file(f"tables: {{t: t.csv}}\nvariables: [a, b]\n{fit}"), "--plot-solution", "a.png")
    assert ran.status == 0 or (ran.status == 2 and "a.png: cannot draw these values" in ran.err)


def test_pyomos_prefix_for_an_option_file_is_dropped():
    keywords = Keywords.of_run("npasa", {"npasa_options": "OF_tol=1e-5"}, ["OF_max_iter=7", "OF_log=my run.log"])
    assert keywords.settings == {"tol": "1e-5", "max_iter": "7", "log": "my run.log"}
    pyo = pytest.importorskip("pyomo.environ")
    import npasa_cli.pyomo_solver  # noqa: F401

    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=3)
    model.cost = pyo.Objective(expr=pyo.exp(model.x) - model.x)
    results = pyo.SolverFactory("npasa").solve(model, options={"OF_max_iter": 0}, load_solutions=False)
    assert results.solver.termination_condition == "maxIterations"
