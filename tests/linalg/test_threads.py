"""Whole solves on several threads: their bits, their helpers' lives, forks and limits."""

import functools
import time
import traceback
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sparse_systems import KernelSystem, laplacian
from test_limits import Stop, on_linux, run_script, stop

import npasa_cli
from npasa_cli.formats.nl import parse_nl
from npasa_cli.linalg.allowance import allowing
from npasa_cli.model.observer import Observer
from npasa_cli.model.status import Code
from npasa_cli.native._kernels import Barrier

SIDE = 182  # 2¹⁵ points


@functools.cache
def sheet():
    """A mesh with a curved row at each point, large enough for every loop that can be shared out."""
    n = SIDE**2
    edges = [(k, k + 1) for k in range(n) if (k + 1) % SIDE] + [(k, k + SIDE) for k in range(n - SIDE)]
    lines = [  # written out, since `Model` would take seconds
        f"g3 1 1 0\n{n} {n} 1 0 0\n0 0\n0 0\n0 0 0\n0 0 0 1\n0 0 0 0 0\n0 {n}\n0 0\n0 0 0 0 0",
        *(f"C{i}\no44\no2\nv{a}\nv{b}" for i, (a, b) in enumerate(edges[:n])),
        *("O0 0", "o54", str(len(edges)), *(f"o77\no1\nv{a}\nv{b}" for a, b in edges)),
        *("r", *["1 2"] * n, "b", *["0 0 3"] * n),
        *(f"G0 {n}", *(f"{k} {-1 - k % 3}" for k in range(n)), ""),
    ]
    return parse_nl("\n".join(lines).encode(), "sheet.nl")


def living_threads():
    return set(Path("/proc/self/task").iterdir())


def comes_true(condition):
    return any(condition() or time.sleep(0.01) for _ in range(1000))


def test_a_solve_repeats_bit_for_bit_on_any_number_of_threads():
    results = [npasa_cli.solve(sheet(), threads=threads, max_iter=3) for threads in (1, 2, 3)]
    assert results[0].objective < 0
    assert len({result.x.tobytes() for result in results}) == 1


def test_shared_sweeps_give_the_derivatives():
    problem, x = sheet(), np.random.default_rng(0).random(SIDE**2)
    a, b = problem.jacobian_pattern[1].reshape(-1, 2).T
    rows = np.exp(x[a] * x[b])
    with allowing(3, stop):
        assert_allclose(problem.constraints(x), rows)
        assert_allclose(problem.jacobian(x), np.column_stack((rows * x[b], rows * x[a])).ravel())


def test_the_passes_over_many_bounds_agree_with_numpy():
    rng, n = np.random.default_rng(0), 70_001
    z, dz, gradient = rng.normal(size=(3, n))
    lower, upper = z - rng.choice([0.5, 2, np.inf], n), z + rng.choice([0.3, np.inf], n)
    fixed = np.arange(n) % 1000 == 0
    lower[fixed], upper[fixed], gradient[fixed] = z[fixed], z[fixed], 1e3
    barrier = Barrier(lower, upper, z)
    j, sign, gaps = barrier.index(), barrier.sign(), barrier.gaps()  # each multiplier starts at 1
    with allowing(3, stop):
        assert barrier.value(z) == pytest.approx(-np.log(gaps).sum())
        assert barrier.mean_product() == pytest.approx(gaps.mean())
        assert_allclose(barrier.net_force(gradient, 0.1, None), np.bincount(j, sign * 0.1 / gaps, n) - gradient)
        stationarity = np.abs(gradient - np.bincount(j, sign, n))[~fixed].max()
        assert barrier.errors(gradient, 0.0) == pytest.approx((stationarity, 2, len(j)))
        step, change = barrier.step(dz, 0.99, 0.0, None), sign * dz[j]
        assert (step.longest, step.slope) == pytest.approx((0.99 / max(-change / gaps), -(change / gaps).sum()))
        assert_allclose(barrier.second_order(step, 1.0), change * (1 + change / gaps), atol=1e-12)


@on_linux
def test_helpers_follow_the_option_then_the_environment_and_end_with_the_run(monkeypatch):
    monkeypatch.delenv("RAYON_NUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    small, large = laplacian(20, 20), laplacian(17, 17, 17)
    before = living_threads()
    for threads, matrix, helpers in [(0, large, 2), (5, large, 4), (1, large, 0), (5, small, 0)]:
        with allowing(threads, lambda: None):
            assert KernelSystem(matrix).factor(threads=threads) == 0
            assert len(living_threads() - before) == helpers
        assert comes_true(lambda: living_threads() <= before)  # the system lists one for a moment after its end


@on_linux
def test_an_idle_helper_sleeps():
    before = living_threads()
    with allowing(2, lambda: None):
        assert KernelSystem(laplacian(17, 17, 17)).factor(threads=2) == 0
        (helper,) = living_threads() - before
        assert comes_true(lambda: "(sleeping)" in (helper / "status").read_text())


@on_linux
def test_a_child_that_is_forked_beside_helpers_starts_its_own():
    run_script("""
import os, signal
from sparse_systems import KernelSystem, allowing, laplacian
with allowing(2, lambda: None):
    system = KernelSystem(laplacian(17, 17, 17))
    assert system.factor(threads=2) == 0
    if (child := os.fork()) == 0:
        signal.alarm(60)
        assert system.factor(threads=2) == 0
        assert len(os.listdir("/proc/self/task")) == 2
if child == 0:
    os._exit(0)
assert os.wait()[1] == 0
""")


def test_an_ordering_on_two_threads_can_be_stopped():
    with allowing(2, stop), pytest.raises(Stop):
        KernelSystem(laplacian(200, 200))


def test_an_interrupt_in_a_shared_factorisation_ends_the_run_at_its_best_point():
    class Impatient(Observer):
        def interrupted(self):
            return {"_factor", "check_limits"} <= {frame.name for frame in traceback.extract_stack()}

    result = npasa_cli.solve(sheet(), observer=Impatient(), threads=3)
    assert result.code == Code.INTERRUPTED
    assert result.objective == sheet().objective(result.x)
