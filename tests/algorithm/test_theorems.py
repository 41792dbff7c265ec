"""The paper's local convergence theorems, on models with and without strict complementarity."""

import itertools

import numpy as np
import pytest
from maths_support import KNOWN, Endless, Path, dense_jacobian, distance, iterate_near, model, point_at, workspace
from scipy.linalg import null_space

from npasa_cli import solve
from npasa_cli.algorithm.errors import e_1, e_c, e_m1
from npasa_cli.algorithm.listed import Listed
from npasa_cli.algorithm.local_step import local_step
from npasa_cli.methods.active_set.minimisations import multipliers
from npasa_cli.methods.one_factor import OneFactor
from npasa_cli.model.result import WarmStart
from npasa_cli.model.standard_form import Iterate
from npasa_cli.options.parameters import Parameters

# A whole run switches NumPy's warnings off, and these tests call its parts.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

C = 30  # the theorems' constant: at the smaller radii, no linear rate can hide behind it
RADII = (1e-2, 1e-3, 1e-4, 1e-5)
ROUNDING = 1e-13
PLENTY = 100  # of iterations, so that a damaged method fails soon
SUBSOLVERS = ("interior", "active-set")


@pytest.fixture(params=KNOWN)
def known(request):
    return KNOWN[request.param]


def starts(known, each=4):
    problem, rng = model(known.text), np.random.default_rng(1)
    for radius in np.repeat(RADII, each):
        work = workspace(problem)
        yield work, iterate_near(work.form, known, rng, radius)


def listed(work, **parameters):
    algorithm = Listed(work, Parameters(**parameters), Endless())
    algorithm.e = 100 * ROUNDING  # which sets its floor
    return algorithm


def onto_the_rows(work, start, lam):
    return listed(work, theta=1e-30).constraint_step(Iterate(start, lam, work.zeros))


def by_one_factor(work, start):
    solver = OneFactor(work)
    solver.begin(start, None, ROUNDING)
    return local_step(solver, start, e_1(work.form, start), Parameters(), Endless(ROUNDING))


def assert_quadratic(errors, floor=ROUNDING):
    assert len(errors) > 1
    for before, after in itertools.pairwise(errors):
        assert after <= max(C * before**2, floor), errors


@pytest.mark.parametrize("name", KNOWN)
def test_the_models_meet_the_theorems_assumptions(name):
    known = KNOWN[name]
    form = workspace(model(known.text)).form
    point, lam, mu = point_at(form, np.zeros(form.size)), np.array(known.lam, float), np.array(known.mu, float)
    assert e_1(form, Iterate(point, lam, mu)) == 0
    rows, axes = dense_jacobian(form, point), np.eye(form.size)
    active = np.vstack((rows, axes[form.on_bounds(point.z)]))
    assert np.linalg.matrix_rank(active) == len(active)
    free = null_space(np.vstack((rows, axes[mu != 0])))
    hessian = np.array([form.products.hessian_times(form.hessian(point, lam), axis) for axis in axes])
    assert np.linalg.eigvalsh(free.T @ hessian @ free).min() > 0.1
    assert (form.on_bounds(point.z) & (mu == 0)).any() == name.startswith("degenerate")


def test_each_pass_of_the_constraint_step_squares_the_violation(known):
    for work, (start, lam, _) in starts(known):
        end = onto_the_rows(work, start, lam)
        violations = [np.linalg.norm(point.h) for point in (start, *work.monitor.points)]
        assert_quadratic(violations)
        assert e_c(end) <= ROUNDING**2
        assert np.linalg.norm(end.z - start.z) <= C * violations[0]


def test_the_multiplier_estimate_is_as_good_as_the_point(known):
    for work, (point, _, _) in starts(known):
        estimate = multipliers(work, point, Parameters().gamma)
        assert distance(known, estimate) <= C * np.linalg.norm(point.z)


def test_the_multiplier_step_squares_the_distance_from_a_feasible_point(known):
    for work, (start, lam, _) in starts(known):
        w = onto_the_rows(work, start, lam)
        work.monitor.points.clear()
        end = listed(work).multiplier_step(w)
        squared = C * np.linalg.norm(w.z) ** 2
        assert distance(known, end) <= squared
        assert e_m1(work.form, end) <= max(e_c(end.point), ROUNDING**2)
        # Many steps of a linear method would get there too.
        assert np.linalg.norm(work.monitor.points[0].z) <= squared


def test_a_local_step_squares_both_the_error_and_the_distance(known):
    for work, start in starts(known):
        end = by_one_factor(work, start)
        assert_quadratic([e_1(work.form, start), e_1(work.form, end)])
        assert_quadratic([np.linalg.norm(start.point.z), np.linalg.norm(end.point.z)])


@pytest.mark.parametrize("subsolver", SUBSOLVERS)
def test_from_near_a_solution_only_phase_two_runs(known, subsolver):
    for work, start in starts(known, each=2):
        warm = WarmStart(start.point.z[: work.form.n], -start.lam)
        result = solve(work.form.problem, warm_start=warm, subsolver=subsolver, tol=1e-11, max_iter=PLENTY)
        assert result.status == "solved"
        assert {(step.phase, step.accepted) for step in result.steps} == {(2, True)}
        assert_quadratic([e_1(work.form, start), *(step.e1 for step in result.steps)], floor=1e-11)


@pytest.mark.parametrize("subsolver", SUBSOLVERS)
@pytest.mark.parametrize("start", [-0.4, 0.5])
def test_from_far_away_the_method_ends_in_phase_two_and_quadratically(known, subsolver, start):
    problem, path = model(known.text), Path()
    problem.x0 = np.full(len(problem.x0), start)
    result = solve(problem, subsolver=subsolver, tol=1e-12, max_iter=PLENTY, observer=path)
    assert result.status == "solved"
    assert result.steps[0].phase == 1
    last_global = max(k for k, step in enumerate(result.steps) if step.phase == 1)
    assert all(step.accepted for step in result.steps[last_global:])
    assert_quadratic([step.e1 for step in result.steps[last_global:]], floor=1e-12)
    assert np.linalg.norm(result.x) + np.linalg.norm(result.duals + known.lam) <= C * result.steps[-1].e1 + ROUNDING
    # Halving the distance, as a barrier method does at a degenerate point, takes 17 iterations to cross this range.
    assert np.linalg.norm(result.x) <= 1e-8
    assert sum(1e-8 < np.linalg.norm(x) < 1e-3 for x in path.iterates) <= 10
