import contextlib
import json
import os
import pty
import signal
import subprocess
import sys
from xml.etree import ElementTree

import psutil
import pytest
from batch_support import ENDLESS, INFEASIBLE, NPASA, PATIENCE, batch, bowl, entries, start_batch, wait_until, write


def test_a_mixed_batch(tmp_path):
    odd = 'm/<b>&"é\x1b[31m\n.yaml'
    files = {"m/0bad.nl": "g3 nonsense", "m/1none.yaml": INFEASIBLE, "m/x/a.yaml": bowl(1), "m/y/a.yaml": bowl(2)}
    write(tmp_path, {**files, odd: bowl(3), "out/0bad.sol": "an earlier answer"})
    run = batch(tmp_path, "m", "--out", "out", "--junit", "reports/junit.xml", "--jobs", "2")
    assert run.returncode == 1

    out, found = tmp_path / "out", entries(tmp_path / "out")
    assert [entry["status"] for entry in found.values()] == ["failed", "infeasible", "solved", "solved", "solved"]
    for folder, optimum in (("x", 1), ("y", 2)):
        assert found[f"m/{folder}/a.yaml"]["objective"] == pytest.approx(optimum)
        assert json.loads((out / folder / "a.json").read_text())["objective"] == pytest.approx(optimum)
        assert "solved" in (out / folder / "a.sol").read_text()
        assert "Status: solved" in (out / folder / "a.log").read_text()
    assert "0bad.nl" in (out / "0bad.log").read_text() and not (out / "0bad.sol").exists()
    assert not list((tmp_path / "m").rglob("*.sol"))

    assert "\x1b" not in run.stdout and "\r" not in run.stdout
    *_, last_solved, bad, infeasible, _, total = run.stdout.splitlines()
    assert "solved" in last_solved and bad.startswith("m/0bad.nl") and infeasible.startswith("m/1none.yaml")
    assert total.startswith("3 of 5 solved")

    suite = ElementTree.parse(tmp_path / "reports/junit.xml").find("testsuite")
    assert [suite.get(count) for count in ("tests", "failures", "errors")] == ["5", "1", "1"]
    assert '<b>&"é\\x1b[31m\n.yaml' in [case.get("name") for case in suite]


def test_flags_beat_a_spec_and_its_outputs_stay_under_out(tmp_path):
    write(tmp_path, {"a.yaml": bowl(1) + "options: {theta: 0.3, tau: 0.2, sol: stray.sol, plot: stray.png}\n"})
    run = batch(tmp_path, ".", "--theta", "0.6", "--json", "-")
    assert run.returncode == 0 and json.loads(run.stdout)["models"][0]["status"] == "solved"
    options = json.loads((tmp_path / "npasa-results/a.json").read_text())["options"]
    assert (options["theta"], options["tau"]) == (0.6, 0.2)
    assert not list(tmp_path.rglob("stray*"))


def test_a_quiet_batch_prints_only_errors_and_draws_each_model(tmp_path):
    write(tmp_path, {"a.yaml": bowl(1), "b.yaml": "variables: 3"})
    run = batch(tmp_path, ".", "--quiet", "--plot", "any.svg", "-j1")
    assert run.stdout == "" and "no answer for b.yaml" in run.stderr and "a.yaml" not in run.stderr
    assert [path.name for path in tmp_path.rglob("*.svg")] == ["a.svg"]


def test_only_a_regression_fails_against_a_baseline(tmp_path):
    write(tmp_path, {"known.yaml": INFEASIBLE, "top.yaml": bowl(5, "maximize")})
    assert batch(tmp_path, ".", "--out", "old", "-j1").returncode == 1
    write(tmp_path, {"top.yaml": bowl(6, "maximize")})
    arguments = [".", "--baseline", "old/summary.json", "--junit", "junit.xml", "-j1"]
    assert batch(tmp_path, *arguments).returncode == 0
    assert ElementTree.parse(tmp_path / "junit.xml").getroot().get("skipped") == "1"
    write(tmp_path, {"top.yaml": bowl(4, "maximize")})
    run = batch(tmp_path, *arguments)
    assert run.returncode == 1 and "REGRESSION: worse objective, was 5" in run.stdout.splitlines()[-3]


