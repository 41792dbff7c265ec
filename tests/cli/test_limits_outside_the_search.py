"""The time limit and signals end the building of a spec, and the search for its slopes."""

import json
import os
import signal
import threading
import time

import pytest

import npasa_cli
from npasa_cli import watch
from npasa_cli.analysis import one_sided
from npasa_cli.formats.spec import compiler

# Left alone, each of these would take a minute or so.
ENDLESS = (
    "variables: [x]\nminimize: x^2 + sum(sum(sin(i * j) for i in range(n)) for j in range(n))\nparameters: {n: 4000}\n"
)
KINKED = "parameters: {a: 1, b: 2}\nvariables: {x: {lower: a}}\nminimize: (x - 1)^2 + b\n"


@pytest.fixture(autouse=True)
def short_grace(monkeypatch):
    monkeypatch.setattr(watch, "GRACE_SECONDS", 0.01)
    monkeypatch.setattr("gc.freeze", lambda: None)


@pytest.mark.parametrize(("own", "flags"), [("", ["--time-limit", "0.1"]), ("options: {max_wall_time: 0.1}", [])])
def test_the_time_limit_ends_a_build(command, spec_file, own, flags):
    spec = spec_file(ENDLESS + own)
    ran = command("solve", spec.name, "--json", "-", *flags)
    assert (ran.status, ran.err) == (1, "npasa: time limit of 0.1 s reached while model.yaml was being built\n")
    assert json.loads(ran.out)["code"] == 401
    assert not spec.with_suffix(".sol").exists()


def test_the_time_limit_ends_a_build_in_a_batch_and_in_a_sweep(command, spec_file):
    spec = spec_file(ENDLESS)
    ran = command("batch", spec, "-j1", "--time-limit", "0.1", "--json", "-")
    assert '"code": 401' in ran.out and "was being built" in ran.out
    ran = command("sweep", spec, "--set", "n=1", "--vary", "n=4000,2", "--time-limit", "0.5")
    assert "being built" in ran.out and "Solved 1 of 2" in ran.out


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_build(command, spec_file, monkeypatch, number):
    monkeypatch.setattr(compiler, "heed_options", lambda _: signal.raise_signal(number))
    ran = command("solve", spec_file(ENDLESS))
    assert (ran.status, ran.err.strip()) == (130, "npasa: interrupted")
    assert not watch.signal_received


def endless_for(name, monkeypatch, first=lambda: None):
    at = one_sided.Neighbours.at

    def stuck(self, change):
        if self._target.name == name:
            first()
            for _ in range(6000):
                time.sleep(0.01)
        return at(self, change)

    monkeypatch.setattr(one_sided.Neighbours, "at", stuck)


def test_the_time_limit_keeps_the_slopes_found_so_far(spec_file, monkeypatch):
    problem, results = npasa_cli.read(spec_file(KINKED)), []
    npasa_cli.solve(problem, sensitivity="b")  # so that imports take none of the time below
    endless_for("a", monkeypatch)
    thread = threading.Thread(
        target=lambda: results.append(npasa_cli.solve(problem, sensitivity=["b", "a"], time_limit=1))
    )
    thread.start()
    thread.join()
    (result,) = results
    assert result.status == "solved" and result.sensitivity["b"].objective == pytest.approx(1)
    assert result.sensitivity["a"].note == "time limit of 1 s reached"


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
def test_a_signal_during_the_slopes_keeps_the_answer(command, spec_file, monkeypatch):
    endless_for("a", monkeypatch, lambda: signal.raise_signal(signal.SIGTERM))
    ran = command("solve", spec_file(KINKED), "--sensitivity", "a", "--json", "-")
    assert ran.status == 0 and '"interrupted"' in ran.out


def test_a_solve_that_is_cut_short_is_not_taken_for_a_side_without_a_solution(spec_file, monkeypatch):
    class Stopping(npasa_cli.Observer):
        stop = False

        def interrupted(self):
            return self.stop

    observer, run = Stopping(), one_sided.run
    monkeypatch.setattr(one_sided, "run", lambda *arguments: setattr(observer, "stop", True) or run(*arguments))
    result = npasa_cli.solve(npasa_cli.read(spec_file(KINKED)), sensitivity="a", observer=observer)
    assert result.sensitivity["a"].note == "interrupted"
