"""`as_listed=yes` follows the printed listings, which its trace shows, and claims no more than is true."""

import csv
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from maths_support import KNOWN, dense_jacobian, for_random_cases, model, point_at, workspace
from scipy.optimize import nnls

from npasa_cli import read, solve
from npasa_cli.methods.active_set.minimisations import multipliers
from npasa_cli.methods.interior.method import InteriorMethod
from npasa_cli.model.status import Code

PROBLEMS = Path(__file__).parents[2] / "problems"
CURVED = """
variables: {x: {start: 2, lower: 0.1}, y: {start: -1}, z: {start: 3, upper: 5}}
minimize: (x - 3)^4 + (y - 2)^2 + x * z + exp(z / 2)
constraints: [x^2 + y^2 + z^2 == 4, atan(3 * (x - y)) + z^3 / 9 == 0.3]
"""
RAW = {"nlp_scaling_method": "none", "q0": 1, "phi": 1.5}  # so weak a penalty that phase two starts far out


@pytest.fixture
def traced(tmp_path):
    def run(problem, **options):
        result = solve(problem, as_listed=True, trace=tmp_path / "trace.csv", **options)
        with open(tmp_path / "trace.csv", newline="") as file:
            rows = list(csv.DictReader(file))
        words = ("step", "accepted")
        return result, [{key: v if key in words else float(v or "nan") for key, v in row.items()} for row in rows]

    return run


@pytest.mark.parametrize("name", ["hs071.nl", "enclosing_circle.yaml"])
def test_it_solves_by_both_phases_without_the_interior_method(name, monkeypatch):
    expected = solve(read(PROBLEMS / name))
    monkeypatch.setattr(InteriorMethod, "__init__", None)
    result = solve(read(PROBLEMS / name), as_listed=True)
    assert result.code == Code.SOLVED
    assert {step.phase for step in result.steps if step.accepted} == {1, 2}
    np.testing.assert_allclose(result.x, expected.x, atol=1e-6)


@pytest.mark.parametrize("theta", [0.1, 0.5, 0.9])
def test_each_whole_step_follows_from_the_last_by_algorithm_3(traced, theta):
    result, rows = traced(model(CURVED), theta=theta, **RAW)
    assert result.code == Code.SOLVED
    steps = [row for row in rows if row["step"] in ("global", "local")]
    assert steps[0]["step"] == "global"
    assert steps[-1]["objective"] == result.objective
    for before, step, following in zip(steps, steps[1:], steps[2:], strict=False):
        if step["step"] == "global":
            assert (following["step"] == "local") == (step["E_m1"] <= theta * before["E_c"])
        elif step["accepted"] == "yes":
            assert step["E_1"] <= theta * before["E_1"] and following["step"] == "local"
        else:
            assert step["E_1"] == before["E_1"] and following["step"] == "global"


def test_q_grows_on_entering_phase_one_and_only_then(traced):
    _, rows = traced(model(CURVED), alpha=1, **RAW)  # no constraint step can pass
    steps = [row for row in rows if row["step"] in ("global", "local")]
    assert sum(step["accepted"] == "no" for step in steps) > 1
    e = np.inf
    for step, following in pairwise(steps):
        e = min(e, step["E_1"])
        growth = max(RAW["phi"], 1 / e) if step["accepted"] == "no" else 1
        assert following["q"] == pytest.approx(min(growth * step["q"], 1e12))


def test_the_constraint_step_is_as_printed(traced):
    _, rows = traced(model(CURVED), beta=2, tau=0.9, sigma=0.3, **RAW)
    passes = [pair for pair in pairwise(rows) if pair[1]["step"] == "constraint" and pair[1]["accepted"] == "yes"]
    assert {row["s_i"] < 1 for _, row in passes} == {True, False}
    for before, row in passes:
        assert row["p_i"] == pytest.approx(max(4, 1 / before["E_c"]))
        assert row["E_c"] <= (1 - 0.9 * row["alpha_i"] * row["s_i"]) ** 2 * before["E_c"]
        assert (power := np.log(row["s_i"]) / np.log(0.3)) == pytest.approx(round(power))