def test_resume_redoes_just_what_has_changed(tmp_path):
    def redone(*flags):
        assert batch(tmp_path, ".", "--out", "out", "--resume", "-j1", *flags).returncode == 0
        return {path for path, entry in entries(tmp_path / "out").items() if not entry["resumed"]}

    write(tmp_path, {f"{name}.yaml": bowl(1) for name in "abc"})
    assert redone("--tol", "1e-7") == {"a.yaml", "b.yaml", "c.yaml"}
    with (tmp_path / "out/.journal.jsonl").open("a") as journal:
        journal.write('{"stem": "torn by a ki')
    write(tmp_path, {"a.yaml": bowl(2), "c.yaml": bowl(1), "d.yaml": bowl(1)})
    (tmp_path / "out/b.sol").unlink()
    assert redone("--tol", "0.0000001") == {"a.yaml", "b.yaml", "d.yaml"}
    assert entries(tmp_path / "out")["a.yaml"]["objective"] == pytest.approx(2)
    assert redone("--tol", "1e-7", "--quiet") == set()
    assert len(redone("--tol", "1e-6")) == 4


@contextlib.contextmanager
def batch_stuck_on_second_model(folder):
    write(folder, {"a.yaml": bowl(1), "b.yaml": ENDLESS, "c.yaml": bowl(3)})
    with start_batch(folder, ".", "--out", "out", "-j1") as process:
        try:
            assert "a.yaml" in process.stdout.readline()
            wait_until((folder / "out/b.log").exists)
            (worker,) = psutil.Process(process.pid).children()
            yield process, worker
        finally:
            process.kill()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name)
def test_stopping_and_resuming(tmp_path, number):
    with batch_stuck_on_second_model(tmp_path) as (process, worker):
        process.send_signal(number)
        _, complaint = process.communicate(timeout=PATIENCE)
    wait_until(lambda: has_ended(worker))
    assert "Traceback" not in complaint
    if number != signal.SIGKILL:
        assert process.returncode == 1 and "--resume" in complaint
        assert json.loads((tmp_path / "out/summary.json").read_text())["unfinished"] == ["b.yaml", "c.yaml"]

    write(tmp_path, {"b.yaml": bowl(2)})
    assert batch(tmp_path, ".", "--out", "out", "--resume", "-j1").returncode == 0
    assert [entry["resumed"] for entry in entries(tmp_path / "out").values()] == [True, False, False]


def test_a_killed_worker_costs_one_model_and_nothing_listens(tmp_path):
    with batch_stuck_on_second_model(tmp_path) as (process, worker):
        assert not psutil.Process(process.pid).net_connections() + worker.net_connections()
        worker.kill()
        process.communicate(timeout=PATIENCE)
    assert [entry["status"] for entry in entries(tmp_path / "out").values()] == ["solved", "failed", "solved"]
    assert "worker died" in (tmp_path / "out/b.log").read_text()


def test_a_time_limit_costs_one_model(tmp_path):
    write(tmp_path, {"a.yaml": ENDLESS.replace("starts:", "time_limit: 0.2, starts:"), "b.yaml": bowl(1)})
    assert batch(tmp_path, ".", "--out", "out", "-j1").returncode == 1
    assert [entry["status"] for entry in entries(tmp_path / "out").values()] == ["limit", "solved"]


def test_a_terminal_gets_a_bar(tmp_path):
    write(tmp_path, {"a.yaml": bowl(1), "b.yaml": bowl(2)})
    screen, terminal = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "80"}
    with subprocess.Popen([NPASA, "batch", ".", "-j1"], cwd=tmp_path, stdout=terminal, env=environment):
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):  # how Linux ends a terminal's output
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert b"\r[##############--------------] 1/2" in shown and b"2 of 2 solved" in shown


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["absent"], "no such file"),
        (["a.yaml", "--jobs", "0"], "--jobs"),
        (["a.yaml", "--theta", "7"], "theta"),
        (["a.yaml", "--sol", "x.sol"], "--out"),
        (["a.yaml", "--baseline", "a.yaml"], "not a batch summary"),
        (["a.yaml", "--out", "a.yaml"], "cannot make this folder"),
        (["a.yaml", "--junit", "a.yaml"], "one of the models"),
        (["a.yaml", "--plot", "x.bmp"], ".png"),
    ],
)
def test_bad_usage_solves_nothing(tmp_path, arguments, complaint):
    write(tmp_path, {"a.yaml": bowl(1)})
    run = batch(tmp_path, *arguments)
    assert run.returncode == 2 and complaint in run.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["a.yaml"]


def test_the_batch_process_leaves_numpy_to_its_workers():
    script = "import sys, npasa_cli.cli.main, npasa_cli.cli.batch; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
