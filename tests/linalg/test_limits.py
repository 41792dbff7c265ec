"""Time, Ctrl-C, memory and forks, inside the linear algebra."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sparse_systems import KernelSystem, laplacian

from npasa_cli.linalg.allowance import allowing

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and a cap on the address space")


class Stop(Exception):
    pass


def stop():
    raise Stop


def run_script(script):
    prelude = f"import sys; sys.path.append({str(Path(__file__).parent)!r})\n"
    ran = subprocess.run([sys.executable, "-c", prelude + script], capture_output=True, text=True, timeout=100)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


def test_an_ordering_can_be_stopped():
    with allowing(1, stop), pytest.raises(Stop):
        KernelSystem(laplacian(200, 200))
    assert KernelSystem(laplacian(200, 200)).factor() == 0


@pytest.mark.parametrize(("pivot", "threads"), [(False, 1), (False, 3), (True, 1)])
def test_a_factorisation_can_be_stopped_and_run_again(pivot, threads):
    matrix = laplacian(16, 16, 16)
    system, ones = KernelSystem(matrix), np.ones(16**3)
    with pytest.raises(Stop):
        system.factor(pivot, threads, stop)
    assert system.factor(pivot, threads) == 0
    assert system.solve(matrix @ ones) == pytest.approx(ones)


@on_linux
def test_a_forked_child_factorises_with_threads_too():
    run_script("""
import os, signal
from sparse_systems import KernelSystem, laplacian
system = KernelSystem(laplacian(17, 17, 17))
assert system.factor(threads=2) == 0
if os.fork() == 0:
    signal.alarm(60)
    os._exit(system.factor(threads=2))
assert os.wait()[1] == 0
""")