@pytest.mark.parametrize(
    "change",
    [
        *({"tol": 1e-2}, {"theta": 0.01}, {"phi": 50}, {"lambda_max": 1e-3}, {"q0": 7}, {"alpha": 1}, {"beta": 1}),
        *({"tau": 0.999}, {"p": 1e6}, {"delta": 1e-12}, {"gamma": 0.5}, {"sigma": 0.1}),
    ],
    ids=lambda change: next(iter(change)),
)
def test_each_parameter_changes_the_path(traced, change):
    usual = RAW | {"tau": 0.9, "alpha": 1 if "lambda_max" in change else 0.1}  # only a second global step has a λ
    paths = [[row["objective"] for row in traced(model(CURVED), **each)[1]] for each in (usual, usual | change)]
    assert paths[0] != paths[1]


@pytest.mark.parametrize("gamma", [1e-6, 0.3])
@for_random_cases(15)
def test_the_multipliers_minimise_the_printed_objective(gamma, rng):
    work = workspace(model(KNOWN["degenerate rows"].text))
    form = work.form
    point = point_at(form, rng.uniform(-0.3, 0.3, form.size))
    bounded = np.flatnonzero(np.isfinite(form.lower) | np.isfinite(form.upper))
    normals = np.eye(form.size)[bounded] * np.where(np.isfinite(form.lower), -1, 1)[bounded, None]
    gaps = np.minimum(point.z - form.lower, form.upper - point.z)[bounded]
    # As least squares in ν₊, ν₋ and η, all at least zero. The last rows complete the square of γ‖η‖² + gapsᵀη.
    columns = np.vstack((jacobian := dense_jacobian(form, point), -jacobian, normals)).T
    matrix = np.vstack((columns, gamma**0.5 * np.eye(columns.shape[1])))
    best, _ = nnls(matrix, np.concatenate((-point.gradient, np.zeros(2 * form.m), -gaps / (2 * gamma**0.5))))
    np.testing.assert_allclose(
        multipliers(work, point, gamma).lam, best[: form.m] - best[form.m : 2 * form.m], atol=1e-6
    )


def test_a_point_that_the_verdict_refutes_keeps_its_doubt():
    problem = model("{variables: {x: {size: 3, lower: 0, upper: 1}}, minimize: '-x[0] * x[1] * x[2]'}")
    result = solve(problem, as_listed=True)
    assert (result.code, result.objective) == (Code.IN_DOUBT, 0)
    assert solve(problem).objective == pytest.approx(-1)


@pytest.mark.parametrize(
    ("rest", "code"),
    [
        ("minimize: x, constraints: [x^2 + y^2 == -1]", Code.STALLED),  # the paper's own test, E_m1 ≤ ε, passes
        ("minimize: x, constraints: [x + y >= 1, x + y <= 0]", Code.STALLED),
        ("minimize: x - y^2, constraints: [x^2 <= 1]", Code.STALLED),
        ("minimize: x - log(x - 3) + y^2", Code.UNDEFINED),
    ],
    ids=["infeasible", "empty polyhedron", "unbounded", "undefined"],
)
def test_where_the_listings_fail_nothing_rescues_them(rest, code):
    assert solve(model(f"{{variables: {{x: {{start: 1}}, y: {{start: 1}}}}, {rest}}}"), as_listed=True).code == code


def test_a_row_with_large_terms_is_met_in_its_own_units():
    problem = model("{variables: {x: {start: 30}, y: {start: 10}}, minimize: x + y, constraints: [x * y == 1000]}")
    result = solve(problem, as_listed=True, tol=1e-4, constr_viol_tol=1)
    assert result.code == Code.SOLVED
    assert abs(result.constraints[0] - 1000) <= 1e-4


def test_it_keeps_to_the_iteration_limit():
    result = solve(model(CURVED), as_listed=True, max_iter=3)
    assert (result.code, result.counts.iterations) == (Code.ITERATION_LIMIT, 3)


def test_dependent_linear_rows_that_a_step_leaves_a_little_off_are_still_met():
    problem = model("""
        variables: {x: {size: 4, lower: 0, start: [0.31, 7.3, 1.7, 0.013]}}
        minimize: x[0] * x[1] + exp(x[2]) + x[3]^2
        constraints: ["x[0] + x[1] == 1.1", "x[2] + x[3] == 2.2", "x[0] + x[2] == 1.7", "x[1] + x[3] == 1.6"]
        """)
    assert solve(problem, as_listed=True).code == Code.SOLVED
