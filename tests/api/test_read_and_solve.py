"""`read` and `solve`, on files and on problems written in Python."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import npasa_cli
from npasa_cli import Code, InputError, Observer, WarmStart, read, solve

OPTIMUM = 17.0140173


class Circle:
    """Minimise x + y on the circle of radius √2, in plain lists."""

    x0, x_lower, x_upper = (1, -2), -5, (5, 5)
    c_lower = c_upper = (2,)
    jacobian_pattern = ((0, 0), (0, 1))
    hessian_pattern = ((0, 1), (0, 1))

    def objective(self, x):
        return x[0] + x[1]

    def constraints(self, x):
        return [x @ x]

    def gradient(self, x):
        return [1, 1]

    def jacobian(self, x):
        return 2 * x

    def hessian(self, x, weight, multipliers):
        return [2 * multipliers[0]] * 2


def circle(**changes):
    problem = Circle()
    vars(problem).update(changes)
    return problem


def test_a_file_is_solved_silently_and_nothing_is_written(hs071_nl, capsys):
    result = solve(read(hs071_nl), theta=0.4)
    assert (result.status, result.objective) == ("solved", pytest.approx(OPTIMUM))
    assert capsys.readouterr() == ("", "")
    assert list(hs071_nl.parent.iterdir()) == [hs071_nl]


@pytest.mark.parametrize("options", [{"print_level": 5}, {"quiet": False}])
def test_the_log_is_printed_on_request(options, capsys):
    solve(Circle(), **options)
    assert "Status: solved" in capsys.readouterr().out


def test_a_plain_python_problem_and_its_outputs(tmp_path):
    result = solve(Circle(), json=tmp_path / "a.json", sol=tmp_path / "a.sol", log=tmp_path / "a.log")
    assert_allclose([*result.x, *result.duals], [-1, -1, -0.5], atol=1e-7)
    assert json.loads((tmp_path / "a.json").read_text())["variables"]["names"] == ["x[0]", "x[1]"]
    assert "Status: solved" in (tmp_path / "a.log").read_text()
    assert solve(Circle(), warm_start=tmp_path / "a.sol").counts.iterations <= 1


def test_a_specs_options_apply_and_keywords_beat_them(spec_file):
    problem = read(spec_file("variables: {x: {start: 9}}\nminimize: cosh(x)\noptions: {max_iter: 1}"))
    assert solve(problem).code == Code.ITERATION_LIMIT
    assert solve(problem, max_iter=100).status == "solved"


def test_a_warm_start_after_a_change_of_bounds(hs071_nl):
    problem = read(hs071_nl)
    first = solve(problem)
    problem.x_lower = [1.01, 1, 1, 1]
    warm, cold = solve(problem, warm_start=first), solve(problem)
    assert warm.objective == pytest.approx(first.objective + 0.01 * first.bound_duals[0], abs=1e-3)
    assert warm.objective == pytest.approx(cold.objective)
    assert warm.steps[0].phase == 2 and warm.counts.factorizations < cold.counts.factorizations


def test_solving_again_reuses_the_ordering(hs071_nl, monkeypatch):
    problem = read(hs071_nl)
    solve(problem)
    monkeypatch.delattr("npasa_cli.native._kernels.Structure")
    problem.x0 = problem.x0 + 0.1
    assert solve(problem).status == "solved"


def test_a_warm_start_of_another_size(hs071_nl):
    with pytest.raises(InputError, match=r"warm_start\.x has 2 entries, but 4"):
        solve(read(hs071_nl), warm_start=solve(Circle()))
    with pytest.raises(InputError, match=r"warm_start\.duals\[0\] is nan"):
        solve(Circle(), warm_start=WarmStart([1, 1], [np.nan]))


def test_threads_may_share_a_problem(hs071_nl):
    problem = read(hs071_nl)
    starts = [WarmStart(np.full(4, 1.5 + k / 4)) for k in range(12)]
    alone = [solve(problem, warm_start=start).x for start in starts]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda start: solve(problem, warm_start=start).x, starts))
    assert_array_equal(together, alone)


def test_an_observer_hears_the_steps_and_can_stop_the_run(hs071_nl):
    class StopAfterAStep(Observer):
        seen = None

        def step(self, step):
            self.seen = step

        def interrupted(self):
            return self.seen is not None

    observer = StopAfterAStep()
    result = solve(read(hs071_nl), observer=observer)
    assert (result.code, result.steps[-1]) == (Code.INTERRUPTED, observer.seen)


@pytest.mark.parametrize("error", [KeyboardInterrupt, FloatingPointError])
def test_exceptions_reach_the_caller(error):
    def fail(*_):
        raise error

    with pytest.raises(error):
        solve(circle(hessian=fail))


def test_ipopts_options_get_a_warning():
    with pytest.warns(UserWarning, match="mu_strategy"):
        solve(Circle(), mu_strategy="adaptive")


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        ("model.nl", r"use read\(\)"),
        (circle(x0=[0, np.inf]), r"x0\[1\] is inf"),
        (circle(x_upper=[1, 2, 3]), "x_upper has 3 entries, but 2"),
        (circle(x_upper=[1, None]), r"x_upper\[1\] is not a number"),
        (circle(jacobian_pattern=([0, 1], [0, 1])), "each row in jacobian_pattern .* below 1"),
        (circle(jacobian_pattern=([0], [0, 1])), "as many rows as columns"),
        (circle(hessian_pattern=([0, 1], [1, 0])), "one triangle"),
        (circle(variable_names=["a"]), "variable_names has 1 entries"),
        (circle(scaling=(1, [1, 0], [1])), "positive"),
        (circle(gradient=lambda x: [1]), r"gradient\(\) has 1 entries, but 2"),
        (circle(objective=lambda x: 1j), "real numbers"),
    ],
)
def test_mistakes_in_a_problem_are_named(problem, words):
    with pytest.raises(InputError, match=words):
        solve(problem)


def test_every_exported_name_exists_but_is_only_imported_on_use():
    assert all(hasattr(npasa_cli, name) for name in npasa_cli.__all__)
    assert (
        subprocess.run([sys.executable, "-c", "import sys, npasa_cli; sys.exit('numpy' in sys.modules)"]).returncode
        == 0
    )
