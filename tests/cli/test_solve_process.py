"""What only shows in a real process: signals, pipes, and what is imported."""

import os
import signal
import subprocess
import sys

import numpy
import pytest

from npasa_cli.cli import signals
from npasa_cli.cli.process import use_one_blas_thread
from npasa_cli.formats.sol.reader import read_sol

# Newton's method needs more than one iteration for each variable of this valley.
LONG_VALLEY = """
variables: {x: {size: 5000, start: -1.2}}
minimize: sum(100 * (x[i+1] - x[i]^2)^2 + (1 - x[i])^2 for i in range(4999))
options: {max_iter: 1000000, print_level: 6}
"""


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("number", "before", "after", "status"), [(signal.SIGINT, ["solve"], [], 1), (signal.SIGTERM, [], ["-AMPL"], 0)]
)
def test_a_signal_ends_the_run_at_its_best_point(executable, spec_file, number, before, after, status):
    path = spec_file(LONG_VALLEY)
    with subprocess.Popen([executable, *before, path, *after], stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if " inner " in line)
        process.send_signal(number)
        assert "Status: limit (code 403)" in process.stdout.read()
    solution = read_sol(path.with_suffix(".sol"))
    assert (process.returncode, solution.code) == (status, 403)
    assert (solution.x != -1.2).all()


def test_a_second_ctrl_c_does_not_wait(monkeypatch):
    monkeypatch.setattr(signals, "ECHO_SECONDS", -1)
    with signals.StopOnSignal() as observer:
        signal.raise_signal(signal.SIGINT)
        assert observer.interrupted()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


def test_a_closed_pipe_does_not_cost_the_sol(executable, hs071_nl):
    reader, writer = os.pipe()
    os.close(reader)
    buffered = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    ran = subprocess.run([executable, "solve", hs071_nl], stdout=writer, stderr=subprocess.PIPE, env=buffered)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (0, b"")
    assert read_sol(hs071_nl.with_suffix(".sol")).code == 0


@pytest.mark.parametrize(
    ("arguments", "needed"),
    [(["-v"], set()), (["hs071", "-AMPL", "tol=1e-7"], {"numpy"}), (["solve", "hs071.nl"], {"numpy", "click"})],
)
def test_a_run_imports_only_what_it_needs(hs071_nl, arguments, needed):
    command = [sys.executable, "-X", "importtime", "-m", "npasa_cli", *arguments]
    ran = subprocess.run(command, cwd=hs071_nl.parent, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    costly = {"numpy", "click", "scipy", "yaml", "json", "logging", "tempfile", "difflib", "feral", "numpy.random"}
    if numpy.__version__.startswith("1."):  # which imports it by itself
        costly.remove("numpy.random")
    assert imported & costly == needed


@pytest.mark.parametrize(("before", "openblas"), [({}, "1"), ({"OMP_NUM_THREADS": "4"}, None)])
def test_one_blas_thread_unless_the_user_chose(monkeypatch, before, openblas):
    monkeypatch.setattr(os, "environ", dict(before))
    use_one_blas_thread()
    assert os.environ.get("OPENBLAS_NUM_THREADS") == openblas
    assert before.items() <= os.environ.items()


def test_the_quick_way_out_loses_neither_output_nor_exit_handlers(hs071_nl):
    for setup, last in (("pass", "Status: solved"), ("import atexit; atexit.register(print, 'Goodbye')", "Goodbye")):
        script = f"{setup}; from npasa_cli.cli.main import run; run()"
        ran = subprocess.run([sys.executable, "-P", "-c", script, "solve", hs071_nl], capture_output=True, text=True)
        assert ran.returncode == 0
        assert ran.stdout.splitlines()[-1].startswith(last)
